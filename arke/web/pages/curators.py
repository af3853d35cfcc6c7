"""Signing in, and the forms for ARKs. All forms write through the JSON API, like any client."""

import re
from contextlib import suppress
from functools import wraps
from typing import Any
from urllib.parse import quote

from aiohttp import web
from pydantic import BaseModel

from arke.archive.access.keys import authenticate
from arke.archive.archive import Archive
from arke.archive.entities import browsing
from arke.archive.files.records import url_fields
from arke.archive.names import bindings
from arke.model.errors import ArkeError, Forbidden, Unauthorized
from arke.model.fields import PiText, Text
from arke.web.api.organizations import list_shoulders
from arke.web.guard import SESSION, local_author, require_own_page
from arke.web.pages.finding import PAGE
from arke.web.pages.rendering import render, see, visitor
from arke.web.routing import Handler, Routes
from arke.web.site import Site

routes = Routes()

_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")
_RECORD_FILES = ("application/json", "application/jsonl", "text/", "application/vnd.openxml")


class SignInQuery(BaseModel):
    next: str = "/"


class SignInForm(SignInQuery):
    key: str = ""


class WithdrawnQuery(BaseModel):
    cursor: Text = ""


def for_curators(handler: Handler) -> Handler:
    """Anyone else is asked to sign in before anything is read, or told why their key cannot."""

    @wraps(handler)
    async def guarded(request: web.Request, **arguments: Any) -> Any:
        try:
            await visitor(request)
        except (Unauthorized, Forbidden):
            return see(request, f"/sign-in?next={quote(request.rel_url.raw_path_qs)}")
        await visitor(request, to_write=True)
        return await handler(request, **arguments)

    return guarded


@routes("GET /sign-in")
async def sign_in_page(request: web.Request, query: SignInQuery) -> web.Response:
    return await render(request, "sign_in", next=query.next, problem=None)


@routes("POST /sign-in")
async def sign_in(
    request: web.Request, archive: Archive, site: Site, posted: SignInForm
) -> web.Response:
    require_own_page(request)
    key, following = posted.key.strip(), posted.next
    try:
        has_keys = await authenticate(archive, key) is not None
    except Unauthorized:
        return await render(
            request, "sign_in", 401, next=following, problem="That key is unknown or revoked."
        )
    response = see(request, following if _OWN_PATH.fullmatch(following) else "/")
    if has_keys:  # the cookie is the key, so revoking one ends the other
        secure = site.url.startswith("https:") or request.headers["Origin"].startswith("https:")
        response.set_cookie(
            SESSION, quote(key, safe=""), httponly=True, samesite="Lax", secure=secure
        )
    else:
        local_author(request)
    return response


@routes("POST /sign-out")
async def sign_out(request: web.Request) -> web.Response:
    require_own_page(request)
    response = see(request, "/")
    response.del_cookie(SESSION)
    return response


@routes("GET /curate/entities/{pi}/ark")
@for_curators
async def ark_settings_page(request: web.Request, archive: Archive, pi: PiText) -> web.Response:
    entity, version, manifest, _ = (await archive.read(browsing.setting, pi)).snapshot
    named = await archive.previews.named(version.cid, manifest)
    choices = {label: [field] for label, field in entity.record_types.items()}
    for file, kind, _ in await archive.previews.shown(named[: PAGE * 4]):
        with suppress(ArkeError):
            if (kind or "").startswith(_RECORD_FILES) and (
                fields := url_fields(await archive.records.index(file.cid))
            ):
                choices[file.label] = sorted({*fields, *choices.get(file.label, ())})
    bound = await archive.read(bindings.of_entity, pi)
    return await render(
        request,
        "curate/ark_settings",
        entity=entity,
        version=version,
        choices=choices,
        bindings=bound,
    )


@routes("GET /curate/arks")
@for_curators
async def arks_page(request: web.Request, archive: Archive) -> web.Response:
    return await render(request, "curate/arks", **await list_shoulders(archive))


@routes("GET /curate/arks/withdrawn")
@for_curators
async def withdrawn_page(
    request: web.Request, archive: Archive, query: WithdrawnQuery
) -> web.Response:
    org = (await visitor(request)).org
    found = await archive.read(bindings.withdrawn, org, query.cursor, PAGE + 1)
    following = found[PAGE].ark if len(found) > PAGE else None
    entities = dict(await archive.read(browsing.titled, [b.pi for b in found[:PAGE] if b.pi]))
    return await render(
        request, "curate/withdrawn", found=found[:PAGE], entities=entities, following=following
    )
