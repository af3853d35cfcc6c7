"""PDFs, read by PDFium."""

import math
from contextlib import closing, suppress
from typing import Any

import pypdfium2
import pyvips

from arke.archive.derivatives import limits
from arke.archive.derivatives.decoder import memory
from arke.archive.derivatives.decoder.connection import StoredFile
from arke.archive.derivatives.geometry import Size
from arke.model.search.line_ends import PAGE_BREAK

_PIXELS_PER_POINT, _LONGEST_SIDE = 300 / 72, 8000


def sizes(file: StoredFile) -> list[Size]:
    with closing(pypdfium2.PdfDocument(file)) as document:
        pages = map(document.get_page_size, range(min(len(document), limits.PAGES)))
        return [Size(*(math.ceil(n * _scale(points)) for n in points)) for points in pages]


def render_page(file: StoredFile, index: int, side: int = _LONGEST_SIDE) -> Any:
    with closing(pypdfium2.PdfDocument(file)) as document:
        scale = _scale(points := document.get_page_size(index), side)
        memory.allow_more(math.ceil(3 * math.prod(points) * scale**2))  # the page's bitmap
        bitmap = document[index].render(scale, rev_byteorder=True)
        shape = bitmap.width, bitmap.height, bitmap.n_channels
        image = pyvips.Image.new_from_memory(memoryview(bitmap.buffer), *shape, "uchar")
        return image[:3].copy(interpretation="srgb")


def _scale(points: tuple[float, float], side: int = _LONGEST_SIDE) -> float:
    """Return pixels per point, just short of filling `side`, since sizes are rounded up."""
    return min(_PIXELS_PER_POINT, (side - 0.01) / max(*points, 1))


def text(file: StoredFile, most_characters: int) -> bytes:
    pages, left = [], most_characters
    with closing(pypdfium2.PdfDocument(file)) as document:
        for index in range(min(len(document), limits.PAGES)):
            found = ""
            with suppress(pypdfium2.PdfiumError), closing(document[index]) as page:
                # PDFium marks the hyphen of a word that it has joined across two lines.
                found = page.get_textpage().get_text_bounded().replace("\x02", "-\n")
            found = found.replace("\r\n", "\n").replace("\0", "").replace(PAGE_BREAK, "\n")
            pages.append(found.strip()[:left])
            left -= len(pages[-1]) + 1
            if left <= 0:
                break
    return PAGE_BREAK.join(pages).rstrip().encode(errors="replace")
