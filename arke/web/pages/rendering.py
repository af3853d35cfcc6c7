"""Rendering templates. Users' text is escaped, and the CSP allows no inline code."""

import asyncio
import threading
from collections.abc import Awaitable, MutableMapping
from contextlib import suppress
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

import jinja2
from aiohttp import web

from arke.archive.access.author import Author
from arke.archive.files.reader import Damaged
from arke.archive.identifiers import identity
from arke.archive.site import reading
from arke.archive.status import report
from arke.ark.qualifier import qualify
from arke.languages.language import Language, speaking
from arke.model.access import is_staff_only
from arke.model.errors import ArkeError, Busy, CatalogError, Forbidden, OnHold, Withdrawn
from arke.model.parsing.encodings import storable
from arke.model.roles import Permission
from arke.model.status.shapes import Trouble
from arke.model.status.wording import counted
from arke.web import link_cookies
from arke.web.authentication import PUBLIC_VIEW, SESSION, is_public_view, local_author, viewer_of
from arke.web.pages import abilities, json_outline, tombstones, translating, wording
from arke.web.pages.abilities import Abilities
from arke.web.pages.appearance import plain_text
from arke.web.pages.curating import editable
from arke.web.pages.entity import facet_links
from arke.web.pages.entity.path_links import path_links
from arke.web.pages.reader_errors import for_a_reader
from arke.web.site import ARCHIVE, GATE, IS_EDITION, Site, is_browser, thumbnail_path

# No form-action: the search box takes ARKs, and those may redirect to any site.
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src 'self'; media-src 'self'; "
    "style-src 'self'; script-src 'self'; connect-src 'self'; "
    "base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
    "Vary": "Accept, Cookie",
}


def plain(value: object, length: int = 2000) -> str:
    """Any JSON value as short text."""
    text = (
        value
        if isinstance(value, str)
        else "; ".join(map(str, json_outline.outline(value, length)))
    )
    return json_outline.cut(text, length)


class _Environment(jinja2.Environment):
    def make_globals(self, d: MutableMapping[str, Any] | None) -> dict[str, Any]:
        """Jinja's own is a ChainMap, which every import and include would walk in Python."""
        return {**self.globals, **(d or {})}


