"""The pages of a TIFF. libvips would walk all of them to measure each, and count reductions too."""

import struct
from typing import NamedTuple

from arke.archive.pictures import limits
from arke.archive.pictures.decoder.line import StoredFile
from arke.archive.pictures.shapes import Size
from arke.archive.pictures.wire import Undecodable

_SUBFILE_TYPE, _WIDTH, _HEIGHT, _ORIENTATION = 254, 256, 257, 274
_REDUCED_OR_MASK = 0b101
_INTEGERS = {1: "B", 3: "H", 4: "I", 16: "Q"}
_MOST_TAGS = 4096


class Page(NamedTuple):
    directory: int
    size: Size


def pages(file: StoredFile) -> list[Page]:
    try:
        every = list(enumerate(_directories(file)))
        full = [(n, tags) for n, tags in every if not tags.get(_SUBFILE_TYPE, 0) & _REDUCED_OR_MASK]
        return [Page(number, _size(tags)) for number, tags in full or every[:1]]
    except (struct.error, KeyError):
        raise Undecodable("it is damaged") from None


def _size(tags: dict[int, int]) -> Size:
    size = Size(tags[_WIDTH], tags[_HEIGHT])
    return Size(*size[::-1]) if 5 <= tags.get(_ORIENTATION, 1) <= 8 else size


def _directories(file: StoredFile) -> list[dict[int, int]]:
    """The tags of each that hold an integer."""
    file.seek(0)
    order = "<" if file.read(2) == b"II" else ">"

    def take(layout: str) -> tuple[int, ...]:
        return struct.unpack(order + layout, file.read(struct.calcsize(order + layout)))

    is_big = take("H") == (43,)
    count, entry, link = ("Q", "HH8x8s", "Q") if is_big else ("H", "HH4x4s", "I")
    [at], found = take("4xQ" if is_big else link), dict[int, dict[int, int]]()
    while at and at not in found and len(found) < limits.PAGES:
        file.seek(at)
        data = file.read(min(take(count)[0], _MOST_TAGS) * struct.calcsize(order + entry))
        found[at] = {
            tag: struct.unpack_from(order + _INTEGERS[kind], value)[0]
            for tag, kind, value in struct.iter_unpack(order + entry, data)
            if kind in _INTEGERS
        }
        [at] = take(link)
    return list(found.values())
