"""Publishing a draft, and making an entity a draft again. Neither lifts a closure."""

from arke.archive.access.set_access import origins_through
from arke.archive.access.tree_change import Plan, TreeChange
from arke.catalog.engine.database import Sql
from arke.model.access import Restriction, joined
from arke.model.api.access import DraftFields
from arke.model.pi import Pi


def publishing(top: Pi) -> Plan:
    """It takes along all that is a draft only because this entity is."""

    def plan(sql: Sql, before: list[Restriction]) -> TreeChange:
        origins = origins_through(sql, top, filter(_hides, before))
        return TreeChange(
            [r for r in before if not _hides(r)],
            lambda every: [r for r in every if not (_hides(r) and r.inherited_from in origins)],
            is_left=_hides,
        )

    return plan


def unpublishing(top: Pi, body: DraftFields) -> Plan:
    """If the entity is a draft already, the new date and reason replace its own."""

    def plan(_: Sql, before: list[Restriction]) -> TreeChange:
        new = body.restriction
        replaced = [r for r in before if _hides(r) and not r.inherited_from]
        copies, copy = [r.handed_down(top) for r in replaced], new.handed_down(top)

        def below(every: list[Restriction]) -> list[Restriction]:
            return joined((r for r in every if r not in copies), [copy])

        at_top = joined((r for r in before if r not in replaced), [new])
        return TreeChange(at_top, below if body.below else None, new)

    return plan


def _hides(restriction: Restriction) -> bool:
    return restriction.level == "hidden"
