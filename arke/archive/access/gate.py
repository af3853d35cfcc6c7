"""The one gate. A route gets its archive from `opened_to`, and has no other.

That archive's queries see a catalog without what is hidden, and its files pass a verdict each.
"""

from collections.abc import AsyncGenerator, Awaitable, Callable, Collection, Sequence
from contextlib import aclosing
from functools import cache, cached_property
from typing import Any, Concatenate, ParamSpec, TypeVar

from arke.archive.access import block_access
from arke.archive.access.block_access import BlockAccess
from arke.archive.archive import Archive
from arke.archive.derivatives.service import Derivatives
from arke.archive.files.previews import Previews
from arke.archive.files.records import Records
from arke.archive.files.store import Files
from arke.archive.files.walk import walk
from arke.catalog.access.row_filter import seen_by
from arke.catalog.database import Sql
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.ipld.selection import Selection
from arke.ipld.unixfs import File, Part
from arke.model.access import Viewer
from arke.model.errors import ArkeError, Destroyed, NotFound

T = TypeVar("T")
K = TypeVar("K")
P = ParamSpec("P")

_FEW = 100
_Query = Callable[[Sql, list[Any]], Sequence[Any]]


class Gate:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    def opened_to(self, viewer: Viewer, is_writer: bool = False) -> Archive:
        """The archive for one request. Readers have their own threads, so no write waits."""
        return _GatedArchive(self._archive, viewer, is_writer)


class _GatedArchive(Archive):
    def __init__(self, archive: Archive, viewer: Viewer, is_writer: bool) -> None:
        self._whole, self.viewer, self._is_writer = archive, viewer, is_writer
        self.settings, self.catalog = archive.settings, archive.catalog
        self.node, self.publisher, self.search = archive.node, archive.publisher, archive.search

    def read(
        self, query: Callable[Concatenate[Sql, P], T], *args: P.args, **options: P.kwargs
    ) -> Awaitable[T]:
        read = self.catalog.read if self._is_writer else self.catalog.read_aside
        return read(lambda sql: query(seen_by(sql, self.viewer), *args, **options))

    def look_up(
        self, query: Callable[[Sql, list[K]], Sequence[T | ArkeError]], key: K
    ) -> Awaitable[T]:
        return self.catalog.look_up(_for(query, self.viewer), key)

    @cached_property
    def files(self) -> Files:  # type: ignore[override]
        return _GatedFiles(self._whole.files, self)

    @cached_property
    def records(self) -> Records:  # type: ignore[override]
        return self._whole.records.through(self.files)

    @cached_property
    def previews(self) -> Previews:  # type: ignore[override]
        return self._whole.previews.through(self.files)

    @cached_property
    def derivatives(self) -> Derivatives:  # type: ignore[override]
        return self._whole.derivatives.through(self.files)


@cache
def _for(query: _Query, viewer: Viewer) -> _Query:
    """Always the same function, so that the keys of like viewers still share a query."""
    return lambda sql, keys: query(seen_by(sql, viewer), keys)


class _GatedFiles(Files):
    """A hidden block is not on the node. A closed or destroyed one raises."""

    def __init__(self, files: Files, archive: _GatedArchive) -> None:
        vars(self).update(vars(files))
        self._whole, self._archive = files, archive
        self._org = archive.viewer.org or ""
        self._trees = set[Cid]()
        """The files that this request may read to their last leaf."""

    async def _judge(self, cids: Collection[Cid]) -> dict[Cid, BlockAccess]:
        archive, found = self._archive, dict[Cid, BlockAccess]()
        if 0 < len(cids) <= _FEW:
            found = dict.fromkeys(
                await archive.look_up(block_access.open_among, cids), block_access.OPEN
            )
        if others := [cid for cid in cids if cid not in found]:
            found |= await archive.read(block_access.judge, others)
            archive.is_private |= any(v.block and not v.is_public for v in found.values())
        return found

    async def _judge_files(self, cids: Collection[Cid]) -> dict[Cid, BlockAccess]:
        found = await self._judge(cids)
        self._trees.update(cid for cid, verdict in found.items() if verdict.tree)
        return found

    async def _refuse(self, cid: Cid) -> None:
        for refusal in (await self._archive.read(block_access.refusals, [cid])).values():
            raise refusal

    async def find(self, cid: Cid) -> Block | None:
        if (await self._judge([cid]))[cid].block:
            return await self._whole.find(cid)
        await self._refuse(cid)
        return None

    async def _root(self, cid: Cid) -> Block | None:
        if cid not in self._trees:
            verdict = (await self._judge_files([cid]))[cid]
            if verdict.is_destroyed or not verdict.block:
                await self._refuse(cid)
                return None
        return await self._whole.find(cid)

    def read(self, file: File, start: int, end: int) -> AsyncGenerator[bytes, None]:
        return (self._whole.read if file.cid in self._trees else super().read)(file, start, end)

    async def _stream(
        self, root: Cid, file: File, run: Sequence[tuple[int, Part]]
    ) -> AsyncGenerator[bytes, None]:
        found = await self._judge({part.cid for _, part in run}) if len(run) > 1 else {}
        if all(verdict.block for verdict in found.values()):
            async with aclosing(self._whole._stream(root, file, run)) as leaves:
                async for leaf in leaves:
                    yield leaf

    async def read_many(self, cids: Sequence[Cid], enough: int) -> list[bytes | None]:
        found = await self._judge(set(cids))
        allowed = [cid for cid in cids if found[cid].block and not found[cid].is_destroyed]
        contents = await self._whole.read_many(allowed, enough)
        end = len(cids) if len(contents) == len(allowed) else cids.index(allowed[len(contents)])
        return list(map(dict(zip(allowed, contents, strict=False)).get, cids[: max(end, 1)]))

    async def refusals(self, cids: Collection[Cid]) -> dict[Cid, ArkeError]:
        found = await self._judge_files(set(cids) - self._trees)
        if not (refused := [cid for cid, verdict in found.items() if not verdict.allows_file(cid)]):
            return {}
        told = await self._archive.read(block_access.refusals, refused)
        return {cid: told.get(cid, NotFound(f"The node does not have {cid}.")) for cid in refused}

    async def unknown(self, cids: Collection[Cid]) -> set[Cid]:
        others = {cid for cid in cids if not self.recent.has(self._org, cid)}
        self._trees.update(cid for cid in cids if cid not in others)
        found = await self._judge_files(others)
        return {cid for cid in others if not found[cid].is_named}

    def _is_own(self, cid: Cid) -> bool:
        return cid in self._trees

    async def blocks(self, root: Cid, wanted: Selection) -> AsyncGenerator[Block, None]:
        verdict = (await self._judge([root]))[root]

        async def unless_withheld(cid: Cid) -> Block | None:
            return await self._whole.fetch(cid) if (await self._judge([cid]))[cid].block else None

        # The log goes out without what is withheld. Any other tree goes out whole, or breaks off.
        fetch = (
            self._whole.fetch if verdict.tree else unless_withheld if verdict.is_log else self.fetch
        )
        async with aclosing(walk(fetch, root, wanted)) as blocks:
            async for block in blocks:
                yield block

    async def outline(self, cid: Cid) -> list[Block]:
        try:
            await self.admit(cid)
            await self._whole.open(cid)
        except Destroyed as error:
            if error.details["cid"] != cid:
                raise
        return await self._whole.outline(cid)
