"""Making and changing organizations and their shoulders."""

from arke.archive import registry
from arke.archive.author import Author
from arke.archive.settings import Settings
from arke.ark.api import CreateOrganization, CreateShoulder, OrganizationFields, ShoulderFields
from arke.catalog import names
from arke.catalog.record import record
from arke.catalog.transaction import Tx
from arke.model.changes import Organization, Shoulder
from arke.model.errors import Conflict

_CHECK_FIELDS = ("alphabet", "uses_check_character", "check_scope")


def create_organization(
    tx: Tx, settings: Settings, author: Author, body: CreateOrganization
) -> Organization:
    author.must_administer("make an organization")
    if names.organization(tx.sql, body.slug):
        raise Conflict(f"The organization {body.slug!r} exists already.")
    codes = [body.code] if body.code else (f"{number:04X}" for number in range(1, 0x10000))
    taken = {org.code for org in names.organizations(tx.sql)}
    code = next((code for code in codes if code not in taken), None)
    if code is None:
        raise Conflict(f"Another organization has the code {body.code}.")
    org = Organization(
        slug=body.slug,
        name=body.name or body.slug,
        code=code,
        shoulder=body.shoulder or registry.next_shoulder_name(tx.sql, settings),
        naan=body.naan,
        policy=body.policy or None,
    )
    record(tx, org)
    _give_shoulder(tx, settings, org)
    return org


def update_organization(
    tx: Tx, settings: Settings, author: Author, slug: str, fields: OrganizationFields
) -> Organization:
    before = registry.organization(tx.sql, slug)
    author.must_own(slug, "That organization")
    given = fields.model_dump(exclude_unset=True)
    given = {
        name: value or None for name, value in given.items() if value or name in ("naan", "policy")
    }
    if given.keys() - {"policy"}:
        author.must_administer("change an organization's name, NAAN or shoulder")
    if given.get("naan", before.naan) != before.naan:
        given["former_naans"] = sorted({*before.former_naans, registry.naan_of(settings, before)})
    after = before.model_copy(update=given)
    if after != before:
        record(tx, after)
        _give_shoulder(tx, settings, after)
    return after


def _give_shoulder(tx: Tx, settings: Settings, org: Organization) -> None:
    shoulder = registry.shoulder(tx.sql, settings, org.shoulder)
    if shoulder and shoulder.org != org.slug:
        raise Conflict(f"Shoulder {org.shoulder} belongs to the organization {shoulder.org!r}.")
    if not names.shoulder(tx.sql, org.shoulder):
        fields = ShoulderFields(project_name=org.name)
        record(tx, shoulder or registry.new_shoulder(settings, org.shoulder, org.slug, fields))


def create_shoulder(tx: Tx, settings: Settings, author: Author, body: CreateShoulder) -> Shoulder:
    author.must_administer("make a shoulder")
    if registry.shoulder(tx.sql, settings, body.shoulder):
        raise Conflict(f"Shoulder {body.shoulder} exists already.")
    org = registry.organization(tx.sql, body.org or registry.DEFAULT_ORG)
    record(tx, shoulder := registry.new_shoulder(settings, body.shoulder, org.slug, body))
    return shoulder


def update_shoulder(
    tx: Tx, settings: Settings, author: Author, name: str, fields: ShoulderFields
) -> Shoulder:
    before = registry.known_shoulder(tx.sql, settings, name)
    author.must_own(before.org, f"Shoulder {name}")
    if name in settings.shoulders:
        raise Conflict(f"Shoulder {name} is set by SHOULDERS. Change it there.")
    given = fields.model_dump(exclude_unset=True)
    kept = before.model_dump(include=set(ShoulderFields.model_fields))
    if given.get("template"):
        del kept["uses_check_character"]
    after = registry.new_shoulder(settings, name, before.org, ShoulderFields(**kept | given))
    if after.template == before.template:
        after = after.model_copy(update={"counter": before.counter})
    changed = [field for field in _CHECK_FIELDS if getattr(after, field) != getattr(before, field)]
    naans = registry.naans_of(settings, names.organization(tx.sql, before.org))
    starts = (f"ark:{naan}/{name}" for naan in naans)
    if changed and any(names.first_between(tx.sql, start, f"{start}\x7f") for start in starts):
        raise Conflict(
            f"Shoulder {name} has names, which a change of {changed[0]} would make invalid."
        )
    if after != before:
        record(tx, after)
    return after
