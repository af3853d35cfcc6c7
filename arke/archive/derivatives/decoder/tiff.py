"""Finding the pages of a TIFF.

libvips would count reduced copies as pages, and would walk every directory to open any one.
"""

import struct
from typing import NamedTuple

from arke.archive.derivatives import limits
from arke.archive.derivatives.decoder.connection import StoredFile
from arke.archive.derivatives.decoder_protocol import Undecodable
from arke.archive.derivatives.geometry import Page, Size

_SUBFILE_TYPE, _WIDTH, _HEIGHT, _ORIENTATION = 254, 256, 257, 274
_PHOTOMETRIC, _SAMPLES = 262, 277
_RGB, _LAB, _REDUCED_OR_MASK = 2, 8, 0b101
_INTEGERS = {1: "B", 3: "H", 4: "I", 16: "Q"}
_MOST_TAGS = 4096

_TagEntry = tuple[int, int, bytes]
"""A tag, its type, and its value or the offset of its value."""


class _TiffLayout(NamedTuple):
    """The header's size, and the `struct` formats of a directory's parts.

    A directory is its length, its entries, and a link to the next. The first link follows the
    header.
    """

    header: int
    length: str
    entry: str
    link: str


def pages(file: StoredFile) -> list[Page]:
    try:
        layout, found = _layout(file), dict[int, dict[int, int]]()
        at = _read_integer(file, layout.link)
        while at and at not in found and len(found) < limits.PAGES:
            found[at] = _integers(layout, _entries(file, layout, at))
            at = _read_integer(file, layout.link)
        full = [at for at in found if not found[at].get(_SUBFILE_TYPE, 0) & _REDUCED_OR_MASK]
        return [Page(_size(found[at]), at) for at in full or list(found)[:1]]
    except (struct.error, KeyError):
        raise Undecodable("it is damaged") from None


def isolate(file: StoredFile, place: int) -> bool:
    """Make the file read as if this page were its only one. Return whether the page is in Lab.

    A Lab page is relabelled as RGB, with its samples unchanged, since libvips 8.18 refuses 8-bit
    Lab.
    """
    file.overlays = {}
    entries = _entries(file, layout := _layout(file), place)
    links = {layout.header: place, file.tell(): 0}
    file.overlays = {at: struct.pack(layout.link, to) for at, to in links.items()}
    tags = _integers(layout, entries)
    if is_lab := tags.get(_PHOTOMETRIC) == _LAB and tags.get(_SAMPLES, 1) >= 3:
        number = [tag for tag, _, _ in entries].index(_PHOTOMETRIC)
        size, form = struct.calcsize(layout.entry), layout.entry[0] + _INTEGERS[entries[number][1]]
        end = place + struct.calcsize(layout.length) + (number + 1) * size
        file.overlays[end - len(entries[number][2])] = struct.pack(form, _RGB)
    return is_lab


def _layout(file: StoredFile) -> _TiffLayout:
    file.seek(0)
    order = "<" if file.read(2) == b"II" else ">"
    is_big = _read_integer(file, f"{order}H") == 43
    header, *forms = (8, "Q", "HH8x8s", "Q") if is_big else (4, "H", "HH4x4s", "I")
    return _TiffLayout(file.seek(int(header)), *(f"{order}{form}" for form in forms))


def _read_integer(file: StoredFile, form: str) -> int:
    return int(struct.unpack(form, file.read(struct.calcsize(form)))[0])


def _entries(file: StoredFile, layout: _TiffLayout, at: int) -> list[_TagEntry]:
    file.seek(at)
    data = file.read(
        min(_read_integer(file, layout.length), _MOST_TAGS) * struct.calcsize(layout.entry)
    )
    return list(struct.iter_unpack(layout.entry, data))


def _integers(layout: _TiffLayout, entries: list[_TagEntry]) -> dict[int, int]:
    return {
        tag: struct.unpack_from(layout.entry[0] + _INTEGERS[kind], value)[0]
        for tag, kind, value in entries
        if kind in _INTEGERS
    }


def _size(tags: dict[int, int]) -> Size:
    size = Size(tags[_WIDTH], tags[_HEIGHT])
    return Size(*size[::-1]) if 5 <= tags.get(_ORIENTATION, 1) <= 8 else size
