"""Components: which files may become one, and what the conventional ones say."""

import asyncio
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import nullcontext, suppress
from typing import TypeVar

from arke.archive.files.block_index import list_files
from arke.archive.files.cache import Cache, K, weigh
from arke.archive.files.reader import Damaged, Reader
from arke.archive.files.recent import Recent
from arke.archive.files.validation import Malformed
from arke.catalog.catalog import Catalog
from arke.catalog.files import uses
from arke.ipld import dagcbor
from arke.ipld.cid import RAW, Cid
from arke.model import limits
from arke.model.description import (
    FILE_LIST,
    FOLDER,
    METADATA,
    Description,
    DescriptionReading,
    FileEntry,
    Kind,
    describe,
    may_be_part,
    read_file_list,
    read_kind,
)
from arke.model.errors import ArkeError, Destroyed, Forbidden, Invalid, NotFound
from arke.model.manifest import Manifest
from arke.node.protocol import Node

V = TypeVar("V")
OnLost = Callable[[str, Damaged], object]
"""It is told the label of a component that cannot be read, which then says nothing."""

_BYTES_AHEAD = 1 << 20


def _raise(_label: str, error: Damaged) -> None:
    raise error


def _about(metadata: bytes) -> tuple[Description, int]:
    return (about := describe(metadata)), weigh(*about)


def _kind(folder: bytes) -> tuple[tuple[Kind | None], int]:
    return (read_kind(folder),), 0