_TEMPLATES = _Environment(
    loader=jinja2.PackageLoader("arke.web.pages"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
translating.install(_TEMPLATES)
_TEMPLATES.filters |= {"plain": plain, "count": counted}
_TEMPLATES.filters |= {"heading": json_outline.heading, "linked": facet_links.linked}
_TEMPLATES.filters["for_a_page"] = wording.for_a_page
_TEMPLATES.filters["paragraphs"] = plain_text.paragraphs
_TEMPLATES.filters["for_a_reader"] = for_a_reader
_TEMPLATES.filters["as_json"] = editable.as_json
_TEMPLATES.filters["segment"] = lambda text: quote(storable(text), safe="")
_TEMPLATES.tests["staff_only"] = is_staff_only
_TEMPLATES.globals["path_links"] = path_links
_TEMPLATES.globals["qualify"] = qualify
_TEMPLATES.globals["thumbnail_path"] = thumbnail_path
# The values that all pages share, for the commonest macros. Importing those macros with context
# would build them again for every page.
_SHARED = _TEMPLATES.globals["asked"] = threading.local()


async def visitor(request: web.Request, to_write: bool = False) -> Author:
    """The signed-in visitor, or the local author if there is no key.

    This decides only what a page shows, and grants no access.
    """
    token = request.cookies.get(SESSION, "")
    return await request.app[ARCHIVE].resume_session(token, to_write) or local_author(request)


async def _roles(request: web.Request) -> dict[str, Any]:
    """Who is signed in, if anyone, and whether they may write.

    With a read-only key, or any key on a mirror, a visitor is signed in but is no writer.
    Staff who are seeing the site as the public are neither.
    """
    roles: dict[str, Any] = {"signed_in": None, "writer": None, "is_public_view": False}
    roles["manages_people"] = roles["reads_activity"] = roles["exports_tables"] = False
    if is_public_view(request):
        return roles | {"is_public_view": True}
    with suppress(ArkeError):
        if SESSION not in request.cookies:
            local_author(request)  # so that a stranger costs the catalog nothing
        try:
            author = roles["writer"] = await visitor(request, to_write=True)
        except (Forbidden, OnHold):
            author = await visitor(request)
        roles["signed_in"] = author if author.actor else None
        roles["manages_people"] = author.grant.allows(Permission.MANAGE_PEOPLE)
        roles["reads_activity"] = author.grant.allows(Permission.READ_ACTIVITY)
        roles["exports_tables"] = author.grant.allows(Permission.EXPORT_TABLES)
    return roles


async def abilities_of(request: web.Request) -> Abilities:
    return await _abilities(request, (await _roles(request))["writer"])


def _abilities(request: web.Request, writer: Author | None) -> Awaitable[Abilities]:
    return abilities.of(request.app[GATE], writer, request.match_info.get("pi", ""))


async def _identity(request: web.Request, has_catalog: bool) -> identity.Identity:
    """A page that says that the catalog is away must not wait for it again."""
    archive = request.app[ARCHIVE]
    if has_catalog:
        with suppress(CatalogError):
            return await reading.of(archive)
    return identity.Identity(archive.settings.name, archive.settings.naan)


async def _trouble(request: web.Request, has_catalog: bool) -> Trouble | None:
    if has_catalog:
        with suppress(CatalogError):
            return await report.worst_trouble(request.app[ARCHIVE])
    return None


async def render(
    request: web.Request, template: str, status: int = 200, /, **values: Any
) -> web.Response:
    site = Site.of(request)
    root = urlsplit(site.url).path
    has_catalog = status != CatalogError.status or isinstance(values.get("error"), Damaged | OnHold)

    def with_query(**changed: object) -> str:
        """This page's query string with some parameters changed. None removes a parameter."""
        kept = {name: [x for x in request.query.getall(name) if x] for name in request.query}
        given = {name: x for name, x in (kept | changed).items() if x not in (None, "")}
        return f"?{urlencode(given, doseq=True, errors='replace')}"

    shared: dict[str, Any] = {
        "site": site,
        "identity": await _identity(request, has_catalog),
        "root": root,
        "is_edition": IS_EDITION in request.app,
        "with_query": with_query,
        "parameters": request.query,
        "here": request.rel_url.raw_path_qs,
        "sign_in_path": _sign_in_path(request),
        "http_status": status,
        "public_page": _public_page(request) if status in (200, 410) else None,
        "share_notice": await link_cookies.notice(request, status),
    }
    roles = await _roles(request)
    shared |= roles | {"may": await _abilities(request, roles["writer"])}
    shared["trouble"] = await _trouble(request, has_catalog) if roles["reads_activity"] else None

    def fill() -> tuple[bytes, dict[str, str]]:
        codes = shared["identity"].languages if has_catalog else None
        languages = translating.offered(request, template, codes)
        language = translating.chosen(request, languages)
        shared.update(language=language, languages=languages)
        vars(_SHARED).update(shared)
        with speaking(language):
            page = _TEMPLATES.get_template(f"{template}.html").render(shared | values)
        return storable(page).encode(), _headers(language, len(languages) > 1)

    body, headers = await asyncio.to_thread(fill)
    response = web.Response(
        body=body, status=status, headers=headers, content_type="text/html", charset="utf-8"
    )
    if PUBLIC_VIEW in request.cookies and is_browser(request) and not shared["is_public_view"]:
        response.del_cookie(PUBLIC_VIEW)  # so that a form leads on to staff pages
    return response


async def language_of(request: web.Request) -> Language:
    """For a page that has no frame."""
    codes = (await _identity(request, True)).languages
    languages = await asyncio.to_thread(translating.offered, request, "", codes)
    return translating.chosen(request, languages)


def _busy_page(request: web.Request) -> web.Response:
    """A busy server spends no query and no thread on saying so."""
    languages = translating.offered(request, "busy", None)
    language = translating.chosen(request, languages)
    headers = _headers(language, len(languages) > 1) | {"Retry-After": "1"}
    body = fragment("busy", "", language)
    return web.Response(
        body=body, status=Busy.status, headers=headers, content_type="text/html", charset="utf-8"
    )


def _headers(language: Language, is_one_of_several: bool) -> dict[str, str]:
    vary = {"Vary": f"{_HEADERS['Vary']}, Accept-Language"} if is_one_of_several else {}
    return _HEADERS | vary | {"Content-Language": language.code}


def fragment(template: str, root: str, language: Language, /, **values: Any) -> bytes:
    """A part of a page that is sent while it is made. Call it in a thread."""
    _SHARED.root = root
    with speaking(language):
        return storable(
            _TEMPLATES.get_template(f"{template}.html").render(values, language=language)
        ).encode()


async def render_form(
    request: web.Request, template: str, refusal: ArkeError | None, /, **values: Any
) -> web.Response:
    """A page whose form needs no script. It comes back with the `problem` if it is refused."""
    status = refusal.status if refusal else 200
    problem = refusal and wording.for_a_page(ArkeError(refusal.message))  # not as about an address
    response = await render(request, template, status, problem=problem, **values)
    if isinstance(refusal, Busy):
        response.headers["Retry-After"] = str(refusal.details.get("seconds", 1))
    return response


def _sign_in_path(request: web.Request) -> str:
    """Signing in leads back to this page, if it is one to come back to."""
    back = request.rel_url.raw_path_qs
    if request.path == "/sign-in":
        back = request.query.get("next", "/")
    elif request.method == "POST" or request.path == "/invitation":
        back = "/"
    return "/sign-in" if back == "/" else f"/sign-in?next={quote(storable(back), safe='/:')}"


def _public_page(request: web.Request) -> str | None:
    """If this is a page of an entity, the page that the public has in its place."""
    if "pi" not in request.match_info:
        return None
    is_for_readers = request.path.startswith("/view/")
    return request.rel_url.raw_path_qs if is_for_readers else f"/view/{request.match_info['pi']}"


async def error_page(request: web.Request, error: ArkeError) -> web.Response:
    if isinstance(error, Busy):
        return _busy_page(request)
    if isinstance(error, Withdrawn) and "ark" in error.details:
        with suppress(ArkeError):  # An error here must not replace the one that is being reported.
            archive = request.app[GATE].opened_to(await viewer_of(request))
            about = await tombstones.about(archive, error.details["ark"])
            return await render(request, "tombstone", error.status, error=error, **about)
    return await render(request, "error", error.status, error=error)


def redirect(request: web.Request, path: str) -> web.Response:
    root = urlsplit(Site.of(request).url).path
    return web.Response(status=303, headers={"Location": root + path})
