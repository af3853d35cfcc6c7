"""JPEG 2000, which libvips's wheels lack. Pillow decodes it, at the least useful resolution."""

import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, cast

import pyvips
from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

from arke.archive.derivatives import limits
from arke.archive.derivatives.decoder.connection import StoredFile
from arke.archive.derivatives.decoder_protocol import Undecodable
from arke.archive.derivatives.geometry import Size

_MOST_HALVINGS, _MOST_HEADERS, _PROFILE_BYTES = 6, 100, 4 << 20
_SIZES, _QUANTIZATION, _COMPONENT_QUANTIZATION, _TILE = 0xFF51, 0xFF5C, 0xFF5D, 0xFF90
_INTERPRETATIONS = {"L": "b-w", "LA": "b-w", "I;16": "grey16", "CMYK": "cmyk"}


class _Reduced(Jpeg2KImageFile):
    def halve(self, times: int) -> None:
        """Pillow's own `reduce` rounds a size down where OpenJPEG rounds it up, and then fails."""
        self._size = math.ceil(self.width / 2**times), math.ceil(self.height / 2**times)
        codec, _, *rest = cast(tuple[object, ...], self.tile[0].args)
        self.tile = [self.tile[0]._replace(extents=(0, 0, *self.size), args=(codec, times, *rest))]


@contextmanager
def _opened(file: StoredFile) -> Iterator[_Reduced]:
    file.overlays = {}
    file.seek(0)
    try:
        yield _Reduced(cast(IO[bytes], file))
    except (
        OSError,
        SyntaxError,
        ValueError,
        AssertionError,
        IndexError,
        OverflowError,
        struct.error,
    ):
        raise Undecodable("it is damaged, needs too much memory, or is of a rare kind") from None


def size(file: StoredFile) -> Size:
    with _opened(file) as picture:
        return Size(*picture.size)


def load_reduced(file: StoredFile, wanted: Size) -> Any:
    """At least as large as `wanted`. A file may hold fewer resolutions than are asked for."""
    fitting = int(math.log2(max(size(file)) / max(wanted)))
    return _first_that_decodes(file, range(min(fitting, _MOST_HALVINGS), -1, -1))


def load_largest(file: StoredFile) -> Any:
    """The highest resolution that fits the limits, since Pillow holds a picture whole."""
    least = max(math.ceil(math.log(size(file).area / limits.JPEG_2000_PIXELS, 4)), 0)
    return _first_that_decodes(file, range(least, least + 3))


def _first_that_decodes(file: StoredFile, halvings: range) -> Any:
    for times in halvings[:-1]:
        with suppress(Undecodable, MemoryError):
            return _decode(file, times)
    return _decode(file, halvings[-1])


def _decode(file: StoredFile, halvings: int) -> Any:
    with _opened(file) as opened:
        opened.halve(halvings)
        is_widened = len(opened.getbands()) > 1 and _widen_samples(file)
        picture = opened.convert("RGBA") if opened.mode in ("P", "PA") else opened
        shape = *picture.size, len(picture.getbands())
        form = "ushort" if picture.mode == "I;16" else "uchar"
        image = pyvips.Image.new_from_memory(picture.tobytes(), *shape, form)
        image = ((image - 64) * 2).cast(form) if is_widened else image
        image = image.copy(interpretation=_INTERPRETATIONS.get(picture.mode, "srgb"))
        if profile := _colour_profile(file):
            image.set_type(pyvips.GValue.blob_type, "icc-profile-data", profile)
        return image


def _widen_samples(file: StoredFile) -> bool:
    """Make colour of more than 8 bits read as if it had one more, and return whether it does.

    Pillow rounds such colour to 8 bits, and the brightest overflows to black. With a spare bit all
    lies between 64 and 192. The quantization is restated so that no sample changes its value.
    """
    overlays = dict[int, bytes]()
    for marker, at, data in _main_header(file):
        skipped = int(marker == _COMPONENT_QUANTIZATION)
        if marker == _SIZES:
            if not all(bits & 0x7F >= 8 for bits in data[36::3]):
                return False
            data[36::3] = (bits + 1 for bits in data[36::3])
        elif marker in (_QUANTIZATION, _COMPONENT_QUANTIZATION) and data[skipped] & 0x1F:
            if data[skipped] < 0x20:
                return False
            data[skipped] -= 0x20  # one guard bit less, and each exponent one more
            data[skipped + 1 :: 2] = (byte + 8 for byte in data[skipped + 1 :: 2])
        else:
            continue
        overlays[at] = bytes(data)
    file.overlays = overlays
    return bool(overlays)


def _main_header(file: StoredFile) -> Iterator[tuple[int, int, bytearray]]:
    """The marker, offset and content of each segment before the first tile."""
    file.seek(next((file.tell() for kind, _ in _boxes(file) if kind == b"jp2c"), 0) + 2)
    for _ in range(_MOST_HEADERS):
        marker, length = struct.unpack(">HH", file.read(4))
        if marker == _TILE:
            return
        yield marker, file.tell(), bytearray(file.read(max(length - 2, 0)))


def _colour_profile(file: StoredFile) -> bytes | None:
    """Pillow passes over it."""
    for kind, length in _boxes(file):
        if kind == b"colr" and file.read(3)[:1] in (b"\2", b"\3"):
            return file.read(min(length - 3, _PROFILE_BYTES))
    return None


def _boxes(file: StoredFile) -> Iterator[tuple[bytes, int]]:
    """The kind and length of each box up to the codestream's, with the file at its content."""
    at = file.seek(0)
    for _ in range(_MOST_HEADERS if file.read(1) == b"\0" else 0):
        file.seek(at)
        length, kind = struct.unpack(">I4s", file.read(8))
        if length == 1:
            [length] = struct.unpack(">Q", file.read(8))
        start = file.tell()
        yield kind, max(at + length - start, 3)
        if kind == b"jp2c":
            return
        at = start if kind == b"jp2h" else at + length
