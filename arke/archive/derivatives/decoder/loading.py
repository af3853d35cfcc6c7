"""Loading a file's page as 8-bit sRGB. The first bytes choose the loader, never the name."""

from contextlib import suppress
from typing import Any

import pyvips

from arke.archive.derivatives import limits
from arke.archive.derivatives.decoder import jpeg_2000, pdf, tiff
from arke.archive.derivatives.decoder.connection import StoredFile
from arke.archive.derivatives.decoder_protocol import Undecodable
from arke.archive.derivatives.geometry import Page, Size
from arke.model.files.media_types import JPEG_2000, picture_type

Image = Any

_PDF, _TIFF, _JPEG, _WEBP = "application/pdf", "image/tiff", "image/jpeg", "image/webp"
_LOADERS = {
    _JPEG: ("jpegload_source", "Jpeg"),
    _TIFF: ("tiffload_source", "Tiff"),
    "image/png": ("pngload_source", "Png"),
    _WEBP: ("webpload_source", "Webp"),
    "image/gif": ("gifload_source", "Nsgif"),
}


def block_other_loaders() -> None:
    pyvips.operation_block_set("VipsForeignLoad", True)
    for _, name in _LOADERS.values():
        pyvips.operation_block_set(f"VipsForeignLoad{name}Source", False)


def pages(file: StoredFile) -> list[Page]:
    """List the file's pages. Of an animation, only the first frame counts."""
    if (kind := _media_type(file)) == _PDF:
        found = [Page(size, index) for index, size in enumerate(pdf.sizes(file))]
    elif kind == _TIFF:
        found = tiff.pages(file)
    elif kind == JPEG_2000:
        found = [Page(jpeg_2000.size(file))]
    else:
        found = [Page(_size(_open(file, kind, 0).autorot()))]
    if not found:
        raise Undecodable("it has no pages")
    for page in found:
        _check_size(page.size)
    return found


def load_reduced(file: StoredFile, place: int, side: int) -> Image:
    """Return the page upright and in memory, scaled down to fit a square of `side` pixels."""
    if (kind := _media_type(file)) == _PDF:
        return pdf.render_page(file, place, side)
    if kind == JPEG_2000:
        size = _check_size(jpeg_2000.size(file)).within(side)
        return resized(_in_srgb(jpeg_2000.load_reduced(file, size)), size).copy_memory()
    image = _open(file, kind, place)
    size = _check_size(_size(image)).within(side)
    if kind == _JPEG:  # a JPEG decodes faster at a fraction of its size
        shrink = next((n for n in (8, 4, 2) if min(_size(image)) >= n * 2 * min(size)), 1)
        image = _open(file, kind, place, shrink=shrink)
    elif kind == _WEBP and (scale := 2 * min(size) / min(_size(image))) < 1:
        image = _open(file, kind, place, scale=scale)  # so that it is never held at full size
    return resized(_in_srgb(image), size).copy_memory().autorot()


def load_full_size(file: StoredFile, place: int) -> Image:
    """Return the page upright and at full size. It can be read only once, from top to bottom."""
    if (kind := _media_type(file)) == _PDF:
        return pdf.render_page(file, place)
    if kind == JPEG_2000:
        size = _check_size(jpeg_2000.size(file))
        return resized(_in_srgb(jpeg_2000.load_largest(file)), size)
    image = _open(file, kind, place)
    _check_size(_size(image))
    if image.get_typeof("orientation") and image.get("orientation") != 1:
        image = _open(file, kind, place, access="random")
    return _in_srgb(image).autorot()


def resized(image: Image, size: Size) -> Image:
    if size == _size(image):
        return image
    return image.resize(size.width / image.width, vscale=size.height / image.height)


def _media_type(file: StoredFile) -> str:
    file.seek(0)
    if kind := picture_type(file.read(16)):
        return kind
    raise Undecodable("it is not a JPEG, JPEG 2000, PNG, TIFF, WebP, GIF or PDF")


def _open(file: StoredFile, kind: str, place: int, **options: object) -> Image:
    is_lab = kind == _TIFF and tiff.isolate(file, place)
    if kind == _TIFF:
        # libtiff's own memory limit would refuse a scan that is one strip. The limit on this
        # process applies instead.
        options["unlimited"] = True
    file.seek(0)
    file.readers.append(source := pyvips.SourceCustom())
    source.on_read(file.read)
    source.on_seek(file.seek)
    load = getattr(pyvips.Image, _LOADERS[kind][0])
    image = load(source, fail_on="error", **{"access": "sequential"} | options)
    return _as_lab(image) if is_lab else image


def _as_lab(samples: Image) -> Image:
    """Interpret raw samples as Lab, which needs no colour profile.

    In integer samples, lightness spans the whole range, and a and b are signed.
    """
    if bits := {"uchar": 8, "ushort": 16, "short": 16}.get(samples.format):
        unsigned, step = samples.cast("int") & (2**bits - 1), 2 ** (bits - 8)
        colour = (unsigned[1:3] + 2 ** (bits - 1) & 2**bits - 1) / step - 128
        alpha = [unsigned[3] / step] if samples.bands > 3 else []
        samples = (unsigned[0] * (100 / (2**bits - 1))).bandjoin([colour, *alpha])
    image = samples.copy(interpretation="lab")
    image.remove("icc-profile-data")
    return image


def _size(image: Image) -> Size:
    return Size(image.width, image.height)


def _check_size(size: Size) -> Size:
    if not size.area:
        raise Undecodable("it is damaged")
    if size.area > limits.PIXELS:
        raise Undecodable(f"it has more than {limits.PIXELS // 10**6} megapixels")
    return size


def _in_srgb(image: Image) -> Image:
    """Convert to sRGB on a white background.

    A colour profile that is broken or does not fit is ignored.
    """
    if image.get_typeof("icc-profile-data"):
        with suppress(pyvips.Error):
            image = image.icc_transform("srgb", embedded=True, intent="perceptual", depth=8)
    image = image.colourspace("srgb")
    if image.bands > 3:
        image = image[:4].flatten(background=255)
    return image.cast("uchar")
