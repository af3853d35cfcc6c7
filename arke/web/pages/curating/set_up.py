"""The set-up page, with which a new archive greets its local user."""

from aiohttp import web
from pydantic import ValidationError

from arke.archive.access.author import Author
from arke.archive.actors import passwords
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import identity
from arke.archive.site import reading, set_up, updating
from arke.archive.status import checklist
from arke.ark.api import SiteFields
from arke.model.errors import ArkeError, Busy, Conflict, Invalid
from arke.model.roles import Permission
from arke.settings import EXAMPLE_NAAN
from arke.web.authentication import require_own_page
from arke.web.pages.people.own_account import FirstAdministratorForm
from arke.web.pages.people.signing_in import person_signed_in
from arke.web.pages.rendering import redirect, render, render_form
from arke.web.routing import Routes

routes = Routes()

_NEEDS = Permission.ADMINISTER
_LABELS = {
    "name": "The archive's name",
    "naan": "The NAAN",
    "public_url": "The public address",
    "contact": "The contact",
}


class SetUpForm(FirstAdministratorForm):
    archive: str = ""
    """Its name. `name` is the administrator's."""
    naan: str = ""
    public_url: str = ""
    contact: str = ""

    def site_fields(self, fixed: dict[str, str]) -> SiteFields:
        typed = {
            "name": self.archive.strip(),
            "naan": self.naan.strip() or None,
            "public_url": self.public_url.strip() or None,
            "contact": self.contact.replace("\r\n", "\n"),
        }
        if not (typed["name"] or "name" in fixed):
            raise Invalid("Give the archive a name.")
        try:
            return SiteFields.model_validate({k: v for k, v in typed.items() if k not in fixed})
        except ValidationError as error:
            fault = Invalid.explaining(error).details["faults"][0]
            raise Invalid(f"{_LABELS[fault['field']]} cannot be used: {fault['message']}") from None


@routes("GET /curate/set-up", needs=_NEEDS)
async def set_up_page(request: web.Request, archive: GatedArchive) -> web.Response:
    now = await reading.of(archive)
    form = SetUpForm(
        archive="" if now.name == identity.DEFAULT_NAME else now.name,
        naan="" if now.naan == EXAMPLE_NAAN else now.naan,
        public_url=now.public_url or "",
        contact=now.contact or "",
    )
    return await _page(request, archive, form)


async def _page(
    request: web.Request, archive: GatedArchive, form: SetUpForm, refusal: ArkeError | None = None
) -> web.Response:
    return await render_form(
        request,
        "curate/set_up",
        refusal,
        trouble=None,  # that a new archive has no copy can wait for the checklist
        form=form,
        fixed=identity.given(archive.settings),
        example_naan=EXAMPLE_NAAN,
        shortest=passwords.SHORTEST,
    )


@routes("POST /curate/set-up", needs=_NEEDS)
async def save_set_up(
    request: web.Request, archive: GatedArchive, author: Author, posted: SetUpForm
) -> web.Response:
    require_own_page(request)
    try:
        fields = posted.site_fields(identity.given(archive.settings))
        if author.actor:
            await updating.update(archive, author, fields)
            return redirect(request, "/")
        done = await set_up.save(
            archive, author, fields, posted.email, posted.name, posted.confirmed()
        )
    except (Invalid, Conflict, Busy) as refusal:
        return await _page(request, archive, posted, refusal)
    return await person_signed_in(request, done, "/curate/set-up/done")


@routes("POST /curate/set-up/skip", needs=_NEEDS)
async def skip_set_up(request: web.Request, archive: GatedArchive, author: Author) -> web.Response:
    require_own_page(request)
    await archive.write_actors(set_up.skip)
    return redirect(request, "/")


@routes("GET /curate/set-up/done", needs=_NEEDS)
async def set_up_done_page(request: web.Request, archive: GatedArchive) -> web.Response:
    left = await archive.read(checklist.of, archive.settings, True)
    return await render(request, "curate/set_up_done", checklist=left)
