"""Sending stored bytes: ranges, caching, and never letting them run as the site."""

import logging
import re
from collections.abc import AsyncGenerator
from contextlib import aclosing, nullcontext
from urllib.parse import quote

from aiohttp import web

from arke.archive.gate.archive import GatedArchive
from arke.archive.gate.files import GatedFiles
from arke.ipld.cid import Cid
from arke.ipld.unixfs import File
from arke.model.errors import ArkeError, Invalid
from arke.model.text import storable
from arke.web.headers import PRIVATE, for_read
from arke.web.load.places import Place, Places

logger = logging.getLogger(__name__)

_SANDBOX = "sandbox; default-src 'none'; img-src 'self'; media-src 'self'"
_RANGE = re.compile("bytes=([0-9]{0,18})-([0-9]{0,18})")
_SMALL_BYTES = 64 << 10
_DOWNLOADS = Places(256, "files")


def headers(
    archive: GatedArchive, cid: Cid, kind: str, filename: str | None, download: bool, form: str = ""
) -> dict[str, str]:
    result = {
        "Content-Type": f"{kind}; charset=utf-8" if kind == "text/plain" else kind,
        "Cache-Control": "public, max-age=31536000, immutable",
        "Content-Security-Policy": _SANDBOX,
        "ETag": f'"{cid}{form}"',
        "Vary": "Accept",
        "X-IPFS-CID": cid,
        "X-Ipfs-Path": f"/ipfs/{cid}",
    }
    if archive.files.has_given_private:
        result |= PRIVATE
    if filename or download:
        name = storable(filename or cid)[:1000]
        plain = re.sub(r'[^ -~]|["\\%]', "_", name)
        result["Content-Disposition"] = (
            f'{"attachment" if download else "inline"}; filename="{plain}"; '
            f"filename*=UTF-8''{quote(name, safe='')}"
        )
    return result


async def send_file(
    request: web.Request, files: GatedFiles, file: File, given: dict[str, str]
) -> web.StreamResponse:
    size, status = file.size, 200
    start, end = 0, size
    sent = {**given, "Accept-Ranges": "bytes"}
    asked = _RANGE.fullmatch(request.headers.get("Range", ""))
    if (
        asked
        and any(asked.groups())
        and request.headers.get("If-Range", sent["ETag"]) == sent["ETag"]
    ):
        first, last = asked.groups()
        start = int(first) if first else max(size - int(last), 0)
        end = min(int(last) + 1, size) if first and last else size
        if start >= end:
            refusal = {"error": Invalid.code, "message": f"The file has only {size} bytes."}
            return web.json_response(
                refusal, status=416, headers={"Content-Range": f"bytes */{size}"}
            )
        status, sent["Content-Range"] = 206, f"bytes {start}-{end - 1}/{size}"
    sent["Content-Length"] = str(end - start)
    if size <= _SMALL_BYTES and not file.parts:  # it is here whole, and goes in one packet
        if (unchanged := _if_held(request, sent)) is not None:
            return unchanged
        return web.Response(status=status, body=file.data[start:end], headers=sent)
    places = _DOWNLOADS if size > _SMALL_BYTES else None
    return await send(request, files.read(file, start, end), sent, places, status)


def _if_held(request: web.Request, sent: dict[str, str]) -> web.Response | None:
    held = {tag.value for tag in request.if_none_match or ()}
    if held.isdisjoint(("*", sent["ETag"].strip('"'))):
        return None
    return web.Response(status=304, headers={k: sent[k] for k in ("ETag", "Cache-Control", "Vary")})


async def send(
    request: web.Request,
    pieces: AsyncGenerator[bytes, None],
    sent: dict[str, str],
    places: Places | None,
    status: int = 200,
) -> web.StreamResponse:
    if (unchanged := _if_held(request, sent)) is not None:
        return unchanged
    response = web.StreamResponse(status=status, headers=sent | for_read(request))
    if request.method == "HEAD":
        return response
    with places.take(request) if places else nullcontext(Place(request)) as place:
        async with aclosing(pieces):
            piece = await anext(pieces, b"")  # a failure this early can still be a proper error
            try:
                await response.prepare(request)
                await place.write(response, piece)
                async for piece in pieces:
                    await place.write(response, piece)
            except (ArkeError, ConnectionError, ValueError) as error:
                if not isinstance(error, ConnectionError):
                    logger.error("%s was cut off: %s", request.rel_url.raw_path, error)
                place.cut_off()
    return response
