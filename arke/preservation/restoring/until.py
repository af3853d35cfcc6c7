"""Restoring the archive as it was at a time."""

from collections.abc import Collection

from arke.archive.archive import Archive
from arke.archive.log.chain import commits_after, read_commit
from arke.archive.log.reader import read_changes
from arke.catalog import damage
from arke.catalog.damage import STORE
from arke.catalog.engine.database import Sql
from arke.catalog.files import blocks, removal, uses
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.errors import Invalid
from arke.model.log.changes import Destruction
from arke.preservation.restoring.copy_set import CopySet


async def head_at(source: CopySet, head: Cid, millis: int) -> Cid:
    """The last commit that was made by that time."""
    block, commit = await read_commit(source.fetch, head)
    while clock.from_text(commit.ts) > millis:
        if commit.prev is None:
            raise Invalid(f"The archive began at {commit.ts}, which is after --until.")
        far = await read_commit(source.fetch, commit.skip or commit.prev)
        is_too_late = clock.from_text(far[1].ts) > millis
        block, commit = far if is_too_late else await read_commit(source.fetch, commit.prev)
    return block.cid


async def count_destroyed_later(archive: Archive, source: CopySet, newest: Cid, after: int) -> int:
    """How many files the store has whole that the commits after its own destroyed."""
    count = 0
    async for _, commit in commits_after(source.fetch, newest, after):
        for listed in await source.require(commit.changes):
            for change, _ in read_changes(listed):
                if isinstance(change, Destruction):
                    count += await archive.read(_count_whole, change.files)
    return count


def _count_whole(sql: Sql, files: Collection[Cid]) -> int:
    named = set(files) - uses.unnamed(sql, files) - removal.destroyed(sql, files).keys()
    return sum(not damage.remaining_among(sql, STORE, blocks.of_files(sql, [f])) for f in named)
