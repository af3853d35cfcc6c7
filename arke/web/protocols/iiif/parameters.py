"""Parsing the region, size, rotation and quality in an Image API URL."""

import math
import re

from arke.archive.derivatives.geometry import RegionRequest, Size
from arke.ipld.cid import Cid
from arke.model.errors import Invalid, NotFound

MAX_SIDE, MAX_AREA = 8192, 4096 * 4096
QUALITIES = ("default", "color", "gray", "bitonal")
FORMATS = {"jpg": "image/jpeg", "png": "image/png", "webp": "image/webp"}

_WHOLE, _DECIMAL = "([0-9]{1,9})", r"([0-9]{1,9}(?:\.[0-9]{1,20})?)"


def identifier(cid: Cid, page: int) -> str:
    return f"{cid}:{page}" if page > 1 else cid


def parse_identifier(text: str) -> tuple[Cid, int]:
    try:
        if found := re.fullmatch("([^:]+)(?::([1-9][0-9]{0,8}))?", text):
            return Cid.parse(found[1]), int(found[2] or 1)
    except ValueError:
        pass
    raise NotFound("There is no such image. Give a CID, or CID:2 for its second page.")


def cut(full: Size, region: str, size: str, rotation: str, file: str) -> RegionRequest:
    area = _region(region, full)
    if not (turn := re.fullmatch(r"(!?)(0|90|180|270|360)(?:\.0+)?", rotation)):
        raise Invalid("rotation: expected 0, 90, 180 or 270, after a ! to mirror.")
    quality, _, form = file.partition(".")
    if quality not in QUALITIES:
        raise Invalid(f"quality: expected one of {', '.join(QUALITIES)}.")
    if form not in FORMATS:
        raise Invalid(f"format: expected one of {', '.join(FORMATS)}.")
    return RegionRequest(
        area, _size(size, Size(*area[2:])), bool(turn[1]), int(turn[2]) % 360, quality, form
    )


def largest(region: Size, scale: float = 1) -> Size:
    """The region at that scale, or at the greatest that the limits allow."""
    scale = min(scale, MAX_SIDE / max(region), math.sqrt(MAX_AREA / region.area))
    if (size := region.scaled(scale)).area <= MAX_AREA:
        return size
    return Size(*(max(math.floor(side * scale), 1) for side in region))


def _region(text: str, full: Size) -> tuple[int, int, int, int]:
    if text == "full":
        return 0, 0, *full
    if text == "square":
        side = min(full)
        return (full.width - side) // 2, (full.height - side) // 2, side, side
    if found := re.fullmatch(",".join([_WHOLE] * 4), text):
        left, top, width, height = map(int, found.groups())
    elif found := re.fullmatch("pct:" + ",".join([_DECIMAL] * 4), text):
        shares = zip(found.groups(), (*full, *full), strict=True)
        left, top, width, height = (round(float(share) * side / 100) for share, side in shares)
    else:
        raise Invalid("region: expected full, square, x,y,w,h or pct:x,y,w,h.")
    width, height = min(width, full.width - left), min(height, full.height - top)
    if min(width, height) < 1:
        raise Invalid(f"region: it holds no pixel of the {full.width} by {full.height} image.")
    return left, top, width, height


def _size(text: str, region: Size) -> Size:
    may_grow, text = text.startswith("^"), text.removeprefix("^")
    most = math.inf if may_grow else 1
    if text == "max":
        return largest(region, most)
    if found := re.fullmatch(f"!{_WHOLE},{_WHOLE}", text):
        scale = min(int(found[1]) / region.width, int(found[2]) / region.height, most)
        size = largest(region, scale)
    elif found := re.fullmatch(f"pct:{_DECIMAL}", text):
        size = region.scaled(scale := float(found[1]) / 100)
    elif found := re.fullmatch(f"{_WHOLE},{_WHOLE}", text):
        size = Size(int(found[1]), int(found[2]))
        scale = max(size.width / region.width, size.height / region.height) * bool(size.area)
    elif found := re.fullmatch(f"{_WHOLE},|,{_WHOLE}", text):
        scale = int(found[1]) / region.width if found[1] else int(found[2]) / region.height
        size = region.scaled(scale)
    else:
        raise Invalid("size: expected max, w, or ,h or w,h or !w,h or pct:n, after a ^ to enlarge.")
    if scale * max(region) < 0.5:
        raise Invalid("size: it is less than a pixel.")
    if scale > most:
        raise Invalid("size: it is larger than the region. Put a ^ before it to enlarge.")
    if max(size) > MAX_SIDE or size.area > MAX_AREA:
        raise Invalid(f"size: the most is {MAX_SIDE} pixels a side, and {MAX_AREA} in all.")
    return size
