"""Taking in an exported CAR. The whole file is checked before anything is written."""

from collections.abc import Callable, Iterator
from typing import BinaryIO

from arke.archive.archive import Archive
from arke.archive.files.scratch import Scratch
from arke.archive.log.chain import ancestor, commits_after, read_commit
from arke.archive.log.replay import files_of, read_changes, replay
from arke.catalog import log
from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.model.errors import Conflict, Invalid
from arke.model.log.changes import NewVersion

_BYTES_AT_ONCE, _BLOCKS_AT_ONCE = 8 << 20, 2000


class _Backup:
    """The file's blocks by CID, and behind them the store's own."""

    def __init__(self, archive: Archive, file: BinaryIO, places: Scratch) -> None:
        self._archive, self._file, self._places = archive, file, places

    def index(self, on_progress: Callable[[int], object]) -> Cid:
        roots = car.read_roots(self._file.read)
        if len(roots) != 1:
            raise ValueError("it does not have exactly one root")
        start = self._file.tell()
        for block in car.read_blocks(self._file.read):
            self._places.add(block.cid, str(start))
            on_progress(self._file.tell() - start)
            start = self._file.tell()
        return roots[0]

    def blocks(self) -> Iterator[Block]:
        self._file.seek(0)
        car.read_roots(self._file.read)
        return car.read_blocks(self._file.read)

    async def fetch(self, cid: Cid) -> Block:
        if place := self._places.get(cid):
            self._file.seek(int(place))
            return next(car.read_blocks(self._file.read))
        if block := await self._archive.files.find(cid):
            return block
        raise _incomplete(cid)

    async def check_whole(self, head: Cid, after: int) -> None:
        """Everything that the new commits reach must be in the file, or safe in the store."""
        with Scratch() as checked:
            async for block, commit in commits_after(self.fetch, head, after):
                for cid in [block.cid, *commit.changes]:
                    self._require(cid)
                for cid in commit.changes:
                    for change, _ in read_changes(await self.fetch(cid)):
                        if isinstance(change, NewVersion):
                            self._require(change.manifest)
                            await self._check_files(
                                files_of(await self.fetch(change.manifest)), checked
                            )

    async def _check_files(self, waiting: list[Cid], checked: Scratch) -> None:
        while waiting:
            if not checked.add(cid := waiting.pop()):
                continue
            if self._places.get(cid) is None:
                if await self._archive.files.unknown([cid]) and not await self._archive.node.pin(
                    cid
                ):
                    raise _incomplete(cid)
            elif cid.codec != RAW:
                waiting += (await self.fetch(cid)).links()

    def _require(self, cid: Cid) -> None:
        if self._places.get(cid) is None:
            raise _incomplete(cid)


def _incomplete(cid: Cid) -> Invalid:
    return Invalid(
        f"it lacks block {cid}. It is cut short, or the backup before it must be imported first"
    )


async def import_car(
    archive: Archive, file: BinaryIO, on_progress: Callable[[int], object]
) -> tuple[log.Sealed, int]:
    """Return the store's head, and the number of commits that were new to it."""
    if not await archive.publisher.lead():
        raise Conflict("A server is running on this store. Stop it first.")
    await archive.publisher.settle()
    ours = await archive.catalog.read(log.newest)
    with Scratch() as places:
        backup = _Backup(archive, file, places)
        try:
            head, commit = await read_commit(backup.fetch, backup.index(on_progress))
            new = max(commit.seq - (ours.seq if ours else 0), 0)
            if ours:
                shared = await archive.catalog.read(log.numbered, min(ours.seq, commit.seq))
                if not shared or shared.block.cid != await ancestor(
                    backup.fetch, head.cid, shared.seq
                ):
                    raise Conflict(
                        "The file's history forks from this store's. Import it into an empty store."
                    )
            await backup.check_whole(head.cid, commit.seq - new)
        except ValueError as error:
            raise Invalid(f"The file cannot be imported: {error}. Nothing was changed.") from None
        if new:
            await archive.node.put_root(head)  # so that GC cannot take what is on its way
        await _store(archive, backup.blocks(), on_progress)
    if new:
        ours = await replay(archive.catalog, archive.files, head.cid, on_node=False)
        await archive.publisher.settle()
    assert ours is not None
    return ours, new


async def _store(
    archive: Archive, blocks: Iterator[Block], on_progress: Callable[[int], object]
) -> None:
    """Blocks that the store has are written too, which mends any damaged copy."""
    group, size = list[Block](), 0
    for block in blocks:
        if size > _BYTES_AT_ONCE or len(group) == _BLOCKS_AT_ONCE:
            await archive.node.put(group)
            on_progress(size)
            group, size = [], 0
        group.append(block)
        size += len(block.data)
    if group:
        await archive.node.put(group)
