"""Making thumbnails, tile pyramids and their regions. None keeps the original's metadata."""

import json
import math
from functools import partial
from typing import Any

import pyvips

from arke.archive.derivatives.decoder import loading
from arke.archive.derivatives.decoder.connection import StoredFile
from arke.archive.derivatives.decoder.loading import Image
from arke.archive.derivatives.geometry import TILE, RegionRequest, Size

_SAVE_OPTIONS = {"jpg": {"Q": 85}, "png": {"compression": 3}, "webp": {"Q": 82, "effort": 2}}


def measure(file: StoredFile) -> bytes:
    return json.dumps(loading.pages(file)).encode()


def thumbnail(file: StoredFile, place: int, side: int, most_bytes: int) -> bytes:
    """To stay within `most_bytes`, lower the quality first, and then the size."""
    image = loading.load_reduced(file, place, side)
    while True:
        for quality in (80, 65, 50, 35):
            data: bytes = image.webpsave_buffer(Q=quality, effort=3, keep="none")
            if len(data) <= most_bytes:
                return data
        image = loading.resized(image, Size(image.width, image.height).scaled(0.8)).copy_memory()


def pyramid(file: StoredFile, cached: int, place: int) -> bytes:
    """Write a tiled TIFF to `cached`. Each level is half the size of the one before."""
    image = loading.load_full_size(file, place)
    # libvips does not read back a tile that is much larger than its image.
    side = TILE if max(image.width, image.height) > TILE // 2 else TILE // 2
    image.tiffsave_target(
        pyvips.Target.new_to_descriptor(cached),
        tile=True,
        tile_width=side,
        tile_height=side,
        pyramid=True,
        compression="jpeg",
        Q=89,  # from 90 on libvips stores RGB, at three times the size
        keep="none",
    )
    return b""


def cut(cached: int, wanted: list[Any]) -> bytes:
    region, size, is_mirrored, degrees, quality, form = RegionRequest(*wanted)
    (left, top, width, height), size = region, Size(*size)
    image, step = _best_level(cached, RegionRequest(*wanted).reduction)
    (left, width), (top, height) = (
        _span_in_level(left, width, step),
        _span_in_level(top, height, step),
    )
    # Halving an odd side drops its last row or column, so pad the level by one pixel.
    image = image.embed(0, 0, image.width + 1, image.height + 1, extend="copy")
    image = loading.resized(image.crop(left, top, width, height), size)
    if is_mirrored or degrees:
        image = image.copy_memory()
        image = (image.fliphor() if is_mirrored else image).rot(f"d{degrees}")
    if quality in ("gray", "bitonal"):
        image = image.colourspace("b-w")
    if quality == "bitonal":
        image = image >= 128
    data: bytes = image.write_to_buffer(f".{form}", keep="none", **_SAVE_OPTIONS[form])
    return data


def _best_level(cached: int, reduction: float) -> tuple[Image, int]:
    """Return the smallest level with enough detail, allowing for rounding, and its reduction
    factor.
    """
    load = partial(pyvips.Image.tiffload_source, pyvips.Source.new_from_descriptor(cached))
    level = max(math.floor(math.log2(reduction) + 0.02), 0)
    try:
        return load(page=level), 2**level
    except pyvips.Error:  # the pyramid ends where it fits one tile
        level = min(level, load().get_n_pages() - 1)
        return load(page=level), 2**level


def _span_in_level(start: int, length: int, step: int) -> tuple[int, int]:
    return start // step, math.ceil((start + length) / step) - start // step
