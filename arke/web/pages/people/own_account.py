"""Taking up an invitation, making the first administrator, and one's own page."""

from aiohttp import web
from pydantic import BaseModel

from arke.archive.access.author import Author
from arke.archive.actors import grants, management, passwords, signing_in
from arke.archive.gate.archive import GatedArchive
from arke.model.errors import ArkeError, Busy, Forbidden, Invalid, NotFound, Unauthorized
from arke.model.roles import Permission
from arke.web.authentication import require_own_page
from arke.web.pages.people.signing_in import person_signed_in
from arke.web.pages.rendering import redirect, render_form, visitor
from arke.web.routing import Routes

routes = Routes()


class NewPassword(BaseModel):
    password: str = ""
    again: str = ""

    def confirmed(self) -> str:
        if self.password != self.again:
            raise Invalid("The two passwords differ. Type the same one twice.")
        return self.password


class InvitationForm(NewPassword):
    link: str = ""


class FirstAdministratorForm(NewPassword):
    email: str = ""
    name: str = ""


class PasswordForm(NewPassword):
    present: str = ""


class AccountQuery(BaseModel):
    changed: bool = False


@routes("GET /invitation", needs=Permission.READ_OPEN)
async def invitation_page(request: web.Request) -> web.Response:
    """The secret is in the fragment, which the page's script sends on as a form."""
    return await _render(request, "invitation", email=None)


@routes("POST /choose-password", needs=Permission.READ_OPEN)
async def choose_password(
    request: web.Request, archive: GatedArchive, posted: InvitationForm
) -> web.Response:
    require_own_page(request)
    secret = posted.link.rpartition("#")[2].strip()
    try:
        known = {"email": (await archive.read(signing_in.invited, secret)).email, "secret": secret}
        if "password" not in posted.model_fields_set:
            return await _render(request, "invitation", None, **known)
        done = await signing_in.accept_invitation(archive, secret, posted.confirmed())
    except NotFound as refusal:
        return await _render(request, "invitation", refusal, email=None)
    except (Invalid, Busy) as refusal:
        return await _render(request, "invitation", refusal, **known)
    return await person_signed_in(request, done, "/")


async def first_administrator_page(
    request: web.Request, refusal: Invalid | None = None, email: str = "", name: str = ""
) -> web.Response:
    return await _render(request, "first_administrator", refusal, email=email, name=name)


@routes("POST /curate/first-administrator", needs=Permission.MANAGE_PEOPLE)
async def make_first_administrator(
    request: web.Request, archive: GatedArchive, author: Author, posted: FirstAdministratorForm
) -> web.Response:
    require_own_page(request)
    try:
        typed = posted.email, posted.name, posted.confirmed()
        done = await archive.write_actors(await signing_in.first_administrator(author, *typed))
    except Invalid as refusal:
        return await first_administrator_page(request, refusal, posted.email, posted.name)
    return await person_signed_in(request, done, "/curate/people")


@routes("GET /account", needs=Permission.READ_OPEN)
async def account_page(
    request: web.Request, archive: GatedArchive, query: AccountQuery
) -> web.Response:
    try:
        author = await visitor(request)
    except (Unauthorized, Forbidden):
        return redirect(request, "/sign-in?next=/account")
    return await _account_page(request, archive, author, is_changed=query.changed)


@routes("POST /account", needs=Permission.READ_OPEN)
async def change_password(
    request: web.Request, archive: GatedArchive, author: Author, posted: PasswordForm
) -> web.Response:
    try:
        done = await signing_in.change_password(archive, author, posted.present, posted.confirmed())
    except (Invalid, Forbidden, Busy) as refusal:
        return await _account_page(request, archive, author, refusal)
    return await person_signed_in(request, done, "/account?changed=1")


async def _account_page(
    request: web.Request,
    archive: GatedArchive,
    author: Author,
    refusal: ArkeError | None = None,
    is_changed: bool = False,
) -> web.Response:
    person = await archive.read(management.find, str(author.actor)) if author.is_person else None
    return await _render(
        request,
        "account",
        refusal,
        name=author.name,
        email=person and person.email,
        has_password=bool(person and person.account and person.account.password_hash),
        role=await archive.read(grants.in_words, author.grant),
        is_changed=is_changed,
    )


async def _render(
    request: web.Request, template: str, refusal: ArkeError | None = None, **values: object
) -> web.Response:
    values["shortest"] = passwords.SHORTEST
    return await render_form(request, f"people/{template}", refusal, **values)
