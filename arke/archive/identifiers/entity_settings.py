"""How the ARKs of one entity resolve: on or off, a custom URL, and record types."""

from typing import Any

from arke.archive.access.author import Author
from arke.archive.entities import history
from arke.ark.api import ArkSettingsFields, SetRecordType
from arke.ark.syntax import parse_named_ark
from arke.catalog import identifiers
from arke.catalog.apply_changes import record
from arke.catalog.engine.database import Sql
from arke.catalog.files import uses
from arke.catalog.transaction import Tx
from arke.model.entity import Entity
from arke.model.errors import Invalid, TooLarge
from arke.model.log.changes import EntitySettings
from arke.model.pi import Pi
from arke.settings import Settings

_RECORD_TYPES = 500


def update_settings(
    tx: Tx, _: Settings, author: Author, pi: Pi, fields: ArkSettingsFields
) -> Entity:
    entity = history.owned(tx.sql, author, pi).entity
    given = fields.model_dump(exclude_none=True)
    if "custom_url" in fields.model_fields_set:
        given["custom_url"] = fields.custom_url
    if fields.ark is not None:
        given["ark"] = str(parse_named_ark(fields.ark))
        binding = identifiers.binding(tx.sql, given["ark"])
        if not binding or (binding.pi, binding.status) != (pi, "public"):
            raise Invalid(f"{given['ark']} is not a public ARK of {pi}. Bind it first.")
        if given["ark"] != entity.ark:
            check_tombstone_stays(tx.sql, author, pi)
    return _save(tx, entity, given)


def check_tombstone_stays(sql: Sql, author: Author, pi: Pi) -> None:
    """A new ARK, or another primary one, would lead past a destruction's tombstone."""
    if uses.has_destroyed(sql, pi):
        primary = identifiers.binding(sql, history.current(sql, pi).entity.ark)
        if primary and primary.status == "withdrawn":
            author.must_administer("change the ARKs of an entity that was destroyed")


def set_record_type(tx: Tx, _: Settings, author: Author, pi: Pi, body: SetRecordType) -> Entity:
    types = (entity := history.owned(tx.sql, author, pi).entity).record_types
    if body.redirect_url_field is None:
        types.pop(body.record_type, None)
    elif body.record_type in history.snapshot(tx.sql, pi).manifest.components:
        types[body.record_type] = body.redirect_url_field
    else:
        raise Invalid(f"record_type: entity {pi} has no component {body.record_type!r}.")
    if len(types) > _RECORD_TYPES:
        raise TooLarge(f"An entity can have at most {_RECORD_TYPES} record types.")
    return _save(tx, entity, {"record_types": types})


def _save(tx: Tx, entity: Entity, changes: dict[str, Any]) -> Entity:
    before = EntitySettings(
        pi=entity.pi,
        ark=entity.ark,
        enabled=bool(entity.enabled),
        custom_url=entity.custom_url,
        record_types=entity.record_types,
    )
    if (after := before.model_copy(update=changes)) != before:
        record(tx, after)
    return history.current(tx.sql, entity.pi).entity
