"""Making and changing organizations. Each has a shoulder from the start."""

from arke.archive.access.author import Author
from arke.archive.identifiers import identity, organizations, shoulders
from arke.archive.identifiers.organizations import DEFAULT_ORG
from arke.archive.staff_only import lists
from arke.ark.api import CreateOrganization, OrganizationFields, ShoulderFields
from arke.catalog import identifiers
from arke.catalog.apply_changes import record
from arke.catalog.transaction import Tx
from arke.model.errors import Conflict
from arke.model.log.changes import Organization, ShownField
from arke.settings import Settings


def record_settings(tx: Tx, settings: Settings) -> None:
    """Record the default organization, and the archive's name and NAAN, if the log lacks them.

    Every write starts with this, except for making a key: that command may be run without the
    server's settings.
    """
    if tx.state.last_change <= 1 and not identifiers.organization(tx.sql, DEFAULT_ORG):
        _create_default_organization(tx, settings)
    identity.ensure_recorded(tx, settings)


def _create_default_organization(tx: Tx, settings: Settings) -> None:
    title = identity.of(tx.sql, settings).name
    name = shoulders.next_shoulder_name(tx.sql, settings)
    record(tx, Organization(slug=DEFAULT_ORG, name=title, code="0000", shoulder=name))
    record(
        tx,
        shoulders.new_shoulder(settings, name, DEFAULT_ORG, ShoulderFields(project_name=title)),
    )


def create_organization(
    tx: Tx, settings: Settings, author: Author, body: CreateOrganization
) -> Organization:
    author.must_administer("make an organization")
    if identifiers.organization(tx.sql, body.slug):
        raise Conflict(f"The organization {body.slug!r} exists already.")
    codes = [body.code] if body.code else (f"{number:04X}" for number in range(1, 0x10000))
    taken = {org.code for org in identifiers.organizations(tx.sql)}
    code = next((code for code in codes if code not in taken), None)
    if code is None:
        raise Conflict(f"Another organization has the code {body.code}.")
    org = Organization(
        slug=body.slug,
        name=body.name or body.slug,
        code=code,
        shoulder=body.shoulder or shoulders.next_shoulder_name(tx.sql, settings),
        naan=body.naan,
        policy=body.policy or None,
        fields=_shown_fields(body),
    )
    record(tx, org)
    _give_shoulder(tx, settings, org)
    lists.replace(tx, author, org.slug, None, body.staff_only_fields)
    return org


def update_organization(
    tx: Tx, settings: Settings, author: Author, slug: str, fields: OrganizationFields
) -> Organization:
    before = organizations.known(tx.sql, slug)
    author.must_own(slug, "That organization")
    given = fields.model_dump(exclude_unset=True, exclude={"staff_only_fields"})
    given = {
        name: value or None for name, value in given.items() if value or name in ("naan", "policy")
    }
    if "fields" in fields.model_fields_set:
        given["fields"] = _shown_fields(fields)
    if given.keys() - {"policy", "fields"}:
        author.must_administer("change an organization's name, NAAN or shoulder")
    if given.get("naan", before.naan) != before.naan:
        given["former_naans"] = sorted(
            {*before.former_naans, organizations.naan_of(identity.of(tx.sql, settings), before)}
        )
    after = before.model_copy(update=given)
    if after != before:
        record(tx, after)
        _give_shoulder(tx, settings, after)
    lists.replace(tx, author, slug, None, fields.staff_only_fields)
    return after


def _shown_fields(given: OrganizationFields) -> list[ShownField] | None:
    return [ShownField(key=x.key, label=x.label or None) for x in given.fields or ()] or None


def _give_shoulder(tx: Tx, settings: Settings, org: Organization) -> None:
    shoulder = shoulders.find(tx.sql, settings, org.shoulder)
    if shoulder and shoulder.org != org.slug:
        raise Conflict(f"Shoulder {org.shoulder} belongs to the organization {shoulder.org!r}.")
    if not identifiers.shoulder(tx.sql, org.shoulder):
        fields = ShoulderFields(project_name=org.name)
        record(tx, shoulder or shoulders.new_shoulder(settings, org.shoulder, org.slug, fields))
