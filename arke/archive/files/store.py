"""The store of files: pinning them, and reading `metadata`, `_files` and `_folder` with caches."""

from collections.abc import AsyncGenerator, Callable, Collection, Iterable, Mapping, Sequence
from contextlib import nullcontext, suppress
from typing import Protocol, TypeVar

from arke.archive.files.block_index import list_files
from arke.archive.files.cache import Cache, K, weigh
from arke.archive.files.reader import Absent, BlockMender, Damaged, Reader
from arke.archive.files.recent_uploads import RecentUploads
from arke.archive.files.validation import Malformed
from arke.catalog.catalog import Catalog
from arke.catalog.files import uses
from arke.ipld import dagcbor
from arke.ipld.cid import RAW, Cid
from arke.ipld.unixfs import File
from arke.load import capacity
from arke.model import limits
from arke.model.access import STAFF, is_staff_only
from arke.model.description import (
    FILE_LIST,
    FOLDER,
    METADATA,
    DescriptionReading,
    FileEntry,
    Kind,
    may_be_part,
    read_description,
    read_file_list,
    read_kind,
)
from arke.model.errors import ArkeError, Destroyed
from arke.model.files.names import label_for
from arke.model.files.page_texts import stems_of_scans, stems_of_text
from arke.model.manifest import Manifest
from arke.model.staff_component import read_staff_component
from arke.node.protocol import Node

V = TypeVar("V")
OnLost = Callable[[str, Damaged], object]
"""Called with the label of a component that cannot be read. The component then counts as empty."""

_BYTES_AHEAD = 1 << 20


def _raise(_label: str, error: Damaged) -> None:
    raise error


def _about(metadata: bytes) -> tuple[DescriptionReading, int]:
    about, _, reference, _ = reading = read_description(metadata)
    return reading, weigh(reading, *about, reference.stored())


def _kind(folder: bytes) -> tuple[tuple[Kind | None], int]:
    return (read_kind(folder),), 0


class ReadableFiles(Protocol):
    """What previews, records and derivatives read from: the store, or one viewer's part of it."""

    @property
    def unrecorded(self) -> "ReadableFiles":
        """The same, for work that gives at most a file's size or type, and so is no reading."""

    async def refusals(self, cids: Collection[Cid]) -> dict[Cid, ArkeError]: ...

    async def admit(self, cid: Cid) -> None:
        """Raise unless the file may be had. Call this before answering from a cache."""

    async def open(self, cid: Cid) -> File: ...

    def read(self, file: File, start: int, end: int) -> AsyncGenerator[bytes, None]: ...

    async def peek(self, file: File, length: int = 512) -> bytes: ...

    async def read_small(self, cid: Cid, limit: int) -> bytes | None: ...

    async def read_many(self, cids: Sequence[Cid], enough: int) -> list[bytes | None]: ...

    async def listed(self, components: Mapping[str, Cid]) -> dict[str, FileEntry]: ...

    async def parsed(
        self,
        cid: Cid,
        limit: int,
        parse: Callable[[bytes], tuple[V, int]],
        cache: Cache[K, V],
        key: K,
    ) -> V: ...


