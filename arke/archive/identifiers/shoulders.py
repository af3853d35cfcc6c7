"""Shoulders: finding, making and changing them."""

from functools import partial
from itertools import count

from arke.archive.access.author import Author
from arke.archive.identifiers import identity, organizations
from arke.archive.identifiers.organizations import DEFAULT_ORG, naans_of
from arke.ark.api import (
    CreateShoulder,
    ShoulderFields,
    Validate,
    Verdict,
)
from arke.ark.minter import Template, organization_shoulder
from arke.ark.syntax import BETANUMERIC, Ark
from arke.ark.validation import validate_ark
from arke.catalog import identifiers
from arke.catalog.apply_changes import record
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx
from arke.model.errors import Conflict, Invalid, NotFound
from arke.model.log.changes import CheckScope, Shoulder
from arke.settings import Settings

_CHECK_FIELDS = ("alphabet", "uses_check_character", "check_scope")


def find(sql: Sql, settings: Settings, name: str) -> Shoulder | None:
    """A shoulder by name.

    One that SHOULDERS defines follows that setting, and enters the log when it first mints.
    """
    stored = identifiers.shoulder(sql, name)
    if (fields := settings.shoulders.get(name)) is None:
        return stored
    configured = new_shoulder(settings, name, stored.org if stored else DEFAULT_ORG, fields, "name")
    return configured.model_copy(update={"counter": stored.counter if stored else 0})


def known(sql: Sql, settings: Settings, name: str) -> Shoulder:
    if found := find(sql, settings, name):
        return found
    raise NotFound(f"Shoulder not found: {name}. GET /api/v1/info lists them.")


def every(sql: Sql, settings: Settings) -> list[Shoulder]:
    listed = dict.fromkeys([*settings.shoulders, *(s.shoulder for s in identifiers.shoulders(sql))])
    return [found for name in listed if (found := find(sql, settings, name))]


def shoulder_of(sql: Sql, settings: Settings, ark: Ark) -> Shoulder | None:
    found = find(sql, settings, ark.shoulder) if ark.shoulder else None
    if found is None:
        return None
    org = identifiers.organization(sql, found.org)
    return found if ark.naan in naans_of(identity.of(sql, settings), org) else None


def validate(sql: Sql, settings: Settings, body: Validate) -> list[Verdict]:
    """Judge each ARK by the rules of its shoulder."""
    rules = partial(shoulder_of, sql, settings)
    return [validate_ark(ark, body.has_check_character, rules) for ark in body.arks]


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
    start = len(identifiers.organizations(sql))
    candidates = (organization_shoulder(settings.shoulder_prefix, index) for index in count(start))
    return next(name for name in candidates if not find(sql, settings, name))


def create(tx: Tx, settings: Settings, author: Author, body: CreateShoulder) -> Shoulder:
    author.must_administer("make a shoulder")
    if find(tx.sql, settings, body.shoulder):
        raise Conflict(f"Shoulder {body.shoulder} exists already.")
    org = organizations.known(tx.sql, body.org or DEFAULT_ORG)
    record(tx, shoulder := new_shoulder(settings, body.shoulder, org.slug, body))
    return shoulder


def update(
    tx: Tx, settings: Settings, author: Author, name: str, fields: ShoulderFields
) -> Shoulder:
    before = known(tx.sql, settings, name)
    author.must_own(before.org, f"Shoulder {name}")
    if name in settings.shoulders:
        raise Conflict(f"Shoulder {name} is set by SHOULDERS. Change it there.")
    given = fields.model_dump(exclude_unset=True)
    kept = before.model_dump(include=set(ShoulderFields.model_fields))
    if given.get("template"):
        del kept["uses_check_character"]
    after = new_shoulder(settings, name, before.org, ShoulderFields(**kept | given))
    if after.template == before.template:
        after = after.model_copy(update={"counter": before.counter})
    changed = [field for field in _CHECK_FIELDS if getattr(after, field) != getattr(before, field)]
    naans = naans_of(identity.of(tx.sql, settings), identifiers.organization(tx.sql, before.org))
    starts = (f"ark:{naan}/{name}" for naan in naans)
    if changed and any(
        identifiers.first_between(tx.sql, start, f"{start}\x7f") for start in starts
    ):
        raise Conflict(
            f"Shoulder {name} has names, which a change of {changed[0]} would make invalid."
        )
    if after != before:
        record(tx, after)
    return after
