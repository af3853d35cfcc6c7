"""How open an entity is now. These are catalog queries."""

from collections.abc import Callable, Collection, Sequence
from hashlib import sha256

from arke.archive.entities import history
from arke.catalog import entities, parts
from arke.catalog.access import restrictions, rights
from arke.catalog.engine.database import Sql
from arke.catalog.files import removal, uses
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.access import EMPTY_FILES, Restriction, in_force, longest_closure, overall
from arke.model.api.access import AccessState, DestroyedFile, FileOf, RestrictionState
from arke.model.entity import Entity
from arke.model.pi import Pi
from arke.model.roles import Permission

_HOLDERS = 20
_ANY_OTHER_LABEL = ""


def state(every: Sequence[Restriction], in_full: bool) -> AccessState:
    holding = in_force(every, clock.now())
    found: AccessState = {"level": "open", "until": None, "reason": None, "only": None}
    if total := overall(holding):
        found = {
            "level": total.level,
            "until": total.until,
            "reason": total.reason if in_full or total.level == "closed" else None,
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
    return state(restrictions.of(sql, entity.pi), rights.is_staff(sql, entity))


def as_it_applies(sql: Sql, pi: Pi) -> tuple[AccessState, list[AccessState]]:
    """An entity's access as a page tells it, and the terms of each closure that decides a file's.

    A refusal of that file gives anyone those terms.
    """
    entity = history.current(sql, pi).entity
    every = applying(sql, entity, restrictions.of(sql, pi))
    labels = {label for r in every for label in r.only or ()} | {_ANY_OTHER_LABEL}
    longest = [longest_closure(every, label) for label in labels]
    deciding = [state([r], in_full=False) for r in every if any(r is x for x in longest)]
    return state(every, rights.is_staff(sql, entity)), deciding


def applying(sql: Sql, entity: Entity, every: Sequence[Restriction]) -> list[Restriction]:
    """Its restrictions in force, without the inherited closures that name none of its files."""
    holding, pi = in_force(every, clock.now()), entity.pi
    if not (named := {label for r in holding if r.inherited_from for label in r.only or ()}):
        return holding
    had = restrictions.labels_had(sql, [pi, *parts.of_each(sql, entity.org, [pi])[pi]], named)
    return [r for r in holding if not (r.inherited_from and r.only and had.isdisjoint(r.only))]


def missing_below(sql: Sql, entity: Entity, children: Collection[Pi]) -> set[str]:
    """The ids of the entity's restrictions that one of these children does not share."""
    found = entities.current_of_each(sql, children)
    ours = [pi for pi, child in found.items() if child.entity.org == entity.org]
    theirs = restrictions.of_each(sql, ours)
    return {
        id_of(restriction)
        for restriction in restrictions.of(sql, entity.pi)
        for handed in [restriction.handed_down(entity.pi)]
        if not all(any(r.is_copy_of(handed) for r in theirs.get(pi, ())) for pi in ours)
    }


def of_restricted(sql: Sql, some: Collection[Entity]) -> dict[Pi, AccessState]:
    """The access of each of these entities that is not open."""
    if not (found := restrictions.of_each(sql, [entity.pi for entity in some])):
        return {}
    in_full = rights.as_staff(sql, found)
    states = {pi: state(every, pi in in_full) for pi, every in found.items()}
    return {pi: access for pi, access in states.items() if access["level"] != "open"}


def in_a_list(sql: Sql, some: Collection[Entity]) -> dict[Pi, Restriction]:
    """What a list says beside each of these entities that is not open: its restrictions in sum."""
    found = restrictions.of_each(sql, [entity.pi for entity in some])
    return {
        entity.pi: total
        for entity in some
        if entity.pi in found and (total := overall(applying(sql, entity, found[entity.pi])))
    }


def closed_to_viewer(sql: Sql, pis: Collection[Pi]) -> dict[Pi, AccessState]:
    """The access of each of these entities whose closed files the viewer may not read."""
    found = restrictions.of_each(sql, pis)
    readable = rights.among(sql, Permission.READ_CLOSED, found)
    return {pi: state(every, in_full=False) for pi, every in found.items() if pi not in readable}


def closes(state: AccessState | None) -> Callable[[str], bool]:
    """A test of whether an entity that `closed_to_viewer` gave closes a label.

    The file itself may still be readable, if an open entity has it too.
    """
    if state is None or state["level"] != "closed":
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
