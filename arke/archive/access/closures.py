"""Closures, each added, changed or lifted by itself. None of these publishes a draft."""

from collections.abc import Callable

from arke.archive.access import current_access
from arke.archive.access.set_access import check_labels, labels_of
from arke.archive.access.tree_change import Plan, TreeChange
from arke.catalog import entities
from arke.catalog.engine.database import Sql
from arke.model.access import Restriction, joined
from arke.model.api.access import ClosureFields
from arke.model.errors import Conflict, NotFound
from arke.model.pi import Pi


def adding(top: Pi, body: ClosureFields) -> Plan:
    def plan(sql: Sql, before: list[Restriction]) -> TreeChange:
        new = _checked(sql, top, body)
        copy = new.handed_down(top)
        below = (lambda every: joined(every, [copy])) if body.below else None
        return TreeChange(joined(before, [new]), below, new)

    return plan


def changing(top: Pi, closure_id: str, body: ClosureFields) -> Plan:
    """The closure becomes the curator's own, even if it came from a table."""

    def plan(sql: Sql, before: list[Restriction]) -> TreeChange:
        old, new = _find(before, closure_id), _checked(sql, top, body)
        if old.inherited_from:
            raise Conflict(
                "That closure is inherited. Change it where it comes from, or lift it here.",
                inherited_from=old.inherited_from,
            )
        others = [r for r in before if r != old]
        is_copy, copy = _copies_of(top, old, others), new.handed_down(top)

        def below(every: list[Restriction]) -> list[Restriction]:
            kept = [r for r in every if not is_copy(r)]
            if not body.below:
                return kept
            # A copy has gained labels where a closed file was renamed.
            gained = [
                x for r in every if is_copy(r) for x in r.only or () if x not in (old.only or ())
            ]
            only = list(dict.fromkeys([*copy.only, *gained])) if copy.only else None
            return joined(kept, [copy.model_copy(update={"only": only})])

        return TreeChange(joined(others, [new]), below, new, retires=old)

    return plan


def lifting(top: Pi, closure_id: str) -> Plan:
    """An inherited closure is lifted here and below, and stays where it comes from."""

    def plan(_: Sql, before: list[Restriction]) -> TreeChange:
        old = _find(before, closure_id)
        others = [r for r in before if r != old]
        is_copy = _copies_of(top, old, others)
        return TreeChange(
            others,
            lambda every: [r for r in every if not is_copy(r)],
            is_left=lambda restriction: restriction.level == "closed",
            retires=old,
        )

    return plan


def _copies_of(
    top: Pi, closure: Restriction, others: list[Restriction]
) -> Callable[[Restriction], bool]:
    """A test for the copies of a closure below, which leaves those of a like one beside it."""
    original, staying = (
        closure.handed_down(top),
        [r.handed_down(top) for r in others if r.reaches_below],
    )

    def is_copy(restriction: Restriction) -> bool:
        if restriction == original:
            return original not in staying
        return restriction.is_copy_of(original) and restriction not in staying

    return is_copy


def _checked(sql: Sql, top: Pi, body: ClosureFields) -> Restriction:
    found = entities.current(sql, top)
    if body.only and not (body.below and found and found.version.children_count):
        check_labels(top, body.only, labels_of(sql, top))
    return body.restriction


def _find(restricted: list[Restriction], closure_id: str) -> Restriction:
    for restriction in restricted:
        if restriction.level == "closed" and current_access.id_of(restriction) == closure_id:
            return restriction
    raise NotFound("It has no such closure. That may have ended, or been changed or lifted.")
