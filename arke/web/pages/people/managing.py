"""The People page: inviting, changing and removing people, and making and revoking keys."""

from contextlib import suppress
from typing import Annotated

from aiohttp import web
from pydantic import BaseModel

from arke.archive.access.author import Author
from arke.archive.actors import grants, issued, management, overview
from arke.archive.actors.management import Invitation
from arke.archive.gate.archive import GatedArchive
from arke.model import clock
from arke.model.errors import ArkeError, Conflict, Forbidden, Invalid, NotFound
from arke.model.fields import with_pattern
from arke.model.roles import GIVEN_ROLES, Grant, Permission
from arke.web.pages.people.own_account import first_administrator_page
from arke.web.pages.rendering import redirect, render, render_form, visitor
from arke.web.routing import Routes
from arke.web.site import Site

routes = Routes()

ActorId = Annotated[str, with_pattern("^[0-9a-f]{1,32}$", "expected the id of a person or a key")]

_NEEDS = Permission.MANAGE_PEOPLE
_REFUSALS = Invalid, Conflict, Forbidden, NotFound


class GrantForm(BaseModel):
    email: str = ""
    name: str = ""
    role: str = "contributor"
    """The role that does no harm if it is given by mistake: it opens and reads nothing closed."""
    org: str = ""
    within: str = ""
    expires: str = ""

    @classmethod
    def of(cls, grant: Grant, site: Site, **fields: str) -> "GrantForm":
        day = clock.to_text(grant.expires)[:10] if grant.expires else ""
        within = "\n".join(map(site.page, grant.within))
        return cls(org=grant.org or "", within=within, expires=day, **fields)

    async def grant(self, archive: GatedArchive) -> Grant:
        terms = self.role, self.org or None, self.within.split(), self.expires or None
        return await archive.read(grants.checked_grant, *terms)


class RemovalForm(BaseModel):
    keep_keys: bool = False


@routes("GET /curate/people", needs=_NEEDS)
async def people_page(request: web.Request, archive: GatedArchive) -> web.Response:
    author = await visitor(request)
    if not author.actor:
        return await first_administrator_page(request)
    return await _people_page(request, archive, author)


async def _people_page(
    request: web.Request,
    archive: GatedArchive,
    author: Author,
    refusal: ArkeError | None = None,
    **typed: GrantForm,
) -> web.Response:
    blank = GrantForm.of(author.grant, Site.of(request))
    return await render_form(
        request,
        "people/people",
        refusal,
        listed=await archive.read(overview.of_place, author.grant),
        orgs=await archive.read(overview.organizations_of, author.grant),
        roles=GIVEN_ROLES,
        forms={"person": blank, "key": blank} | typed,
        refused_form=next(iter(typed), None),
    )


@routes("POST /curate/people", needs=_NEEDS)
async def invite_person(
    request: web.Request, archive: GatedArchive, author: Author, posted: GrantForm
) -> web.Response:
    if not author.actor:  # the local user would be shut out by their own invitation
        return redirect(request, "/curate/people")
    try:
        grant = await posted.grant(archive)
        made = await archive.write_actors(
            management.invite, author, posted.email, grant, posted.name
        )
    except _REFUSALS as refusal:
        return await _people_page(request, archive, author, refusal, person=posted)
    return await _link_page(request, archive, made)


async def _link_page(request: web.Request, archive: GatedArchive, made: Invitation) -> web.Response:
    return await render(
        request,
        "people/link",
        email=made.person.email,
        role=await archive.read(grants.in_words, made.person.actor.grant),
        link=made.link(Site.of(request).url),
        until=grants.end_in_words(made.expires),
    )


@routes("GET /curate/people/{actor}", needs=_NEEDS)
async def person_page(request: web.Request, archive: GatedArchive, actor: ActorId) -> web.Response:
    return await _person_page(request, archive, await visitor(request), actor)


async def _person_page(
    request: web.Request,
    archive: GatedArchive,
    author: Author,
    actor: str,
    refusal: ArkeError | None = None,
    typed: GrantForm | None = None,
) -> web.Response:
    person = await archive.read(management.changeable, author, actor)
    grant, name = person.actor.grant, person.actor.name or ""
    return await render_form(
        request,
        "people/person",
        refusal,
        person=person,
        made=await archive.read(issued.by, author.grant, actor),
        role=await archive.read(grants.in_words, grant),
        orgs=await archive.read(overview.organizations_of, author.grant),
        roles=GIVEN_ROLES,
        form=typed or GrantForm.of(grant, Site.of(request), role=grant.role, name=name),
    )


@routes("POST /curate/people/{actor}", needs=_NEEDS)
async def change_person(
    request: web.Request, archive: GatedArchive, author: Author, actor: ActorId, posted: GrantForm
) -> web.Response:
    old = (await archive.read(management.changeable, author, actor)).actor.grant
    try:
        if posted.expires == GrantForm.of(old, Site.of(request)).expires:
            # The form has only the day, and an end that is left alone may even have passed.
            endless = await posted.model_copy(update={"expires": ""}).grant(archive)
            grant = endless._replace(expires=old.expires)
        else:
            grant = await posted.grant(archive)
        await archive.write_actors(management.change, author, actor, grant, posted.name)
    except _REFUSALS as refusal:
        return await _person_page(request, archive, author, actor, refusal, posted)
    return await _back(request)


@routes("POST /curate/people/{actor}/reset", needs=_NEEDS)
async def reset_person(
    request: web.Request, archive: GatedArchive, author: Author, actor: ActorId
) -> web.Response:
    try:
        made = await archive.write_actors(management.reset, author, actor)
    except Conflict as refusal:
        return await _person_page(request, archive, author, actor, refusal)
    return await _link_page(request, archive, made)


@routes("POST /curate/people/{actor}/remove", needs=_NEEDS)
async def remove_person(
    request: web.Request, archive: GatedArchive, author: Author, actor: ActorId, posted: RemovalForm
) -> web.Response:
    try:
        await archive.write_actors(management.remove, author, actor, False, posted.keep_keys)
    except Conflict as refusal:
        return await _person_page(request, archive, author, actor, refusal)
    return await _back(request)


@routes("POST /curate/keys", needs=_NEEDS)
async def make_key(
    request: web.Request, archive: GatedArchive, author: Author, posted: GrantForm
) -> web.Response:
    if not author.actor:
        return redirect(request, "/curate/people")
    try:
        grant = await posted.grant(archive)
        key, secret = await archive.write_actors(management.make_key, author, grant, posted.name)
    except _REFUSALS as refusal:
        return await _people_page(request, archive, author, refusal, key=posted)
    role = await archive.read(grants.in_words, grant)
    return await render(request, "people/key", key=key, secret=secret, role=role)


@routes("POST /curate/keys/{actor}/revoke", needs=_NEEDS)
async def revoke_key(
    request: web.Request, archive: GatedArchive, author: Author, actor: ActorId
) -> web.Response:
    try:
        await archive.write_actors(management.revoke_key, author, actor)
    except Conflict as refusal:
        return await _people_page(request, archive, author, refusal)
    return await _back(request)


async def _back(request: web.Request) -> web.Response:
    """To the People page, unless the visitor has just given up the right to see it."""
    with suppress(ArkeError):
        (await visitor(request)).must(_NEEDS)
        return redirect(request, "/curate/people")
    return redirect(request, "/")
