"""An entity's files as a reader sees them: named, in order, and with a preview of each."""

import asyncio
import codecs
import math
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from copy import copy
from typing import Any, NamedTuple, Self

from arke.archive.files.cache import Cache, weigh
from arke.archive.files.reader import Damaged
from arke.archive.files.store import Files, ReadableFiles
from arke.ipld.cid import Cid
from arke.load import capacity
from arke.model import limits
from arke.model.access import is_staff_only
from arke.model.description import FILE_LIST, FOLDER, METADATA, FileEntry, as_written
from arke.model.errors import ArkeError, Invalid, NodeError, NotFound
from arke.model.files.media_types import media_type, picture_type, sniff
from arke.model.files.names import natural_key
from arke.model.folder_component import read_folder_component, reading_of
from arke.model.manifest import Manifest

_PREVIEW_BYTES = 1500
_LONGEST_NAME = 1000
_FEW_FILES = 200
_TIMEOUT_SECONDS = 3


class EntityFile(NamedTuple):
    name: str
    label: str
    cid: Cid
    is_chosen: bool = False
    """Whether a curator chose it as the picture that stands for its entity."""


class FilePreview(NamedTuple):
    size: int
    media_type: str
    text: str | None


class PreviewedFile(NamedTuple):
    file: EntityFile
    media_type: str | None
    glimpse: FilePreview | None


