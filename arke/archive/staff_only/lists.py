"""Reading and changing the lists of staff-only fields."""

from collections import defaultdict
from collections.abc import Iterable

from arke.archive.access.author import Author
from arke.catalog import staff_only_lists
from arke.catalog.apply_changes import record
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx
from arke.model.api.staff_only import StaffOnlyLists
from arke.model.entity import Entity
from arke.model.log.changes import StaffOnly
from arke.model.pi import Pi
from arke.model.roles import Permission
from arke.model.staff_component import staff_only_among


def of_organization(sql: Sql, org: str) -> list[str]:
    return staff_only_lists.own(sql, org)


def of_entities(sql: Sql, some: Iterable[Entity]) -> dict[Pi, StaffOnlyLists]:
    by_org, found = defaultdict[str, list[Pi]](list), dict[Pi, StaffOnlyLists]()
    for entity in some:
        by_org[entity.org].append(entity.pi)
    for org, pis in by_org.items():
        for pi, (own, inherited) in staff_only_lists.of_each(sql, org, pis).items():
            found[pi] = {"staff_only_fields": own} if own else {}
            if inherited:
                found[pi]["inherited_staff_only_fields"] = inherited
    return found


def names_for(sql: Sql, entity: Entity) -> list[str]:
    """The fields on every list that holds for an entity."""
    return staff_only_lists.of_each(sql, entity.org, [entity.pi])[entity.pi].names


def for_new_entity(sql: Sql, orgs: Iterable[str], parent: Entity | None) -> dict[str, list[str]]:
    """By organization, the listed fields of an entity that would be made there."""
    found = {org: of_organization(sql, org) for org in orgs}
    return found | {parent.org: names_for(sql, parent)} if parent else found


def replace(tx: Tx, author: Author, org: str, pi: Pi | None, fields: list[str] | None) -> None:
    """Replace an entity's own list, or without `pi` the organization's. None keeps it."""
    if fields is None or fields == (before := staff_only_lists.own(tx.sql, org, pi)):
        return
    if staff_only_among(before, fields) != before:
        author.must(Permission.CURATE, "take a field off a list of staff-only fields")
    record(tx, StaffOnly(org=org, pi=pi, fields=fields))
