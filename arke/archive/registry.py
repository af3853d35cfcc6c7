"""Which organizations, shoulders and NAANs this archive has."""

from itertools import count

from arke.archive.author import Author
from arke.archive.settings import Settings
from arke.ark.api import ShoulderFields
from arke.ark.minter import Template, organization_shoulder
from arke.ark.syntax import BETANUMERIC, Ark
from arke.catalog import names
from arke.catalog.database import Sql
from arke.catalog.record import record
from arke.catalog.transaction import Tx
from arke.model.changes import CheckScope, Organization, Shoulder
from arke.model.errors import Invalid, NotFound

DEFAULT_ORG = "default"


def organization(sql: Sql, slug: str) -> Organization:
    if found := names.organization(sql, slug):
        return found
    raise NotFound(
        f"There is no organization {slug!r}. The page /organizations lists and makes them."
    )


def acting_for(author: Author, slug: str | None) -> str:
    """The organization that a request is for: the one that it names, or else its key's."""
    slug = slug or author.org or DEFAULT_ORG
    author.must_own(slug, "What this request names")
    return slug


def naan_of(settings: Settings, org: Organization | None) -> str:
    """The NAAN that the organization's new ARKs get."""
    return org.naan if org and org.naan else settings.naan


def naans_of(settings: Settings, org: Organization | None) -> set[str]:
    """Every NAAN under which the organization's shoulders may have been used."""
    return {settings.naan, naan_of(settings, org), *(org.former_naans if org else ())}


def serves(sql: Sql, settings: Settings, naan: str) -> bool:
    return any(naan in naans_of(settings, org) for org in [None, *names.organizations(sql)])


def authority(sql: Sql, settings: Settings, naan: str) -> Organization | None:
    """The organization whose policy stands for a NAAN: one that took it, else the default one."""
    own = [org for org in names.organizations(sql) if naan in (org.naan, *org.former_naans)]
    own.sort(key=lambda org: (org.naan != naan, not org.policy, org.code))
    return own[0] if own and naan != settings.naan else names.organization(sql, DEFAULT_ORG)


def shoulder(sql: Sql, settings: Settings, name: str) -> Shoulder | None:
    """A shoulder in SHOULDERS is as that setting says, and enters the log when it first mints."""
    stored = names.shoulder(sql, name)
    if (fields := settings.shoulders.get(name)) is None:
        return stored
    configured = new_shoulder(settings, name, stored.org if stored else DEFAULT_ORG, fields, "name")
    return configured.model_copy(update={"counter": stored.counter if stored else 0})


def known_shoulder(sql: Sql, settings: Settings, name: str) -> Shoulder:
    if found := shoulder(sql, settings, name):
        return found
    raise NotFound(f"Shoulder not found: {name}. GET /api/v1/info lists them.")


def shoulders(sql: Sql, settings: Settings) -> list[Shoulder]:
    every = dict.fromkeys([*settings.shoulders, *(s.shoulder for s in names.shoulders(sql))])
    return [found for name in every if (found := shoulder(sql, settings, name))]


def shoulder_of(sql: Sql, settings: Settings, ark: Ark) -> Shoulder | None:
    found = shoulder(sql, settings, ark.shoulder) if ark.shoulder else None
    if found and ark.naan in naans_of(settings, names.organization(sql, found.org)):
        return found
    return None


def new_shoulder(
    settings: Settings, name: str, org: str, fields: ShoulderFields, scope: CheckScope = "naan+name"
) -> Shoulder:
    checked, length = fields.uses_check_character, fields.blade_length
    if fields.template:
        template = Template.parse(fields.template)
        if checked not in (None, template.checked):
            raise Invalid(
                "uses_check_character disagrees with the template, where a final 'k' asks for one."
            )
        checked, length = template.checked, len(template.mask)
    return Shoulder(
        shoulder=name,
        org=org,
        project_name=fields.project_name or name,
        route_pattern=fields.route_pattern,
        alphabet=fields.alphabet or BETANUMERIC,
        blade_length=length or settings.default_blade_length,
        uses_check_character=checked is not False,
        check_scope=fields.check_scope or scope,
        template=fields.template,
    )


def next_shoulder_name(sql: Sql, settings: Settings) -> str:
    start = len(names.organizations(sql))
    candidates = (organization_shoulder(settings.shoulder_prefix, index) for index in count(start))
    return next(name for name in candidates if not shoulder(sql, settings, name))


def found_default_organization(tx: Tx, settings: Settings) -> None:
    """Every write starts with this, and the first one thereby makes the organization."""
    if tx.state.last_change:
        return
    name = next_shoulder_name(tx.sql, settings)
    record(tx, Organization(slug=DEFAULT_ORG, name=settings.name, code="0000", shoulder=name))
    record(
        tx, new_shoulder(settings, name, DEFAULT_ORG, ShoulderFields(project_name=settings.name))
    )
