"""The Image API, and the thumbnails that pages show."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Literal

from aiohttp import web
from pydantic import BaseModel, Field

from arke.archive.derivatives import limits
from arke.archive.derivatives.decoder_protocol import Undecodable
from arke.archive.derivatives.geometry import TILE, Size
from arke.archive.gate.archive import GatedArchive
from arke.ipld.cid import Cid
from arke.load.limiter import end_turn
from arke.model.errors import NotFound
from arke.model.fields import CidText
from arke.model.roles import Permission
from arke.web.http.headers import PRIVATE
from arke.web.protocols.iiif import documents, parameters
from arke.web.protocols.iiif.documents import Document
from arke.web.routing import Routes
from arke.web.site import Site

routes = Routes("Pictures")

_PROFILE = '<http://iiif.io/api/image/3/level2.json>; rel="profile"'
_PLACEHOLDER = (
    b'<svg xmlns="http://www.w3.org/2000/svg" width="240" height="180" viewBox="0 0 96 72">'
    b'<g fill="none" stroke="#85827a" stroke-width="1.5" stroke-linejoin="round">'
    b'<path d="M30 22h36v28H30zM30 45l11-11 9 9 6-5 10 8M26 55l44-38"/></g></svg>'
)


class ThumbnailQuery(BaseModel):
    size: Literal["small", "large"] = "small"
    page: Annotated[int, Field(ge=1, le=limits.PAGES)] = 1


def service(site: Site, cid: Cid, page: int) -> Document:
    url = f"{site.url}/iiif/image/{parameters.identifier(cid, page)}"
    return {"id": url, "type": "ImageService3", "profile": "level2"}


@routes("GET /thumbnails/{cid}", needs=Permission.READ_OPEN)
async def get_thumbnail(
    request: web.Request, archive: GatedArchive, cid: CidText, query: ThumbnailQuery
) -> web.Response:
    """Give a small WebP of an image or a PDF, or a placeholder if the file cannot be decoded."""
    end_turn()
    try:
        data = await archive.derivatives.thumbnail(cid, query.page, query.size)
    except Undecodable:
        return _picture(request, archive, _PLACEHOLDER, "image/svg+xml", "no-cache")
    return _picture(request, archive, data, "image/webp")


@routes("GET /iiif/image/{image}", 303, needs=Permission.READ_OPEN)
async def go_to_image_information(archive: GatedArchive, site: Site, image: str) -> web.Response:
    """Redirect to an image's information."""
    cid, page, _ = await _image_and_size(archive, image)
    location = f"{service(site, cid, page)['id']}/info.json"
    return web.Response(status=303, headers={"Location": location})


@routes("GET /iiif/image/{image}/info.json", needs=Permission.READ_OPEN)
async def get_image_information(
    request: web.Request, archive: GatedArchive, site: Site, image: str
) -> web.Response:
    """Give an image's size and tiles. `image` is a CID, or CID:2 for its second page."""
    cid, page, full = await _image_and_size(archive, image)
    factors = [2**n for n in range(max(math.ceil(math.log2(max(full) / TILE)), 0) + 1)]
    sizes = (Size(*(math.ceil(side / factor) for side in full)) for factor in reversed(factors))
    information = service(site, cid, page) | {
        "protocol": "http://iiif.io/api/image",
        **full._asdict(),
        "maxWidth": parameters.MAX_SIDE,
        "maxHeight": parameters.MAX_SIDE,
        "maxArea": parameters.MAX_AREA,
        "sizes": [size._asdict() for size in sizes if parameters.largest(size) == size],
        "tiles": [{"width": TILE, "height": TILE, "scaleFactors": factors}],
        "extraQualities": parameters.QUALITIES[1:],
        "extraFormats": ["webp"],
        "extraFeatures": ["mirroring", "profileLinkHeader", "sizeUpscaling"],
    }
    return documents.send(request, archive, "image", information)


@routes("GET /iiif/image/{image}/{region}/{size}/{rotation}/{file}", needs=Permission.READ_OPEN)
async def get_image(
    request: web.Request,
    archive: GatedArchive,
    image: str,
    region: str,
    size: str,
    rotation: str,
    file: str,
) -> web.Response:
    """Give a part of an image at a size, such as `full/max/0/default.jpg`."""
    cid, page, full = await _image_and_size(archive, image)
    wanted = parameters.cut(full, region, size, rotation, file)
    with _undecodable_as_not_found(cid):
        data = await archive.derivatives.cut(cid, page, wanted)
    response = _picture(request, archive, data, parameters.FORMATS[wanted.format])
    response.headers["Link"] = _PROFILE
    return response


async def _image_and_size(archive: GatedArchive, image: str) -> tuple[Cid, int, Size]:
    end_turn()  # the decoders have a line of their own
    cid, page = parameters.parse_identifier(image)
    with _undecodable_as_not_found(cid):
        return cid, page, (await archive.derivatives.page(cid, page)).size


@contextmanager
def _undecodable_as_not_found(cid: Cid) -> Iterator[None]:
    try:
        yield
    except Undecodable as fault:
        raise NotFound(f"There is no picture of {cid}: {fault}.") from None


def _picture(
    request: web.Request, archive: GatedArchive, data: bytes, kind: str, kept: str = "max-age=86400"
) -> web.Response:
    tag = Cid.of(data)
    headers = {"ETag": f'"{tag}"', "Cache-Control": f"public, {kept}"}
    headers |= PRIVATE if archive.files.has_given_private else {}
    if any(held.value == tag for held in request.if_none_match or ()):
        return web.Response(status=304, headers=headers)
    return web.Response(body=data, headers=headers, content_type=kind)
