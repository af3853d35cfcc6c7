"""The set-up page, with which a new archive greets its local user."""

from collections.abc import Iterator
from contextlib import contextmanager

from aiohttp import web
from pydantic import ValidationError

from arke.archive.access.author import Author
from arke.archive.actors import keys, passwords
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import identity
from arke.archive.site import reading, set_up, updating
from arke.archive.status import checklist
from arke.ark.api import SiteFields
from arke.model.email_address import normal_email
from arke.model.errors import ArkeError, Busy, Conflict, Invalid
from arke.model.roles import Permission
from arke.settings import EXAMPLE_NAAN
from arke.web.authentication import require_own_page
from arke.web.pages.curating.site.typed import read_address, read_naan
from arke.web.pages.people.own_account import FirstAdministratorForm
from arke.web.pages.people.signing_in import person_signed_in
from arke.web.pages.rendering import redirect, render, render_form
from arke.web.routing import Routes

routes = Routes()

_NEEDS = Permission.ADMINISTER
_LABELS = {"name": "The archive's name", "contact": "The contact"}


@contextmanager
def _noting(faults: list[str]) -> Iterator[None]:
    """Note a refusal and go on, so that the form tells of all its faults at once."""
    try:
        yield
    except Invalid as error:
        faults.append(error.message)
    except ValidationError as error:
        for fault in Invalid.explaining(error).details["faults"]:
            cause = fault["message"].replace("String should", "it should").rstrip(".")
            faults.append(f"{_LABELS[fault['field']]} cannot be used: {cause}.")


class SetUpForm(FirstAdministratorForm):
    archive: str = ""
    """Its name. `name` is the administrator's."""
    naan: str = ""
    public_url: str = ""
    contact: str = ""

    def site_fields(self, fixed: dict[str, str], naan_now: str) -> tuple[SiteFields, list[str]]:
        """The fields that can be used, and what is wrong with the others."""
        faults, read = list[str](), dict[str, str | None]()
        if "name" not in fixed:
            with _noting(faults):
                if not self.archive.strip():
                    raise Invalid("Give the archive a name.")
                read["name"] = SiteFields(name=self.archive.strip()).name
        if "naan" not in fixed and self.naan.strip() not in ("", naan_now):
            with _noting(faults):
                read["naan"] = read_naan(self.naan)
        if "public_url" not in fixed:
            with _noting(faults):
                read["public_url"] = read_address(self.public_url) or None
        with _noting(faults):
            read["contact"] = SiteFields(contact=self.contact.replace("\r\n", "\n")).contact
        return SiteFields.model_validate(read), faults

    def faults_of_administrator(self) -> list[str]:
        faults, email = list[str](), ""
        with _noting(faults):
            email = normal_email(self.email)
        with _noting(faults):
            keys.checked_name(self.name)
        with _noting(faults):
            passwords.check_new(self.password, email)
        with _noting(faults):
            self.confirmed()
        return faults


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
        variables=archive.settings.variables,
        example_naan=EXAMPLE_NAAN,
        shortest=passwords.SHORTEST,
    )


@routes("POST /curate/set-up", needs=_NEEDS)
async def save_set_up(
    request: web.Request, archive: GatedArchive, author: Author, posted: SetUpForm
) -> web.Response:
    require_own_page(request)
    try:
        now = await archive.read(identity.of, archive.settings)
        fields, faults = posted.site_fields(identity.given(archive.settings), now.naan)
        if faults := faults + ([] if author.actor else posted.faults_of_administrator()):
            raise Invalid(" ".join(faults))
        if author.actor:
            await updating.update(archive, author, fields)
            return redirect(request, "/curate/set-up/done")
        done = await set_up.save(
            archive, author, fields, posted.email, posted.name, posted.password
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
    return await render(request, "curate/set_up_done", checklist=left, example_naan=EXAMPLE_NAAN)
