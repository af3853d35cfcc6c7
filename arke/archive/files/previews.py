"""An entity's files as a reader sees them: named, in order, and with a glimpse of each."""

import asyncio
import codecs
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from cachetools import LRUCache

from arke.archive.files.store import Files
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.description import FILE_LIST, FOLDER, METADATA, json_object
from arke.model.errors import ArkeError
from arke.model.filenames import natural_key
from arke.model.manifest import Manifest
from arke.model.media import media_type, sniff

_GLIMPSE_BYTES = 1500
_PATIENCE = 3


class Named(NamedTuple):
    name: str
    label: str
    cid: Cid


class Glimpse(NamedTuple):
    size: int
    media_type: str
    text: str | None


class Shown(NamedTuple):
    file: Named
    media_type: str | None
    glimpse: Glimpse | None


class Previews:
    """A page is worth showing without these, so a node that fails only leaves them out."""

    def __init__(self, files: Files) -> None:
        self._files = files
        self._ordered = LRUCache[Cid, list[Named]](100_000, lambda files: len(files) + 1)
        self._glimpses = LRUCache[Cid, Glimpse](5000)

    async def named(self, cid: Cid, manifest: Manifest) -> list[Named]:
        """Every component but those that only hold names, in natural order."""
        if cid in self._ordered:
            return self._ordered[cid]
        listed = None
        with suppress(ArkeError, TimeoutError):
            listed = await asyncio.wait_for(self._files.listed(manifest.components), _PATIENCE)
        names = {label: entry.name for label, entry in (listed or {}).items()}
        hidden = {
            FILE_LIST,
            FOLDER,
            *([METADATA] if FILE_LIST in manifest.components else []),
        } - names.keys()
        files = (
            Named(names.get(x, x), x, c) for x, c in manifest.components.items() if x not in hidden
        )
        ordered = await asyncio.to_thread(sorted, files, key=lambda file: natural_key(file.name))
        if listed is not None:
            self._ordered[cid] = ordered
        return ordered

    async def shown(self, files: Sequence[Named]) -> list[Shown]:
        with suppress(ArkeError, TimeoutError):
            async with asyncio.timeout(_PATIENCE):
                for file in files:
                    if file.cid not in self._glimpses:
                        self._glimpses[file.cid] = await self._glimpse(file.cid)
        glimpses = ((file, self._glimpses.get(file.cid)) for file in files)
        return [
            Shown(f, media_type(f.name) or (seen.media_type if seen else None), seen)
            for f, seen in glimpses
        ]

    async def _glimpse(self, cid: Cid) -> Glimpse:
        file = await self._files.open(cid)
        start = await self._files.peek(file, _GLIMPSE_BYTES)
        kind = sniff(start)
        if kind not in ("text/plain", "application/json"):
            return Glimpse(file.size, kind, None)
        text = codecs.getincrementaldecoder("utf-8-sig")("replace").decode(start)
        return Glimpse(file.size, kind, text + ("…" if file.size > len(start) else ""))

    async def metadata(self, manifest: Manifest) -> dict[str, Any]:
        with suppress(ArkeError, TimeoutError):
            if cid := manifest.components.get(METADATA):
                data = await asyncio.wait_for(
                    self._files.read_small(cid, limits.METADATA_BYTES), _PATIENCE
                )
                return json_object(data or b"")
        return {}
