"""Filling the catalog from a log."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import libipld

from arke.archive.files.reader import Damaged
from arke.archive.files.store import OnLost
from arke.archive.log.chain import BrokenLog, ancestor, commits_after
from arke.catalog import log
from arke.catalog.catalog import Catalog
from arke.catalog.files import removal
from arke.catalog.record import record, record_version
from arke.catalog.transaction import Tx
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.description import Reading
from arke.model.errors import NodeError
from arke.model.log.changes import CHANGE_LIST, Change, NewVersion
from arke.model.log.commit import Commit, skip_target
from arke.model.manifest import Manifest

logger = logging.getLogger(__name__)

FORKED = (
    "The node's head {head} is not part of this catalog's history. Either it is the wrong node, "
    "or another server with its own catalog has written to it: stop that, and restart this one."
)
_BYTES_A_TRANSACTION = 1 << 20
_FETCHES_AT_ONCE = 16


class Source(Protocol):
    async def fetch(self, cid: Cid) -> Block: ...

    async def reading_of(self, manifest: Manifest, on_lost: OnLost) -> Reading: ...


@dataclass
class Loaded:
    """A commit with all that the catalog needs to take it in."""

    block: Block
    commit: Commit
    lists: list[list[tuple[Change, bytes]]]
    versions: dict[Cid, tuple[Block, Reading]]

    @property
    def size(self) -> int:
        changes = sum(len(encoded) for changes in self.lists for _, encoded in changes)
        return changes + sum(len(block.data) for block, _ in self.versions.values())


async def replay(
    catalog: Catalog,
    files: Source,
    head: Cid,
    *,
    on_node: bool,
    on_progress: Callable[[int], object] = lambda _: None,
) -> log.Sealed:
    """Take in the commits up to `head` that the catalog lacks, each all or nothing.

    `on_node` says that `head` is the node's own, so that all before it was published.
    """
    known = await catalog.read(log.newest)
    if known and await ancestor(files.fetch, head, known.seq) != known.block.cid:
        raise NodeError(FORKED.format(head=head))
    group: list[Loaded] = []
    size, lost = 0, dict[Cid, str]()
    async for block, commit in commits_after(files.fetch, head, known.seq if known else 0):
        group.append(await _load(files, block, commit, lost))
        size += group[-1].size
        on_progress(len(group[-1].versions))
        if size > _BYTES_A_TRANSACTION or block.cid == head:
            known = await catalog.write(partial(_apply_all, group, on_node))
            group, size = [], 0
    for file in lost.keys() - await catalog.read(removal.destroyed, lost):
        logger.warning("%s", lost[file])
    assert known is not None
    return known


def read_changes(block: Block) -> list[tuple[Change, bytes]]:
    """Each change of a list, with its own bytes."""
    with suppress(ValueError):
        values = block.decode()
        changes = CHANGE_LIST.validate_python(values)
        encoded = list(map(libipld.encode_dag_cbor, values))
        # Encoding again would turn a byte string into a link that protects nothing on the node.
        if changes and Block.join(encoded).data == block.data:
            return list(zip(changes, encoded, strict=True))
    raise BrokenLog(f"{block.cid} is not a list of changes that this release can read.")


def read_manifest(block: Block) -> Manifest:
    try:
        return Manifest.decode(block)
    except ValueError:
        raise BrokenLog(f"{block.cid} is not a manifest.") from None


def files_of(block: Block) -> list[Cid]:
    """All that a manifest needs but the version before it, whichever way its links are written."""
    manifest = read_manifest(block)
    needed = dict.fromkeys([*manifest.components.values(), *block.links()])
    return [cid for cid in needed if cid != manifest.prev]


async def _load(files: Source, block: Block, commit: Commit, lost: dict[Cid, str]) -> Loaded:
    """A file that cannot be read is noted in `lost`, since a later commit may explain why."""

    async def version(cid: Cid) -> tuple[Cid, tuple[Block, Reading]]:
        def go_on(label: str, error: Damaged) -> None:  # one bad file must not close the archive
            warning = f"Version {cid} is left without its description ({label}): {error}"
            lost[manifest.components[label]] = warning

        manifest = read_manifest(stored := await files.fetch(cid))
        return cid, (stored, await files.reading_of(manifest, go_on))

    lists = [read_changes(await files.fetch(cid)) for cid in commit.changes]
    cids = [c.manifest for changes in lists for c, _ in changes if isinstance(c, NewVersion)]
    versions: dict[Cid, tuple[Block, Reading]] = {}
    for start in range(0, len(cids), _FETCHES_AT_ONCE):
        versions.update(await asyncio.gather(*map(version, cids[start : start + _FETCHES_AT_ONCE])))
    return Loaded(block, commit, lists, versions)


def _apply_all(group: list[Loaded], on_node: bool, tx: Tx) -> log.Sealed:
    newest = log.newest(tx.sql)
    if tx.state.last_change != (newest.last_change if newest else 0):
        raise NodeError(FORKED.format(head=group[-1].block.cid))
    for loaded in group:
        sealed = _apply(tx, loaded)
    tx.state.is_replayed = 1
    if on_node:
        tx.state.published = sealed.first_change - 1
    return sealed


def _apply(tx: Tx, loaded: Loaded) -> log.Sealed:
    commit, done = loaded.commit, tx.state.last_change
    for link, seq in ((commit.prev, commit.seq - 1), (commit.skip, skip_target(commit.seq))):
        earlier = log.numbered(tx.sql, seq)
        if link != (earlier.block.cid if earlier else None) or not commit.changes:
            raise BrokenLog(f"The log is broken: commit {commit.seq} does not follow commit {seq}.")
    for changes in loaded.lists:
        for change, encoded in changes:
            if isinstance(change, NewVersion):
                block, about = loaded.versions[change.manifest]
                record_version(tx, change, block, Manifest.decode(block), *about, encoded)
            else:
                record(tx, change, encoded)
    return log.add_commit(tx, commit, loaded.block, list(map(len, loaded.lists)), done)
