"""Reading the changes and manifests that commits link to.

Blocks are fetched ahead in batches, in the order of the log, since long jobs need them in that
order.
"""

from collections.abc import AsyncIterator, Iterable
from contextlib import suppress
from typing import NamedTuple

import libipld

from arke.archive.files.read_ahead import BYTES_AT_ONCE, ReadAhead
from arke.archive.files.store import Files
from arke.archive.log.chain import BrokenLog, Fetch
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.log.changes import CHANGE_LIST, Change, NewVersion
from arke.model.log.commit import Commit
from arke.model.manifest import Manifest
from arke.node.staging import in_slices

Changes = list[tuple[Change, bytes]]
"""Changes, each with its encoded bytes."""

_AT_ONCE = 500


class LoggedVersion(NamedTuple):
    """A manifest from the log, with its block."""

    block: Block
    manifest: Manifest

    @classmethod
    def decode(cls, block: Block) -> "LoggedVersion":
        return cls(block, read_manifest(block))

    def files(self) -> list[Cid]:
        """The files that this version links to, in either form of link, apart from `prev`."""
        needed = dict.fromkeys([*self.manifest.components.values(), *self.block.links()])
        return [cid for cid in needed if cid != self.manifest.prev]


class LogReader:
    """Reads the log's own blocks with `fetch`, or by default from the node, as it does files."""

    def __init__(self, files: Files, fetch: Fetch | None = None) -> None:
        self.files = ReadAhead.of(files)
        self.fetch = fetch or self.files.fetch

    async def lists(self, commit: Commit) -> AsyncIterator[tuple[Block, Changes]]:
        async for blocks in self._in_batches(commit.changes):
            for block in blocks:
                yield block, read_changes(block)

    async def versions(
        self, changes: Iterable[tuple[Change, bytes]]
    ) -> AsyncIterator[list[LoggedVersion]]:
        cids = [change.manifest for change, _ in changes if isinstance(change, NewVersion)]
        async for blocks in self._in_batches(cids):
            yield list(map(LoggedVersion.decode, blocks))

    async def _in_batches(self, cids: list[Cid]) -> AsyncIterator[list[Block]]:
        for run in in_slices(cids, _AT_ONCE):
            while run:
                self.files.expect(run)
                blocks, size = [], 0
                for cid in run:
                    blocks.append(block := await self.fetch(cid))
                    if (size := size + len(block.data)) > BYTES_AT_ONCE:
                        break
                run = run[len(blocks) :]
                yield blocks


def read_manifest(block: Block) -> Manifest:
    try:
        return Manifest.decode(block)
    except ValueError:
        raise BrokenLog(f"{block.cid} is not a manifest.") from None


def read_changes(block: Block) -> Changes:
    with suppress(ValueError):
        values = block.decode()
        changes = CHANGE_LIST.validate_python(values)
        encoded = list(map(libipld.encode_dag_cbor, values))
        # Require the same bytes: re-encoding could turn a byte string into a link, which the node
        # would not have pinned.
        if changes and Block.join(encoded).data == block.data:
            return list(zip(changes, encoded, strict=True))
    raise BrokenLog(f"{block.cid} is not a list of changes that this release can read.")
