"""How open an entity is now, and which entities are not. These are catalog queries."""

from collections.abc import Callable, Collection, Sequence
from hashlib import sha256

from arke.archive.entities import history
from arke.catalog import entities, parts
from arke.catalog.access import restrictions
from arke.catalog.access.row_filter import viewer_of
from arke.catalog.engine.database import Sql
from arke.catalog.files import removal, uses
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.access import EMPTY_FILES, Restriction, in_force, overall
from arke.model.api.access import AccessState, DestroyedFile, FileOf, RestrictionState
from arke.model.entity import Current, Entity
from arke.model.pi import Pi

_HOLDERS = 20


def state(every: Sequence[Restriction], in_full: bool) -> AccessState:
    holding = in_force(every, clock.now())
    found: AccessState = {"level": "open", "until": None, "reason": None, "only": None}
    if total := overall(holding):
        found = {
            "level": total.level,
            "until": total.until,
            "reason": total.reason,
            "only": total.only,
        }
    if in_full:
        found["restrictions"] = list(map(_shown, holding))
        found["revision"] = revision(holding)
    return found


def id_of(restriction: Restriction) -> str:
    return sha256(restriction.model_dump_json(exclude_none=True).encode()).hexdigest()[:16]


def revision(holding: Sequence[Restriction]) -> str:
    """It changes whenever the restrictions in force do."""
    return sha256(" ".join(sorted(map(id_of, holding))).encode()).hexdigest()[:16]


def _shown(r: Restriction) -> RestrictionState:
    return {
        "id": id_of(r),
        "level": r.level,
        "until": r.until,
        "reason": r.reason,
        "only": r.only,
        "from_table": bool(r.from_table),
        "inherited_from": r.inherited_from,
        "covers_below": r.reaches_below,
    }


def of(sql: Sql, pi: Pi) -> AccessState:
    return of_entity(sql, history.current(sql, pi).entity)


def of_entity(sql: Sql, entity: Entity) -> AccessState:
    return state(restrictions.of(sql, entity.pi), viewer_of(sql).speaks_for(entity.org))


def of_restricted(sql: Sql, some: Collection[Entity]) -> dict[Pi, AccessState]:
    """The access of each of these entities that is not open."""
    if not (found := restrictions.of_each(sql, [entity.pi for entity in some])):
        return {}
    viewer = viewer_of(sql)
    states = {e.pi: state(found[e.pi], viewer.speaks_for(e.org)) for e in some if e.pi in found}
    return {pi: access for pi, access in states.items() if access["level"] != "open"}


def closes(state: AccessState | None) -> Callable[[str], bool]:
    """A test of whether the entity closes a label to the viewer.

    The file itself may still be readable, if an open entity has it too.
    """
    if state is None or state["level"] != "closed" or "restrictions" in state:
        return lambda _: False
    return Restriction.model_validate(state).covers


def destroyed_among(sql: Sql, files: Collection[Cid]) -> dict[str, DestroyedFile]:
    """The files, among these, that were destroyed in an entity that the viewer sees."""
    return {
        file: {"destroyed": gone.ts, "reason": gone.reason}
        for file, gone in removal.destroyed(sql, files).items()
        if uses.of_file(sql, file, 1)
    }


def has_restrictions(sql: Sql) -> bool:
    return restrictions.any_in_force(sql)


def holders(sql: Sql, org: str, files: Collection[Cid]) -> dict[str, list[FileOf]]:
    """For each file that is closed everywhere, some of the organization's entities that have had
    it.
    """
    ends, now = uses.open_from(sql, uses.closed_by(sql, org, set(files) - EMPTY_FILES)), clock.now()
    return {
        file: [
            {"pi": pi, "label": use.label}
            for use in uses.of_file(sql, file, _HOLDERS)
            for pi in parts.wholes(sql, use.pi) or [use.pi]
        ]
        for file, end in ends.items()
        if end > now
    }


def drafts(sql: Sql, cursor: Pi | None, limit: int) -> list[tuple[Current, AccessState]]:
    """The viewer's entities that are hidden, and not just because one above them is."""
    return _listed(sql, restrictions.drafts(sql, viewer_of(sql).org, cursor or "", limit))


def ending(sql: Sql, before: int, offset: int, limit: int) -> list[tuple[Current, AccessState]]:
    """The viewer's entities with an embargo of their own that ends by then, the soonest first."""
    return _listed(sql, restrictions.embargoes(sql, viewer_of(sql).org, before, offset, limit))


def _listed(sql: Sql, pis: list[Pi]) -> list[tuple[Current, AccessState]]:
    found = entities.current_of_each(sql, pis)
    states = of_restricted(sql, [current.entity for current in found.values()])
    return [(found[pi], states[pi]) for pi in pis if pi in states]