class Previews:
    """If the node fails, the names and previews are left out, and the page is still shown."""

    has_left_out = False
    """Whether that has happened to this viewer's copy."""

    def __init__(self, files: Files) -> None:
        self._files: ReadableFiles = files
        self._ordered = Cache[Cid, list[EntityFile]](12 << 20)
        self._previews = Cache[Cid, FilePreview](6 << 20)
        self._metadata = Cache[Cid, dict[str, Any]](8 << 20)
        self._waiting: dict[int, asyncio.Task[list[EntityFile]]] = {}
        self._columns = Cache[Cid, dict[str, int]](1 << 20)
        files.recent.also_clear(self._ordered.clear, self._previews.clear, self._metadata.clear)
        files.recent.also_clear(self._columns.clear)

    def through(self, files: ReadableFiles) -> Self:
        """A copy that shares the caches, and reads only the files that one viewer may have."""
        for_viewer = copy(self)
        for_viewer._files = files
        return for_viewer

    async def named(self, cid: Cid, manifest: Manifest) -> list[EntityFile]:
        """The entity's files, without Arke's own lists: in a curator's order, then by name."""
        file_list = manifest.components.get(FILE_LIST)
        if file_list and await self._files.refusals([file_list]):
            return _in_order(manifest, None)
        if (ordered := self._ordered.get(cid)) is not None:
            return ordered
        if len(manifest.components) <= _FEW_FILES:
            listed = await self._listed(manifest)
            return self._cache(cid, _in_order(manifest, listed), listed is not None)
        # Readers of one manifest share a task and a turn, since the manifest is what takes memory.
        if (task := self._waiting.get(key := id(manifest))) is None:
            task = self._waiting[key] = asyncio.create_task(self._order_many(cid, manifest))
        return await asyncio.shield(task)

    async def _order_many(self, cid: Cid, manifest: Manifest) -> list[EntityFile]:
        try:
            async with capacity.LONG_FILE_LISTS.turn():
                if (ordered := self._ordered.get(cid)) is not None:
                    return ordered
                listed = await self._listed(manifest)
                ordered = await asyncio.to_thread(_in_order, manifest, listed)
                return self._cache(cid, ordered, listed is not None)
        finally:
            del self._waiting[id(manifest)]

    @asynccontextmanager
    async def _if_possible(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(_TIMEOUT_SECONDS):
                yield
        except (NodeError, TimeoutError):
            self.has_left_out = True
        except ArkeError:
            pass

    async def _listed(self, manifest: Manifest) -> dict[str, FileEntry] | None:
        async with self._if_possible():
            return await self._files.listed(manifest.components)
        return None

    def _cache(self, cid: Cid, ordered: list[EntityFile], has_names: bool) -> list[EntityFile]:
        if has_names:
            self._ordered.put(cid, ordered, sum(weigh(file, *file) for file in ordered))
        return ordered

    async def shown(
        self, files: Sequence[EntityFile], with_text: bool = False
    ) -> list[PreviewedFile]:
        """To show the start of a text is to give some of the file, which the gate records."""
        refused = await self._files.refusals([file.cid for file in files])
        async with self._if_possible():
            for file in files:
                with suppress(Damaged, Invalid, NotFound):  # the other files may be readable
                    if file.cid not in refused and self._previews.get(file.cid) is None:
                        seen = await self._preview(file.cid)
                        self._previews.put(file.cid, seen, weigh(*seen))
        previews = [(f, None if f.cid in refused else self._previews.get(f.cid)) for f in files]
        if with_text:
            await asyncio.gather(*(self._files.admit(f.cid) for f, x in previews if x and x.text))
        else:
            previews = [(f, seen and seen._replace(text=None)) for f, seen in previews]
        return [
            PreviewedFile(f, media_type(f.name) or (seen.media_type if seen else None), seen)
            for f, seen in previews
        ]

    async def _preview(self, cid: Cid) -> FilePreview:
        files = self._files.unrecorded
        file = await files.open(cid)
        start = await files.peek(file, _PREVIEW_BYTES)
        kind = picture_type(start) or sniff(start)
        if kind not in ("text/plain", "application/json"):
            return FilePreview(file.size, kind, None)
        text = codecs.getincrementaldecoder("utf-8-sig")("replace").decode(start)
        return FilePreview(file.size, kind, text + ("…" if file.size > len(start) else ""))

    async def metadata(self, manifest: Manifest) -> dict[str, Any]:
        """Readers share the result, so none may change it."""
        if cid := manifest.components.get(METADATA):
            async with self._if_possible():
                return await self._files.parsed(
                    cid, limits.METADATA_BYTES, _weighed_object, self._metadata, cid
                )
        return {}

    async def column_order(self, folder: Cid | None) -> dict[str, int]:
        """The place of each field in the table that has this `_folder`. Its rows are sorted."""
        if folder:
            async with self._if_possible():
                return await self._files.parsed(
                    folder, limits.FILE_LIST_BYTES, _weighed_columns, self._columns, folder
                )
        return {}


def _weighed_columns(data: bytes) -> tuple[dict[str, int], int]:
    folder = read_folder_component(data)
    reading = reading_of(folder)
    renamed, headings = reading.profile_fields | folder.get("columns", {}), reading.headings
    order = {str(renamed.get(heading, heading)): n for n, heading in enumerate(headings)}
    return order, weigh(order, *order)


def _weighed_object(data: bytes) -> tuple[dict[str, Any], int]:
    """With an estimate of its memory: 4 bytes for each character, and 100 for each value."""
    return as_written(data), 4 * len(data) + 100 * sum(map(data.count, b"[{,:"))


def _in_order(manifest: Manifest, listed: Mapping[str, FileEntry] | None) -> list[EntityFile]:
    return in_order(manifest.components, listed or {}, FILE_LIST in manifest.components)


def in_order(
    components: Mapping[str, Cid], listed: Mapping[str, FileEntry], is_described: bool
) -> list[EntityFile]:
    """If an entity has `_files`, its `metadata` counts as a file only when `_files` lists it.

    Staff-only files are never among them, so no list that is made from these can show one.
    """
    hidden = {FILE_LIST, FOLDER, *([METADATA] if is_described else [])}
    files = [
        EntityFile(listed[label].name[:_LONGEST_NAME] if label in listed else label, label, cid)
        for label, cid in components.items()
        if (label in listed or label not in hidden) and not is_staff_only(label)
    ]
    positions = {x: entry.position for x, entry in listed.items() if entry.position is not None}
    files.sort(key=lambda file: (positions.get(file.label, math.inf), *_sort_key(file)))
    for at, file in enumerate(files):
        if file.label in listed and listed[file.label].picture:
            files[at] = file._replace(is_chosen=True)
            break
    return files


def _sort_key(file: EntityFile) -> tuple[str, str]:
    """The natural key as one string, which takes a fiftieth of the memory of its pieces."""
    pieces, _ = natural_key(file.name[: limits.LABEL_BYTES])
    return "".join(f"{chr(digits)}{piece}\0" for digits, piece in pieces), file.name