class Files(Reader):
    def __init__(self, node: Node, catalog: Catalog, largest_upload: int = 0) -> None:
        super().__init__(node, largest_upload)
        self._catalog = catalog
        self._org = ""
        self.recent = Recent()
        self._descriptions = Cache[Cid, Description](6 << 20)
        self._kinds = Cache[Cid, tuple[Kind | None]](1 << 20)
        self._file_lists = Cache[tuple[Cid, int], dict[str, FileEntry]](16 << 20)
        self._parsing = asyncio.Lock()
        self.recent.also_clear(self._descriptions.clear, self._kinds.clear, self._file_lists.clear)

    async def refusals(self, cids: Collection[Cid]) -> dict[Cid, ArkeError]:
        """The files that the viewer may not have. Ask before answering from a cache."""
        return {}

    async def admit(self, cid: Cid) -> None:
        for refusal in (await self.refusals([cid])).values():
            raise refusal

    async def unknown(self, cids: Collection[Cid]) -> set[Cid]:
        """Those of the files that the viewer neither uploaded here lately nor sees to be named."""
        others = {cid for cid in cids if not self.recent.has(self._org, cid)}
        return await self._catalog.read(uses.unnamed, others) if others else others

    def _is_own(self, cid: Cid) -> bool:
        """Whether the viewer has a lasting right to an unknown file."""
        return True

    async def missing(self, cids: Collection[Cid]) -> set[Cid]:
        """The files to upload. The node is not asked about small ones: sending is as quick."""
        found = await self.unknown(cids)
        for cid in [cid for cid in found if cid.codec != RAW]:
            with suppress(Forbidden, Destroyed):
                if not await self.pin(cid):
                    found.remove(cid)
        return found

    async def hold(self, components: Mapping[str, Cid]) -> None:
        """Make sure that the node has each component whole, well-formed and pinned."""
        unknown = await self.unknown(components.values())
        for label, cid in components.items():
            if self.recent.has(self._org, cid):
                continue
            if fault := await (self.pin(cid) if cid in unknown else self._old_fault(cid)):
                raise Invalid(f"Component {label!r}: {fault}", label=label, cid=cid)

    async def _old_fault(self, cid: Cid) -> str | None:
        """That a manifest names a file does not show that its tree was ever checked."""
        try:
            if cid.codec != RAW:
                await self.open(cid)
        except Malformed as error:
            return error.message
        except (Invalid, NotFound, Damaged):
            pass
        return None

    async def pin(self, cid: Cid) -> str | None:
        """Pin a file, or say why it cannot be a component."""
        partial = f"the node has only part of {cid}. Upload the file first."
        removals = self.recent.removals
        try:
            file = await self.check(cid)
        except Malformed as error:
            return f"{error.message} Upload the file instead."
        except Damaged as error:
            if error.fault == "damaged":
                return f"the node's copy of {cid} is damaged. Upload the file again."
            if error.cid == cid:
                return f"the node does not have {cid}. Upload the file first."
            return partial
        if file is None:
            return f"{cid} is not a file."
        if file.parts and not dagcbor.can_link_to(cid):  # the head would not protect its parts
            return f"{cid} is too long for a link. Upload the file instead."
        if not await self._node.pin(cid):
            return partial
        if cid.codec != RAW:
            await list_files(Reader(self._node), self._catalog, [cid])
        if self._is_own(cid):
            self.recent.add(self._org, [cid], removals)
        return None

    async def parsed(
        self,
        cid: Cid,
        limit: int,
        parse: Callable[[bytes], tuple[V, int]],
        cache: Cache[K, V],
        key: K,
    ) -> V:
        """A component as `parse` reads and weighs it. A bad or destroyed one is empty.

        Files of several blocks take turns, so memory does not grow with the number of readers.
        """
        if (value := cache.get(key)) is not None:
            return value
        with suppress(Malformed, Destroyed):
            if file := await self.open_small(cid, limit):
                async with self._parsing if file.parts else nullcontext():
                    if (value := cache.get(key)) is not None:
                        return value
                    return cache.put(key, *parse(await self.peek(file, limit)))
        return cache.put(key, *parse(b""))

    async def reading(
        self, components: Mapping[str, Cid], is_new_leaf: bool, on_lost: OnLost = _raise
    ) -> DescriptionReading:
        """Most versions are the first of an entity without children, and are spared a read."""
        about, kind = Description(), None
        try:
            about = await self._describe(components)
        except Damaged as error:
            on_lost(METADATA, error)
        if (cid := components.get(FOLDER)) and (may_be_part(about) or not is_new_leaf):
            try:
                [kind] = await self.parsed(cid, limits.FILE_LIST_BYTES, _kind, self._kinds, cid)
            except Damaged as error:
                on_lost(FOLDER, error)
        return DescriptionReading(about, kind)

    async def read_ahead(self, every: Iterable[Mapping[str, Cid]]) -> None:
        """Read together the descriptions that the viewer has just uploaded, for `reading`."""
        cids = [cid for components in every if (cid := components.get(METADATA))]
        cids = [cid for cid in cids if self.recent.has(self._org, cid)]
        cids = [cid for cid in dict.fromkeys(cids) if self._descriptions.get(cid) is None]
        if len(cids) > 1:
            removals = self.recent.removals
            found = await Reader.read_many(self, cids, _BYTES_AHEAD)
            for cid, data in zip(cids, found, strict=False):
                if data is not None and removals == self.recent.removals:
                    self._descriptions.put(cid, *_about(data))

    async def reading_of(self, manifest: Manifest, on_lost: OnLost = _raise) -> DescriptionReading:
        return await self.reading(manifest.components, manifest.is_new_leaf, on_lost)

    async def _describe(self, components: Mapping[str, Cid]) -> Description:
        if (cid := components.get(METADATA)) is None:
            return Description()
        return await self.parsed(cid, limits.METADATA_BYTES, _about, self._descriptions, cid)

    async def listed(self, components: Mapping[str, Cid]) -> dict[str, FileEntry]:
        """What `_files` says of each component."""

        def parse(data: bytes) -> tuple[dict[str, FileEntry], int]:
            entries = {x: entry for x, entry in read_file_list(data).items() if x in components}
            weights = (
                weigh(x, e, e.name, e.size, e.media_type, e.sha256, e.position)
                for x, e in entries.items()
            )
            return entries, weigh(entries) + sum(weights)

        if (cid := components.get(FILE_LIST)) is None:
            return {}
        key = cid, hash(tuple(components))
        return await self.parsed(cid, limits.FILE_LIST_BYTES, parse, self._file_lists, key)
