"""Setting an entity's access as one level, which replaces what the entity had of its own."""

from collections.abc import Collection, Iterable, Sequence
from functools import partial

from arke.archive.access import inheritance, tree_change
from arke.archive.access.author import Author
from arke.archive.access.tree_change import TreeChange
from arke.archive.gate.archive import GatedArchive
from arke.catalog import entities, parts, relations
from arke.catalog.engine.database import Sql
from arke.catalog.files import uses
from arke.model import clock
from arke.model.access import DESCRIPTION, Restriction, in_force, joined
from arke.model.api.access import AccessFields, AccessSet, SetAccess
from arke.model.errors import Invalid
from arke.model.pi import Pi


async def set_access(archive: GatedArchive, author: Author, pi: Pi, body: SetAccess) -> AccessSet:
    return await tree_change.carry_out(archive, author, pi, partial(_plan, pi, body), body)


def _plan(top: Pi, body: SetAccess, sql: Sql, before: list[Restriction]) -> TreeChange:
    lifts = body.lift or (body.level == "open" and not (body.from_table or body.add))
    kept = [r for r in before if not (lifts and r.inherited_from)]
    after = joined(kept, body.restrictions) if body.add else inheritance.with_own(kept, body)
    refuse_passed_date(body, before, after)
    if body.only and not (body.recursive or body.add):
        check_labels(top, body.only, labels_of(sql, top))
    adds = next(iter(body.restrictions), None)
    if not body.recursive:
        return TreeChange(after, adds=adds, lifted={top})

    origins = origins_through(sql, top, before) if lifts else {top}
    handed = inheritance.handed_down(top, body.restrictions)
    standing = [r.handed_down(top) for r in after if not r.inherited_from]
    replaced = [r.handed_down(top) for r in before if not r.inherited_from]
    takes_all = lifts or body.level == "open" or body.allow_opening

    def goes(copy: Restriction) -> bool:
        """A closing removes only copies of what it replaces, and those that it makes needless."""
        if copy.inherited_from not in origins or any(map(copy.is_copy_of, standing)):
            return False
        is_needless = any(new.is_as_strict_as(copy) for new in handed)
        return bool(takes_all or is_needless or any(map(copy.is_copy_of, replaced)))

    def is_left(restriction: Restriction) -> bool:
        if restriction.inherited_from != top:
            return lifts
        return not any(map(restriction.is_copy_of, standing))

    def below(every: list[Restriction]) -> list[Restriction]:
        return joined((r for r in every if not goes(r)), handed)

    return TreeChange(after, below, adds, is_left, origins)


def origins_through(sql: Sql, top: Pi, at_top: Iterable[Restriction]) -> set[Pi]:
    """The entities from which a restriction can have come down from `top`, or through it."""
    inherited = {r.inherited_from for r in at_top if r.inherited_from}
    return {top, *inherited, *relations.ancestors(sql, top)}


def refuse_passed_date(
    given: AccessFields, before: Sequence[Restriction], after: Sequence[Restriction]
) -> None:
    """A slip such as 2004 for 2040 must not end a restriction. A table warns of it instead."""
    now = clock.now()
    has_passed = given.restrictions and not in_force(given.restrictions, now)
    if has_passed and not given.from_table and any(r not in after for r in in_force(before, now)):
        raise Invalid(
            f"until: {given.until} has passed, so this would open the entity. "
            "If that is meant, set the level open.",
            field="until",
        )


def labels_of(sql: Sql, pi: Pi) -> set[str]:
    """Every label that the entity or its parts have had."""
    found = entities.current(sql, pi)
    their_parts = parts.of_each(sql, found.entity.org, [pi])[pi] if found else ()
    return uses.labels(sql, [pi, *their_parts])


def check_labels(pi: Pi, only: Iterable[str] | None, labels: Collection[str]) -> None:
    """Refuse a label that the entity lacks, since a misspelt one would leave its file open.

    An entity with no files may be a collection, whose labels are meant for those below it.
    """
    if (absent := set(only or ()).difference(labels)) and set(labels).difference(DESCRIPTION):
        raise Invalid(
            f"only: entity {pi} has no component {min(absent)!r}. "
            "If it is one of the entities below, set the access recursively.",
            label=min(absent),
        )
