"""EZID's API, at the root, where its clients expect it."""

import codecs
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, Literal

from aiohttp import web
from pydantic import BaseModel, BeforeValidator, ConfigDict

from arke import __version__
from arke.archive.access.author import Author
from arke.archive.actors import sessions
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import ezid
from arke.ark.syntax import Ark, parse_named_ark, with_slash
from arke.model.errors import Invalid
from arke.model.roles import Permission
from arke.tables.text import anvl
from arke.web import metrics
from arke.web.authentication import EZID_SESSION, key_holder, local_author
from arke.web.http.headers import PRIVATE
from arke.web.idempotency import Idempotency
from arke.web.routing import H, Routes
from arke.web.site import Site

routes = Routes("EZID")

_ONE = "/id/{ark:(?s:.*)}"
_OTHER_SCHEME = re.compile(r"\s*(doi|uuid):", re.IGNORECASE)
_CHARSETS = ("utf-8", "utf-16", "ascii", "iso8859-1", "cp1252")
_ANVL = {"description": "Elements", "content": {"text/plain": {"schema": {"type": "string"}}}}

YesOrNo = Annotated[Literal["yes", "no"], BeforeValidator(str.lower)]


class EzidOptions(BaseModel):
    model_config = ConfigDict(extra="forbid")


class ViewOptions(EzidOptions):
    prefix_match: YesOrNo = "no"


class CreateOptions(EzidOptions):
    update_if_exists: YesOrNo = "no"


def _route(line: str, status: int = 200, *, needs: Permission, **openapi: Any) -> Callable[[H], H]:
    """Register a route whose replies, and errors, are plain text."""
    success, error = {"description": "success: …"}, {"description": "error: …"}
    return routes(
        line, status, needs=needs, responses={str(status): success, "default": error}, **openapi
    )


@_route("POST /shoulder/{shoulder:(?s:.*)}", 201, needs=Permission.CURATE, requestBody=_ANVL)
async def mint_identifier(
    request: web.Request,
    archive: GatedArchive,
    author: Author,
    idempotency: Idempotency,
    site: Site,
    shoulder: str,
    sent: bytes,
) -> web.Response:
    """Mint a name on a shoulder such as ark:/99999/fk4, with the elements given."""
    prefix, given = _identifier(shoulder), _elements(request, sent)
    response = await idempotency(
        archive.write(author, ezid.mint, site.url, prefix, given),
        lambda ark: _success(with_slash(ark), 201),
    )
    metrics.MINTS.inc()
    return response


@_route(f"GET {_ONE}", needs=Permission.READ_OPEN)
async def view_identifier(
    archive: GatedArchive, site: Site, ark: str, query: ViewOptions
) -> web.Response:
    """Give an ARK's elements or, with `prefix_match`, those of its longest bound prefix."""
    asked, by_prefix = _identifier(ark), query.prefix_match == "yes"
    found, record = await archive.read(ezid.view, archive.settings, site.url, asked, by_prefix)
    status = " in_lieu_of ".join(map(with_slash, dict.fromkeys([found, str(asked)])))
    return web.Response(text=anvl.lines({"success": status}) + anvl.lines(record))


@_route(f"PUT {_ONE}", 201, needs=Permission.CURATE, requestBody=_ANVL)
async def create_identifier(
    request: web.Request,
    archive: GatedArchive,
    author: Author,
    site: Site,
    ark: str,
    query: CreateOptions,
    sent: bytes,
) -> web.Response:
    """Bind a new ARK or, with `update_if_exists`, update it if it is not new."""
    name, given = _identifier(ark), _elements(request, sent)
    or_update = query.update_if_exists == "yes"
    is_new = await archive.write(author, ezid.create, site.url, name, given, or_update)
    return _success(with_slash(str(name)), 201 if is_new else 200)


@_route(f"POST {_ONE}", needs=Permission.CURATE, requestBody=_ANVL)
async def update_identifier(
    request: web.Request, archive: GatedArchive, author: Author, site: Site, ark: str, sent: bytes
) -> web.Response:
    """Change the elements given. An empty value deletes one."""
    name = _identifier(ark)
    await archive.write(author, ezid.update, site.url, name, _elements(request, sent))
    return _success(with_slash(str(name)))


@_route(f"DELETE {_ONE}", needs=Permission.CURATE)
async def delete_identifier(archive: GatedArchive, author: Author, ark: str) -> web.Response:
    """Give up a reserved name. It is never issued again."""
    await archive.write(author, ezid.delete, name := _identifier(ark))
    return _success(with_slash(str(name)))


@_route("GET /login", needs=Permission.READ_OPEN)
async def log_in(request: web.Request, archive: GatedArchive, site: Site) -> web.Response:
    """Give a cookie that stands for the key on EZID's routes, for two weeks."""
    token = await archive.begin_session(await key_holder(request) or local_author(request))
    response = _success("session cookie returned")
    response.headers.update(PRIVATE)
    response.set_cookie(
        EZID_SESSION,
        token,
        max_age=sessions.SECONDS,
        httponly=True,
        samesite="Strict",
        secure=site.url.startswith("https:"),
    )
    return response


@_route("GET /logout", needs=Permission.READ_OPEN)
async def log_out(request: web.Request, archive: GatedArchive) -> web.Response:
    """End the session of the cookie."""
    response = _success("authentication credentials flushed")
    if token := request.cookies.get(EZID_SESSION):
        await archive.end_session(token)
        response.del_cookie(EZID_SESSION)
    return response


@_route("GET /status", needs=Permission.READ_OPEN)
async def get_ezid_status(archive: GatedArchive) -> web.Response:
    """Say in EZID's words whether the catalog and the node answer."""
    await archive.check_health()
    return _success("EZID is up")


@_route("GET /version", needs=Permission.READ_OPEN)
async def get_ezid_version() -> web.Response:
    """Give Arke's version, as plain text."""
    return web.Response(text=__version__)


def _success(text: str, status: int = 200) -> web.Response:
    return web.Response(text=anvl.line("success", text), status=status)


def _identifier(text: str) -> Ark:
    """Parse an ARK from the path. EZID's clients escape all of it, and routing has unescaped it."""
    if scheme := _OTHER_SCHEME.match(text):
        raise Invalid(f"{scheme[1].upper()}s are not supported: Arke mints and keeps only ARKs")
    try:
        return parse_named_ark(text.replace("?", "%3F").replace("#", "%23"))
    except Invalid as error:
        raise Invalid(f"invalid identifier: {error.message}") from None


def _elements(request: web.Request, sent: bytes) -> ezid.Record:
    """Parse the body as ANVL whatever its media type, since urllib and `curl -d` call it a form."""
    charset = request.charset or "utf-8"
    with suppress(LookupError, ValueError):
        charset = codecs.lookup(charset).name
    if charset not in _CHARSETS:
        raise Invalid(f"the charset {charset[:40]!r} is not supported: send UTF-8")
    try:
        return anvl.parse(sent.decode(charset).removeprefix("\ufeff"))
    except UnicodeError:
        raise Invalid("character decoding error") from None
