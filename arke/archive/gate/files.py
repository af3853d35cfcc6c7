"""Stored files as one viewer may read them, and name them in a version.

One rule holds for every method. A file that the viewer may have whole is read from the archive's
own store, with its caches. Any other is read block by block through the gate, with no cache.
Either way, the reading of a closed file is recorded first.
"""

from collections.abc import AsyncGenerator, Callable, Collection, Iterable, Mapping, Sequence
from contextlib import aclosing, suppress
from copy import copy
from functools import cached_property
from typing import Self, TypeVar

from arke.archive.archive import Archive
from arke.archive.files.cache import Cache, K
from arke.archive.files.reader import Absent, Damaged, Reader
from arke.archive.files.validation import Malformed
from arke.archive.files.walk import walk
from arke.archive.gate.block_access import BlockAccess
from arke.archive.gate.blocks import GatedBlocks
from arke.catalog.engine.database import LookUp, Read
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.ipld.selection import Selection
from arke.ipld.unixfs import File
from arke.model.access import Viewer
from arke.model.description import FILE_LIST, METADATA, DescriptionReading, FileEntry
from arke.model.errors import ArkeError, Destroyed, Forbidden, Invalid, NotFound

V = TypeVar("V")


class GatedFiles:
    def __init__(self, archive: Archive, viewer: Viewer, read: Read, look_up: LookUp) -> None:
        self._archive, self._store, self._actor = archive, archive.files, viewer.actor or ""
        self._blocks = GatedBlocks(archive, viewer, read, look_up)
        self._allowed = set[Cid]()
        """The files that this request may read to their last leaf."""

    @property
    def has_given_private(self) -> bool:
        """Whether the viewer was allowed something that the public may not have."""
        return self._blocks.has_given_private

    @cached_property
    def unrecorded(self) -> Self:
        """The same files, for work that gives the viewer at most a file's size or type."""
        twin = copy(self)
        twin._blocks = self._blocks.unrecorded()
        twin._gated = self._store.through(twin._blocks)
        return twin

    @cached_property
    def _gated(self) -> Reader:
        return self._store.through(self._blocks)

    async def _judge(self, cids: Collection[Cid]) -> dict[Cid, BlockAccess]:
        found = await self._blocks.judge(cids)
        self._allowed.update(cid for cid, access in found.items() if access.tree)
        return found

    async def _reader_for(self, cid: Cid) -> Reader:
        # The root of a destroyed file stays on the node for the log's sake, but is no file.
        if cid not in self._allowed and (await self._judge([cid]))[cid].is_destroyed:
            await self.admit(cid)
        await self._blocks.record_reading([cid])
        return self._store if cid in self._allowed else self._gated

    # What may be had.

    async def refusals(self, cids: Collection[Cid]) -> dict[Cid, ArkeError]:
        """The files that the viewer may not have. Ask before answering from a cache."""
        found = await self._judge(set(cids) - self._allowed)
        if not (refused := [cid for cid, access in found.items() if not access.allows_file(cid)]):
            return {}
        told = await self._blocks.reasons(refused)
        return {cid: told.get(cid, Absent(cid)) for cid in refused}

    async def admit(self, cid: Cid) -> None:
        if cid not in self._allowed:
            for refusal in (await self.refusals([cid])).values():
                raise refusal
        await self._blocks.record_reading([cid])

    # Bytes and blocks.

    async def open(self, cid: Cid) -> File:
        return await (await self._reader_for(cid)).open(cid)

    def read(self, file: File, start: int, end: int) -> AsyncGenerator[bytes, None]:
        return (self._store if file.cid in self._allowed else self._gated).read(file, start, end)

    async def peek(self, file: File, length: int = 512) -> bytes:
        return await (self._store if file.cid in self._allowed else self._gated).peek(file, length)

    async def read_small(self, cid: Cid, limit: int) -> bytes | None:
        return await (await self._reader_for(cid)).read_small(cid, limit)

    async def read_many(self, cids: Sequence[Cid], enough: int) -> list[bytes | None]:
        return await self._gated.read_many(cids, enough)

    async def find(self, cid: Cid) -> Block | None:
        with suppress(Absent):
            return await self._gated.find(cid)
        return None

    async def blocks(self, root: Cid, wanted: Selection) -> AsyncGenerator[Block, None]:
        """The log goes out without what is withheld. Any other tree is whole, or breaks off."""
        access = (await self._judge([root]))[root]
        await self._blocks.record_reading([root])

        async def unless_withheld(cid: Cid) -> Block | None:
            is_allowed = (await self._blocks.judge([cid]))[cid].block
            await self._blocks.record_reading([cid])
            return await self._store.fetch(cid) if is_allowed else None

        reader = self._store if access.tree else self._gated
        fetch = unless_withheld if access.is_log and not access.tree else reader.fetch
        async with aclosing(walk(fetch, root, wanted)) as blocks:
            async for block in blocks:
                yield block

    async def outline(self, cid: Cid) -> list[Block]:
        """A file without its leaves. A mirror needs that even of a destroyed one."""
        try:
            await self.admit(cid)
            await self._store.open(cid)
        except Destroyed as error:
            if error.details["cid"] != cid:
                raise
        return await self._store.outline(cid)

    # What descriptions say, which is cached. A destroyed one says nothing.

    async def parsed(
        self,
        cid: Cid,
        limit: int,
        parse: Callable[[bytes], tuple[V, int]],
        cache: Cache[K, V],
        key: K,
    ) -> V:
        with suppress(Destroyed):
            await self.unrecorded.admit(cid)
            return await self._store.parsed(cid, limit, parse, cache, key)
        return parse(b"")[0]

    async def listed(self, components: Mapping[str, Cid]) -> dict[str, FileEntry]:
        with suppress(Destroyed):
            if cid := components.get(FILE_LIST):
                await self.unrecorded.admit(cid)
                return await self._store.listed(components)
        return {}

    # Files that a new version is to name.

    async def missing(self, cids: Collection[Cid]) -> set[Cid]:
        """The files to upload. The node is not asked about small ones: sending is as quick."""
        found = await self._unknown(cids)
        for cid in [cid for cid in found if cid.codec != RAW]:
            with suppress(Forbidden, Destroyed):
                if not await self._pin(cid):
                    found.remove(cid)
        return found

    async def hold(self, components: Mapping[str, Cid]) -> None:
        """Make sure that the viewer may read each, and that it is whole, well-formed and kept."""
        unknown = await self._unknown(components.values())
        for label, cid in components.items():
            if self._is_recent_upload(cid):
                continue
            if fault := await (self._pin(cid) if cid in unknown else self._malformation(cid)):
                raise Invalid(f"Component {label!r}: {fault}", label=label, cid=cid)

    async def hold_and_describe(
        self,
        components: Mapping[str, Cid],
        is_new_leaf: bool,
        kept: Mapping[str, Cid] | None = None,
    ) -> DescriptionReading:
        """`kept` are the components that the version takes over from the one before."""
        await self.hold(components)
        about = await self._store.reading(components, is_new_leaf)
        if not kept:
            return about
        return about._replace(staff_scans=await self._store.staff_scans({**kept, **components}))

    async def prefetch_descriptions(self, versions: Iterable[Mapping[str, Cid]]) -> None:
        """Read together those that the viewer has just uploaded, for `hold_and_describe`."""
        cids = (components.get(METADATA) for components in versions)
        await self._store.prefetch_descriptions(
            cid for cid in cids if cid and self._is_recent_upload(cid)
        )

    @property
    def removals(self) -> int:
        """How many removals this process knows of. A check of a file holds until the next."""
        return self._store.recent.removals

    async def notice_removals(self) -> None:
        """Empty this process's caches, if any process has removed a file since they were filled."""
        self._store.recent.note_removals((await self._archive.state()).removals)

    def _is_recent_upload(self, cid: Cid) -> bool:
        return self._store.recent.has(self._actor, cid)

    async def _unknown(self, cids: Collection[Cid]) -> set[Cid]:
        """Those of the files that the viewer neither uploaded lately nor sees in any version."""
        others = {cid for cid in cids if not self._is_recent_upload(cid)}
        self._allowed.update(cid for cid in cids if cid not in others)
        found = await self._judge(others)
        return {cid for cid in others if not found[cid].is_named}

    async def _pin(self, cid: Cid) -> str | None:
        removals = self.removals
        fault = await self._store.keep(cid, await self.unrecorded._reader_for(cid))
        if not fault and cid in self._allowed:  # a right to each block alone may not last
            self._store.recent.add(self._actor, [cid], removals)
        return fault

    async def _malformation(self, cid: Cid) -> str | None:
        """That a manifest names a file does not show that its tree was ever checked."""
        try:
            if cid.codec != RAW:
                await self.unrecorded.open(cid)
        except Malformed as error:
            return error.message
        except (Invalid, NotFound, Damaged):
            pass
        return None
