"""The forms that list, write, restore and delete about pages."""

import asyncio
import re
import unicodedata
from contextlib import suppress
from typing import Annotated, Any

from aiohttp import web
from pydantic import AfterValidator, BaseModel, TypeAdapter

from arke.archive.access.author import Author
from arke.archive.gate.archive import GatedArchive
from arke.archive.site import history, markdown, pages
from arke.ipld.cid import Cid
from arke.model.api.site import PageFields, PageReply, PageSlug
from arke.model.errors import ArkeError, Conflict, Destroyed, NotFound
from arke.model.fields import checked
from arke.model.roles import Permission
from arke.model.site import PAGE
from arke.web.pages.appearance.about import VersionNumber
from arke.web.pages.rendering import redirect, render, render_form
from arke.web.routing import Routes

routes = Routes()

_NEEDS = Permission.ADMINISTER


class VersionQuery(BaseModel):
    ver: VersionNumber | None = None


class PageForm(BaseModel):
    slug: str = ""
    title: str = ""
    body: Annotated[str, AfterValidator(lambda text: re.sub("\r\n?", "\n", text))] = ""
    shown: str | None = None
    """The CID that the page had when the form was opened."""
    preview: bool = False


@routes("GET /curate/site/pages", needs=_NEEDS)
async def page_list(request: web.Request, archive: GatedArchive) -> web.Response:
    return await render(request, "curate/site/pages", deleted=await archive.read(pages.deleted))


@routes("GET /curate/site/new-page", needs=_NEEDS)
async def new_page_form(request: web.Request, archive: GatedArchive) -> web.Response:
    return await _form(request, archive, None, PageForm())


@routes("POST /curate/site/new-page", needs=_NEEDS)
async def add_page(
    request: web.Request, archive: GatedArchive, author: Author, posted: PageForm
) -> web.Response:
    try:
        slug = _new_slug(posted)
        if await _current(archive, slug):
            raise Conflict(f"There is a page at /about/{slug} already. Give another address.")
        if not posted.preview:
            return await _save(request, archive, author, slug, posted)
    except ArkeError as refusal:
        return await _form(request, archive, None, posted, refusal)
    return await _form(request, archive, None, posted)


@routes("GET /curate/site/pages/{slug}", needs=_NEEDS)
async def page_form(
    request: web.Request, archive: GatedArchive, slug: PageSlug, query: VersionQuery
) -> web.Response:
    """With `ver` it holds that version's text, and for a deleted page its last text."""
    current, versions = await _current(archive, slug), await history.of(archive, PAGE + slug)
    if not versions:
        raise NotFound("There is no such page.")
    kept = (x["ver"] for x in versions if x["cid"] and not x["destroyed"])
    form = PageForm(shown=current["cid"] if current else None)
    if (ver := query.ver or next(kept, None)) is None:
        return await _form(request, archive, slug, form)
    page = await pages.read(archive, slug, ver)
    form.title, form.body = page["title"], page["body"]
    restoring = page["ts"] if page["cid"] != form.shown else None
    return await _form(request, archive, slug, form, restoring=restoring)


@routes("POST /curate/site/pages/{slug}", needs=_NEEDS)
async def save_page(
    request: web.Request, archive: GatedArchive, author: Author, slug: PageSlug, posted: PageForm
) -> web.Response:
    if posted.preview:
        return await _form(request, archive, slug, posted)
    try:
        return await _save(request, archive, author, slug, posted)
    except ArkeError as refusal:
        theirs = await _current(archive, slug) if isinstance(refusal, Conflict) else None
        cid = theirs["cid"] if theirs else None
        if not isinstance(refusal, Conflict) or cid == posted.shown:
            return await _form(request, archive, slug, posted, refusal)
    clash = Conflict(
        f"Nothing was saved, because someone else has {'changed' if theirs else 'deleted'} this "
        "page meanwhile. Your text is in the form. Save again to make it the page."
    )
    posted.shown = cid
    return await _form(request, archive, slug, posted, clash, theirs=theirs)


@routes("POST /curate/site/pages/{slug}/delete", needs=_NEEDS)
async def delete_page(
    request: web.Request, archive: GatedArchive, author: Author, slug: PageSlug, posted: PageForm
) -> web.Response:
    if current := await _current(archive, slug):
        if current["cid"] != posted.shown:
            clash = Conflict("It was not deleted, because someone else has changed it meanwhile.")
            form = PageForm(title=current["title"], body=current["body"], shown=current["cid"])
            return await _form(request, archive, slug, form, clash)
        await pages.remove(archive, author, slug, Cid(current["cid"]))
    return redirect(request, "/curate/site/pages")


def _new_slug(posted: PageForm) -> str:
    letters = unicodedata.normalize("NFKD", posted.title).encode("ascii", "ignore").decode()
    made = re.sub("[^a-z0-9]+", "-", letters.lower()).strip("-")[:40].rstrip("-")
    return checked(TypeAdapter[str](PageSlug), posted.slug.strip() or made, "Address")


async def _current(archive: GatedArchive, slug: str) -> PageReply | None:
    with suppress(NotFound, Destroyed):
        return await pages.read(archive, slug)
    return None


async def _save(
    request: web.Request, archive: GatedArchive, author: Author, slug: str, posted: PageForm
) -> web.Response:
    typed = {"title": posted.title, "body": posted.body, "expect_cid": posted.shown}
    current = await _current(archive, slug)
    # A browser changes line ends, which alone is no edit.
    same = current and PageForm(title=current["title"], body=current["body"])
    if not (same and (same.title, same.body) == (posted.title, posted.body)):
        await pages.put(archive, author, slug, checked(TypeAdapter(PageFields), typed))
    return redirect(request, f"/about/{slug}")


async def _form(
    request: web.Request,
    archive: GatedArchive,
    slug: str | None,
    form: PageForm,
    refusal: ArkeError | None = None,
    **more: Any,
) -> web.Response:
    values: dict[str, Any] = {"theirs": None, "restoring": None, "preview": None, "versions": []}
    if form.preview:
        url = archive.public_url or ""
        values["preview"] = await asyncio.to_thread(markdown.as_html, form.body, url)
    if slug:
        values["versions"] = await history.of(archive, PAGE + slug)
    return await render_form(
        request, "curate/site/page", refusal, slug=slug, form=form, **values | more
    )
