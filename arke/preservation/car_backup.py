"""An exported CAR, read by CID and checked for wholeness."""

from collections.abc import Iterator, Sequence
from os import SEEK_END
from typing import BinaryIO

from arke.archive.archive import Archive
from arke.archive.files.scratch import Scratch
from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.jobs.progress import Advance, Progress
from arke.model.errors import Invalid
from arke.preservation import lacking_blocks
from arke.preservation.incoming_log import IncomingLog

_CIDS_AT_ONCE = 2000


class Backup:
    """Reads blocks by CID: from the CAR, or failing that from the store."""

    def __init__(self, archive: Archive, file: BinaryIO, offsets: Scratch) -> None:
        self._archive, self._file, self._offsets = archive, file, offsets
        self.size = file.seek(0, SEEK_END)
        self.lacking = set[Cid]()
        """The blocks that its source had lost."""
        self._taken: dict[int, int] = {}
        """The stretches that `blocks` leaves out, each from its start to its end."""

    def index(self, advance: Advance) -> Cid:
        self._file.seek(0)
        roots = car.read_roots(self._file.read)
        if len(roots) != 1:
            raise ValueError("it does not have exactly one root")
        start, offsets = self._file.tell(), list[tuple[str, str]]()
        for block in car.read_blocks(self._file.read):
            offsets.append((block.cid, str(start)))
            if lacking := lacking_blocks.decode(block):
                self.lacking.update(lacking)
                self._taken[start] = self._file.tell()
            start = self._file.tell()
            if len(offsets) == _CIDS_AT_ONCE or start == self.size:
                self._offsets.add_all(offsets)
                advance(start - int(offsets[0][1]))
                offsets = []
        return roots[0]

    def blocks(self) -> Iterator[Block]:
        """In the order of the file."""
        self._file.seek(0)
        car.read_roots(self._file.read)
        blocks = car.read_blocks(self._file.read)
        while True:
            while end := self._taken and self._taken.get(self._file.tell()):
                self._file.seek(end)
            if (block := next(blocks, None)) is None:
                return
            yield block

    def take(self, cids: Sequence[Cid]) -> list[Block]:
        """Those of the blocks that it has. They are left out of `blocks`."""
        found, first, end = list[Block](), 0, 0
        for start in sorted(map(int, self._offsets.among(cids).values())):
            found.append(self._at(str(start)))
            first, end = first if start == end else start, self._file.tell()
            self._taken[first] = end
        return found

    async def fetch(self, cid: Cid) -> Block:
        if block := self._find(cid) or await self._archive.files.find(cid):
            return block
        raise _incomplete(cid)

    def _find(self, cid: Cid) -> Block | None:
        return None if (offset := self._offsets.get(cid)) is None else self._at(offset)

    def _at(self, offset: str) -> Block:
        self._file.seek(int(offset))
        return next(car.read_blocks(self._file.read))

    async def require(self, cids: Sequence[Cid]) -> Iterator[Block]:
        return self._require(cids)

    def _require(self, cids: Sequence[Cid]) -> Iterator[Block]:
        offsets = self._offsets.among(cids)
        for cid in cids:
            if cid not in offsets:
                raise _incomplete(cid)
            yield self._at(offsets[cid])

    async def check_whole(
        self, incoming: IncomingLog, needed: Scratch, large: Scratch, progress: Progress
    ) -> None:
        """Check that every block which the new commits reach is in the CAR or safe in the store.

        The blocks of their files are added to `needed`, except for the leaves of destroyed files.
        The files of several blocks that are new to the store are added to `large`.
        """
        with Scratch() as outlined:
            async for kept, destroyed in incoming.files(progress):
                trees = [file for file in kept if file.codec != RAW]
                large.add_new(await self._archive.files.unknown(trees))
                await self._check_files(kept, needed)
                await self._check_outline(outlined.add_new(destroyed))

    async def _check_files(self, waiting: list[Cid], checked: Scratch) -> None:
        archive = self._archive
        while waiting:
            new, waiting[-_CIDS_AT_ONCE:] = checked.add_new(waiting[-_CIDS_AT_ONCE:]), []
            offsets = self._offsets.among(new)
            for cid in new:
                if cid in self.lacking:
                    continue
                if cid not in offsets:
                    if await archive.files.unknown([cid]) and not await archive.node.keep(cid):
                        raise _incomplete(cid)
                elif cid.codec != RAW:
                    waiting += self._at(offsets[cid]).links()

    async def _check_outline(self, waiting: list[Cid]) -> None:
        seen = set[Cid]()
        while waiting:
            if (cid := waiting.pop()).codec != RAW and cid not in seen and cid not in self.lacking:
                seen.add(cid)
                waiting += (await self.fetch(cid)).links()


def _incomplete(cid: Cid) -> Invalid:
    return Invalid(
        f"it lacks block {cid}. It is cut short, or the backup before it must be imported first"
    )
