"""The form for the site's name, texts, colour, languages and address.

It carries the values that it first showed. So it saves only what was changed, and notices when
someone else has changed the same field.
"""

import asyncio
from typing import Annotated, Any, Self

from aiohttp import web
from pydantic import AfterValidator, BaseModel, Field, Json, TypeAdapter, model_validator

from arke.archive.access.author import Author
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import identity
from arke.archive.identifiers.identity import Identity
from arke.archive.site import reading, updating
from arke.ark.api import SiteFields
from arke.languages import installed
from arke.model.errors import ArkeError, Conflict, Invalid
from arke.model.fields import checked
from arke.model.roles import Permission
from arke.settings import Settings
from arke.web.pages.appearance.accent import STANDARD
from arke.web.pages.curating.site.typed import read_address
from arke.web.pages.rendering import redirect, render_form
from arke.web.routing import Routes

routes = Routes()

_LABELS = {
    "name": "Name",
    "about": "Home page text",
    "contact": "Contact",
    "accent": "Accent colour",
    "languages": "Languages",
    "public_url": "Public address",
}

Typed = Annotated[str, AfterValidator(lambda text: "\n".join(text.strip().splitlines()))]
"""A browser sends every line end as CRLF."""


class SavedQuery(BaseModel):
    saved: bool = False


class Members(BaseModel):
    name: Typed = ""
    about: Typed = ""
    contact: Typed = ""
    accent: Typed = STANDARD
    languages: list[str] = Field(default_factory=list)
    public_url: Typed = ""

    @classmethod
    def of(cls, site: Identity) -> "Members":
        return cls.model_validate({x: getattr(site, x) for x in _LABELS if getattr(site, x)})

    def differing_from(self, other: "Members") -> list[str]:
        return [x for x in _LABELS if getattr(self, x) != getattr(other, x)]


class MembersForm(Members):
    shown: Json[Members]
    first_language: str = ""
    standard_accent: bool = False

    @model_validator(mode="after")
    def _settle(self) -> Self:
        """Tick boxes have no order, so the languages keep the one that they had."""
        ordered = [self.first_language, *self.shown.languages, *self.languages]
        if self.first_language not in self.shown.languages[:1]:
            self.languages += filter(None, [self.first_language])
        self.languages = [code for code in dict.fromkeys(ordered) if code in self.languages]
        self.accent = STANDARD if self.standard_accent else self.accent
        return self


@routes("GET /curate/site", needs=Permission.ADMINISTER)
async def site_form(request: web.Request, archive: GatedArchive, query: SavedQuery) -> web.Response:
    now = Members.of(await reading.of(archive))
    return await _form(request, archive, now, {}, is_saved=query.saved)


@routes("POST /curate/site", needs=Permission.ADMINISTER)
async def save_site(
    request: web.Request, archive: GatedArchive, author: Author, posted: MembersForm
) -> web.Response:
    seen, decided = await reading.of(archive), identity.given(archive.settings)
    now = Members.of(seen)
    edited = {*posted.differing_from(posted.shown)} & {*posted.differing_from(now)} - {*decided}
    typed = {member: getattr(posted, member) for member in _LABELS if member in edited}
    if clashes := [member for member in now.differing_from(posted.shown) if member in edited]:
        clash = Conflict(
            "Nothing was saved, because someone else has changed the same fields. "
            "Their values are shown above yours. Save again to replace them."
        )
        return await _form(request, archive, now, typed, clash, clashes)
    try:
        if typed:
            await updating.update(archive, author, _fields(typed), seen)
    except ArkeError as refusal:
        return await _form(request, archive, now, typed, refusal)
    return redirect(request, "/curate/site?saved=1")


def _fields(typed: dict[str, Any]) -> SiteFields:
    """A refusal tells of every fault, and names each field as the form does."""
    values: dict[str, Any] = typed | ({"accent": None} if typed.get("accent") == STANDARD else {})
    faults = list[str]()
    if "public_url" in values:
        try:
            values["public_url"] = read_address(values.pop("public_url"))
        except Invalid as error:
            faults.append(error.message)
    try:
        fields = checked(TypeAdapter(SiteFields), values)
    except Invalid as error:
        for fault in error.details["faults"]:
            label = _LABELS.get(fault["field"].partition(".")[0], "Site")
            faults.append(f"{label}: {fault['message'].rstrip('.')}.")
    if faults:
        raise Invalid(" ".join(faults))
    return fields


async def _form(
    request: web.Request,
    archive: GatedArchive,
    now: Members,
    typed: dict[str, Any],
    refusal: ArkeError | None = None,
    clashes: list[str] | None = None,
    is_saved: bool = False,
) -> web.Response:
    names = await asyncio.to_thread(installed.available, archive.settings.data)
    lacking = {x: f"{x} (this server has no file for it)" for x in now.languages if x not in names}
    return await render_form(
        request,
        "curate/site/members",
        refusal,
        now=now,
        form=now.model_copy(update=typed),
        labels=_LABELS,
        clashes=clashes or [],
        variables={x: Settings.variables(x)[0] for x in identity.given(archive.settings)},
        language_names=names | lacking,
        standard_accent=STANDARD,
        is_saved=is_saved,
    )
