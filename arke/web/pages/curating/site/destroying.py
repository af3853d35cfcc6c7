"""The form that destroys the former versions of the contact, the logo or a page."""

from contextlib import suppress
from typing import Any

from aiohttp import web
from pydantic import BaseModel, TypeAdapter

from arke.archive.access.author import Author
from arke.archive.gate.archive import GatedArchive
from arke.archive.site import files, history
from arke.ipld.cid import Cid
from arke.model.api.site import DestroyFormer, FormerDestroyed, SiteLabel
from arke.model.errors import ArkeError, Invalid
from arke.model.fields import checked
from arke.model.roles import Permission
from arke.model.site import LOGO
from arke.web.pages.rendering import render_form
from arke.web.routing import Routes

routes = Routes()

_NEEDS = Permission.ADMINISTER
_LISTED = 50


class Chosen(BaseModel):
    of: SiteLabel | None = None


class DestroyForm(BaseModel):
    of: SiteLabel
    shown: str = ""
    """The CIDs of the files that the form was about."""
    reason: str = ""
    confirm: bool = False


@routes("GET /curate/site/destroy", needs=_NEEDS)
async def old_versions_form(
    request: web.Request, archive: GatedArchive, query: Chosen
) -> web.Response:
    if query.of:
        return await _form(request, archive, DestroyForm(of=query.of))
    return await _choices(request, archive)


@routes("POST /curate/site/destroy", needs=_NEEDS)
async def destroy_old_versions(
    request: web.Request, archive: GatedArchive, author: Author, posted: DestroyForm
) -> web.Response:
    try:
        if not posted.confirm:
            raise Invalid("Nothing was destroyed. To go ahead, tick the box.")
        typed = {"of": posted.of, "confirm": posted.of, "reason": posted.reason}
        asked = checked(TypeAdapter(DestroyFormer), typed)
        done = await history.destroy_former(archive, author, asked, posted.shown.split())
    except ArkeError as refusal:
        return await _form(request, archive, posted, refusal)
    return await _choices(request, archive, done)


async def _choices(
    request: web.Request, archive: GatedArchive, done: FormerDestroyed | None = None
) -> web.Response:
    labels = await archive.read(history.with_former)
    return await render_form(
        request, "curate/site/destroy", None, form=None, labels=labels, done=done
    )


async def _form(
    request: web.Request,
    archive: GatedArchive,
    form: DestroyForm,
    refusal: ArkeError | None = None,
) -> web.Response:
    going, warnings = await history.plan(archive, form.of)
    saved = {x["cid"]: x["ts"] for x in await history.of(archive, form.of) if x["cid"] in going}
    listed: list[dict[str, Any]] = []
    for cid, ts in list(saved.items())[:_LISTED]:
        texts = {}
        with suppress(ArkeError):  # a damaged one can still be destroyed
            texts = await files.read_texts(archive, Cid(cid)) if cid and form.of != LOGO else {}
        listed.append({"cid": cid, "ts": ts, "texts": texts})
    values = {"form": form, "going": going, "warnings": warnings, "listed": listed}
    return await render_form(request, "curate/site/destroy", refusal, **values)