class Files(Reader):
    def __init__(
        self,
        node: Node,
        catalog: Catalog,
        largest_upload: int = 0,
        mender: BlockMender | None = None,
    ) -> None:
        super().__init__(node, largest_upload, mender)
        self._node: Node = node
        self._catalog = catalog
        self.recent = RecentUploads()
        self._descriptions = Cache[Cid, DescriptionReading](6 << 20)
        self._kinds = Cache[Cid, tuple[Kind | None]](1 << 20)
        self._file_lists = Cache[tuple[Cid, int], dict[str, FileEntry]](16 << 20)
        self.recent.also_clear(self._descriptions.clear, self._kinds.clear, self._file_lists.clear)

    @property
    def unrecorded(self) -> "Files":
        return self

    def unmended(self) -> "Files":
        """The files as the node has them, for work that reports damage itself."""
        return Files(self._node, self._catalog, self.repeated_bytes)

    async def refusals(self, cids: Collection[Cid]) -> dict[Cid, ArkeError]:
        """None: the archive's own work, such as indexing, may read every file."""
        return {}

    async def admit(self, cid: Cid) -> None:
        pass

    async def unknown(self, cids: Collection[Cid]) -> set[Cid]:
        """Those of the files that no version names."""
        return await self._catalog.read(uses.unnamed, set(cids)) if cids else set()

    async def keep(self, cid: Cid, reader: Reader) -> str | None:
        """Keep a file that the reader can read whole, or say why it cannot be a component."""
        partial = f"the node has only part of {cid}. Upload the file first."
        try:
            file = await reader.check(cid)
        except Malformed as error:
            return f"{error.message} Upload the file instead."
        except (Absent, Damaged) as error:
            if isinstance(error, Damaged) and error.fault == "damaged":
                return f"the node's copy of {cid} is damaged. Upload the file again."
            if error.cid == cid:
                return f"the node does not have {cid}. Upload the file first."
            return partial
        if file is None:
            return f"{cid} is not a file."
        if file.parts and not dagcbor.can_link_to(cid):  # the head would not protect its parts
            return f"{cid} is too long for a link. Upload the file instead."
        if not await self._node.keep(cid):
            return partial
        if cid.codec != RAW:
            await list_files(Reader(self._node), self._catalog, [cid])
        return None

    async def parsed(
        self,
        cid: Cid,
        limit: int,
        parse: Callable[[bytes], tuple[V, int]],
        cache: Cache[K, V],
        key: K,
    ) -> V:
        """Parse a component, through a cache. A malformed or destroyed one is parsed as empty.

        `parse` gives the value and its size in memory. Files of several blocks are parsed one at a
        time, so memory does not grow with the number of readers.
        """
        if (value := cache.get(key)) is not None:
            return value
        with suppress(Malformed, Destroyed):
            if file := await self.open_small(cid, limit):
                async with capacity.LARGE_DESCRIPTIONS.turn() if file.parts else nullcontext():
                    if (value := cache.get(key)) is not None:
                        return value
                    return cache.put(key, *parse(await self.peek(file, limit)))
        return cache.put(key, *parse(b""))

    async def reading(
        self, components: Mapping[str, Cid], is_new_leaf: bool, on_lost: OnLost = _raise
    ) -> DescriptionReading:
        """A version's description, kind and reference.

        Most versions are the first of an entity with no children (`is_new_leaf`). Their `_folder`
        is not read.
        """
        about, kind = DescriptionReading(), None
        try:
            about = await self._describe(components)
        except Damaged as error:
            on_lost(METADATA, error)
        if (cid := components.get(FOLDER)) and (may_be_part(about.description) or not is_new_leaf):
            try:
                [kind] = await self.parsed(cid, limits.FILE_LIST_BYTES, _kind, self._kinds, cid)
            except Damaged as error:
                on_lost(FOLDER, error)
        if scans := await self.staff_scans(components, on_lost):
            about = about._replace(staff_scans=scans)
        return about._replace(kind=kind) if kind else about

    async def staff_scans(
        self, components: Mapping[str, Cid], on_lost: OnLost = _raise
    ) -> frozenset[str]:
        """What the texts of a version's staff-only scans are called. Few versions need a read."""
        if STAFF in components and any(map(stems_of_text, components)):
            labels = [label for label in components if is_staff_only(label) and label != STAFF]
            try:
                data = labels and await self.read_small(components[STAFF], limits.FILE_LIST_BYTES)
                listed = read_file_list(read_staff_component(data or None).files)
                return stems_of_scans(label_for(listed[x].name) for x in labels if x in listed)
            except (Destroyed, Malformed):
                pass
            except Damaged as error:
                on_lost(STAFF, error)
        return frozenset()

    async def prefetch_descriptions(self, files: Iterable[Cid]) -> None:
        """Read these `metadata` files together, so that `reading` finds them in the cache."""
        cids = [cid for cid in dict.fromkeys(files) if self._descriptions.get(cid) is None]
        if len(cids) > 1:
            removals = self.recent.removals
            found = await self.read_many(cids, _BYTES_AHEAD)
            for cid, data in zip(cids, found, strict=False):
                if data is not None and removals == self.recent.removals:
                    self._descriptions.put(cid, *_about(data))

    async def reading_of(self, manifest: Manifest, on_lost: OnLost = _raise) -> DescriptionReading:
        return await self.reading(manifest.components, manifest.is_new_leaf, on_lost)

    async def _describe(self, components: Mapping[str, Cid]) -> DescriptionReading:
        if (cid := components.get(METADATA)) is None:
            return DescriptionReading()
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
