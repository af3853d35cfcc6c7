"""Sending stored files: ranges, caching, and a sandbox, so that none runs as part of the site."""

import logging
import re
from collections.abc import AsyncGenerator
from contextlib import aclosing
from urllib.parse import quote

from aiohttp import web

from arke.archive.gate.archive import GatedArchive
from arke.archive.gate.files import GatedFiles
from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE, File
from arke.load import capacity
from arke.load.byte_budget import BudgetShare
from arke.model.errors import ArkeError, Invalid
from arke.model.files.media_types import PDF
from arke.model.parsing.encodings import charset_of, storable
from arke.web.http.headers import PRIVATE, for_read
from arke.web.http.long_replies import streaming

logger = logging.getLogger(__name__)

SANDBOX = "sandbox; default-src 'none'; img-src 'self'; media-src 'self'"
# A sandbox can stop a browser's own PDF viewer. With `nosniff`, which every reply has, a browser
# never reads this type as a page. If one did, the policy would still allow no script and no form.
FOR_PDFS = (
    "default-src 'none'; object-src 'self'; style-src 'unsafe-inline'; "
    "base-uri 'none'; form-action 'none'"
)
_DECLARE_THEIR_CHARSET = ("text/html", "text/xml", "text/css")
_RANGE = re.compile("bytes=([0-9]{0,18})-([0-9]{0,18})")


def headers(
    archive: GatedArchive, cid: Cid, kind: str, filename: str | None, download: bool, form: str = ""
) -> dict[str, str]:
    result = {
        "Content-Type": kind,
        "Cache-Control": "public, max-age=31536000, immutable",
        "Content-Security-Policy": FOR_PDFS if kind == PDF else SANDBOX,
        "ETag": f'"{cid}{form}"',
        "Vary": "Accept",
        "X-IPFS-CID": cid,
        "X-Ipfs-Path": f"/ipfs/{cid}",
    }
    if archive.files.has_given_private:
        result |= PRIVATE
    if filename or download:
        result["Content-Disposition"] = disposition(filename or cid, download)
    return result


async def file_headers(
    archive: GatedArchive, file: File, kind: str, filename: str | None, download: bool
) -> dict[str, str]:
    """A text is sent as it was stored, with the charset that its first chunk shows."""
    if kind.startswith("text/") and kind not in _DECLARE_THEIR_CHARSET:
        start = await archive.files.peek(file, min(file.size, CHUNK_SIZE))
        kind += f"; charset={charset_of(start, len(start) == file.size)}"
    return headers(archive, file.cid, kind, filename, download)


def disposition(filename: str, download: bool) -> str:
    name = storable(filename)[:1000]
    plain = re.sub(r'[^ -~]|["\\%]', "_", name)
    return (
        f'{"attachment" if download else "inline"}; filename="{plain}"; '
        f"filename*=UTF-8''{quote(name, safe='')}"
    )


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
    is_small = size <= capacity.LARGE_REPLY_BYTES
    if is_small and not file.parts:  # its one block has been read already
        if (unchanged := _if_not_modified(request, sent)) is not None:
            return unchanged
        return web.Response(status=status, body=file.data[start:end], headers=sent)
    share = None if is_small else capacity.DOWNLOADS
    return await send(request, files.read(file, start, end), sent, share, status)


def _if_not_modified(request: web.Request, sent: dict[str, str]) -> web.Response | None:
    held = {tag.value for tag in request.if_none_match or ()}
    if "ETag" not in sent or held.isdisjoint(("*", sent["ETag"].strip('"'))):
        return None
    return web.Response(status=304, headers={k: sent[k] for k in ("ETag", "Cache-Control", "Vary")})


async def send(
    request: web.Request,
    pieces: AsyncGenerator[bytes, None],
    sent: dict[str, str],
    share: BudgetShare | None,
    status: int = 200,
) -> web.StreamResponse:
    """Stream a reply. One that is known to be small needs no share of the budget of bytes."""
    if (unchanged := _if_not_modified(request, sent)) is not None:
        return unchanged
    response = web.StreamResponse(status=status, headers=sent | for_read(request))
    if request.method == "HEAD":
        return response
    with streaming(request, share) as writer:
        async with aclosing(pieces):
            piece = await anext(pieces, b"")  # a failure this early can still be a proper error
            try:
                await response.prepare(request)
                await writer.write(response, piece)
                async for piece in pieces:
                    await writer.write(response, piece)
            except (ArkeError, ConnectionError, ValueError) as error:
                if not isinstance(error, ConnectionError):
                    logger.error("%s was cut off: %s", request.rel_url.raw_path, error)
                writer.drop()
    return response
