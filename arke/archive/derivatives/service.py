"""Sizes, thumbnails, tiles and text of stored files. The gate is asked before the cache is."""

import json
from contextlib import suppress
from copy import copy
from typing import BinaryIO, NamedTuple, Self

from arke.archive.derivatives import limits
from arke.archive.derivatives.cache import PictureCache
from arke.archive.derivatives.decoder_pool import DecoderInput, DecoderPool, DecoderTask
from arke.archive.derivatives.decoder_protocol import Undecodable
from arke.archive.derivatives.geometry import TILE, Page, RegionRequest, Size
from arke.archive.files.cache import Cache
from arke.archive.files.previews import EntityFile
from arke.archive.files.reader import Damaged
from arke.archive.files.store import ReadableFiles
from arke.ipld.cid import Cid
from arke.load import capacity
from arke.model.errors import Destroyed, Forbidden, Invalid, NotFound
from arke.model.files.media_types import PICTURES, is_markup, media_type, picture_type
from arke.model.search.line_ends import PAGE_BREAK

UNREADABLE = (Undecodable, Damaged, Destroyed, Forbidden, Invalid, NotFound)
"""Errors that concern one file. Any other error is an outage."""


class Thumbnail(NamedTuple):
    side: int
    most_bytes: int


THUMBNAILS = {"small": Thumbnail(360, 13_000), "large": Thumbnail(1280, 200_000)}
"""With these sizes, a page with one large and 50 small thumbnails stays under 1 MB."""
_QUICK_PIXELS, _SNIFFED_BYTES = 4 * TILE * TILE, 1500


class Derivatives:
    """Makes and caches what is derived from stored files. Page numbers start at 1."""

    def __init__(self, files: ReadableFiles, cache: PictureCache) -> None:
        self._files, self._cache = files, cache
        # Tiles have a pool of their own, so they never wait behind a file that takes minutes.
        self._slow = DecoderPool(capacity.DECODERS, niceness=10)
        self._quick = DecoderPool(capacity.DECODERS, niceness=2)
        self._sniffed = Cache[Cid, bool](4 << 20)

    def through(self, files: ReadableFiles) -> Self:
        """With the same decoders and caches, for one viewer."""
        twin = copy(self)
        twin._files = files
        return twin

    async def purge(self) -> None:
        """Drop from the cache on disk what was derived from files that are gone."""
        await self._cache.purge()

    async def close(self) -> None:
        await self._slow.close()
        await self._quick.close()

    async def is_picture(self, file: EntityFile) -> bool:
        """Decide by the file's name or, if that does not tell, by its first bytes.

        Ask the gate first.
        """
        if kind := media_type(file.name):
            return kind in PICTURES
        with suppress(*UNREADABLE):
            files = self._files.unrecorded
            await files.admit(file.cid)
            if (known := self._sniffed.get(file.cid)) is not None:
                return known
            start = await files.peek(await files.open(file.cid), 16)
            return self._sniffed.put(file.cid, picture_type(start) is not None, 0)
        return False

    async def sizes(self, cid: Cid) -> list[Size]:
        return [Size(*size) for size, _ in await self._pages(cid)]

    async def page(self, cid: Cid, number: int) -> Page:
        if number > len(pages := await self._pages(cid)):
            raise NotFound(f"{cid} has no page {number}. Its last is page {len(pages)}.")
        size, place = pages[number - 1]
        return Page(Size(*size), place)

    async def _pages(self, cid: Cid) -> list[tuple[list[int], int]]:
        async def make() -> bytes:
            return await self._slow.run(DecoderTask("measure", {}, await self._stored(cid)))

        await self._files.unrecorded.admit(cid)
        return list(json.loads(await self._cache.read(cid, "pages", make)))

    async def thumbnail(self, cid: Cid, page: int, name: str) -> bytes:
        """Return a WebP. `name` is a key of THUMBNAILS."""
        await self._files.admit(cid)
        place = (await self.page(cid, page)).place

        async def make() -> bytes:
            wanted = {"place": place, **THUMBNAILS[name]._asdict()}
            return await self._slow.run(DecoderTask("thumbnail", wanted, await self._stored(cid)))

        return await self._cache.read(cid, f"{page}-{name}.webp", make)

    async def cut(self, cid: Cid, page: int, wanted: RegionRequest) -> bytes:
        """Return a region of a page. The first request for a page builds its tile pyramid."""
        await self._files.admit(cid)

        async def make(draft: BinaryIO) -> None:
            place = (await self.page(cid, page)).place
            stored, seconds = await self._stored(cid), limits.PYRAMID_SECONDS
            await self._slow.run(DecoderTask("pyramid", {"place": place}, stored, draft, seconds))

        with await self._cache.open(cid, f"{page}.tif", make) as pyramid:
            job = DecoderTask("cut", {"wanted": wanted}, cached=pyramid)
            return await (self._slow if wanted.pixels_read > _QUICK_PIXELS else self._quick).run(
                job
            )

    async def text_of_pdf(self, cid: Cid, most_characters: int) -> str:
        return await self._text("text", cid, most_characters)

    async def text_of_ocr(self, cid: Cid, most_characters: int) -> str:
        return await self._text("ocr_text", cid, most_characters)

    async def text_of_page(self, cid: Cid, page: int) -> str:
        """A page of a PDF, ALTO, hOCR or plain text, or "" if it has none or is unreadable."""
        pages = (await self._cached_text(cid)).split(PAGE_BREAK.encode(), page)
        return b"".join(pages[page - 1 : page]).decode(errors="replace").strip()

    async def text(self, cid: Cid) -> str:
        """Like `text_of_page`, for all of its pages."""
        return (await self._cached_text(cid)).decode(errors="replace")

    async def _cached_text(self, cid: Cid) -> bytes:
        async def make() -> bytes:
            stored, wanted = await self._stored(cid), {"most_characters": limits.TEXT_CHARACTERS}
            start = await stored.read(0, min(stored.size, _SNIFFED_BYTES))
            task = "ocr_text" if is_markup(start) else "guess_and_decode"
            task = "text" if picture_type(start) else task
            return await self._slow.run(DecoderTask(task, wanted, stored))

        with suppress(*UNREADABLE):
            await self._files.admit(cid)
            return await self._cache.read(cid, "text", make)
        return b""

    async def text_in_code_page(self, cid: Cid, most_characters: int) -> str:
        return await self._text("guess_and_decode", cid, most_characters)

    async def _text(self, task: str, cid: Cid, most_characters: int) -> str:
        """Return "" if the file is missing, closed or unreadable. Only an outage raises."""
        with suppress(*UNREADABLE):
            await self._files.admit(cid)
            job = DecoderTask(task, {"most_characters": most_characters}, await self._stored(cid))
            return (await self._slow.run(job)).decode()
        return ""

    async def _stored(self, cid: Cid) -> DecoderInput:
        files = self._files.unrecorded
        file = await files.open(cid)

        async def read(start: int, end: int) -> bytes:
            return b"".join([piece async for piece in files.read(file, start, end)])

        return DecoderInput(file.size, read)
