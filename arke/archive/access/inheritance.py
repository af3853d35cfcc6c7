"""Passing restrictions from an entity to those below it. These are rules in a transaction.

Restrictions are copied down, so that a read never walks up the tree. Each copy records the entity
that it came from, so a recursive opening knows which to remove.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from arke.archive.access import shared_files
from arke.catalog import entities, parts, relations
from arke.catalog.access import restrictions
from arke.catalog.apply_changes import record_access, record_first_access
from arke.catalog.engine.database import Sql
from arke.catalog.engine.write_buffer import WriteBuffer
from arke.catalog.preconditions import read_preconditions
from arke.catalog.transaction import Tx
from arke.model import clock, limits
from arke.model.access import FOREVER, Restriction, hidden_until, in_force, joined
from arke.model.api.access import AccessFields
from arke.model.api.entity import CreateEntity
from arke.model.entity import Version
from arke.model.errors import TooLarge
from arke.model.log.changes import Access
from arke.model.pi import Pi

Revise = Callable[[list[Restriction]], list[Restriction]]


class Layer(NamedTuple):
    """A group of entities, with their restrictions before and after a change. Parts are apart."""

    before: dict[Pi, list[Restriction]]
    now: dict[Pi, list[Restriction]]
    changed: list[Pi]
    parts: dict[Pi, list[Restriction]]
    children: dict[Pi, list[Pi]]


class InitialRestrictions:
    """The restrictions that each new entity of a batch starts with. Its parent may come later."""

    def __init__(self, sql: WriteBuffer, creates: Iterable[CreateEntity]) -> None:
        self._sql, self._coming = sql, {body.pi: body for body in creates if body.pi}

    def restrictions_of(self, body: CreateEntity) -> list[Restriction]:
        if not (body.access or body.inherited or body.parent_pi):
            return []
        found, parent, seen = _asked_for(body), body.parent_pi, set[Pi]()
        while parent and parent not in seen:
            seen.add(parent)
            found += handed_down(parent, self._sql.recall(read_preconditions, parent).restrictions)
            if (coming := self._coming.get(parent)) is None:
                break
            found += handed_down(parent, _asked_for(coming))
            parent = coming.parent_pi
        return joined(found)


def as_draft(sql: Sql, restricted: Sequence[Restriction]) -> list[Restriction]:
    """These restrictions of a new entity, with one more unless they make it a draft already.

    One that is said to come from a published entity does not count: no draft stands behind it.
    """
    for origin in (r.inherited_from for r in restricted if hidden_until([r]) == FOREVER):
        if not (origin and entities.current(sql, origin)):
            return list(restricted)
        if hidden_until(restrictions.of(sql, origin)) == FOREVER:
            return list(restricted)
    return [*restricted, Restriction(level="hidden")]


def _asked_for(body: CreateEntity) -> list[Restriction]:
    given = (
        r.handed_down(heir.inherited_from) for heir in body.inherited for r in heir.restrictions
    )
    return [*given, *(body.access.restrictions if body.access else ())]


def handed_down(pi: Pi, every: Iterable[Restriction]) -> list[Restriction]:
    return joined(r.handed_down(pi) for r in in_force(every, clock.now()) if r.reaches_below)


def with_own(before: Sequence[Restriction], given: AccessFields) -> list[Restriction]:
    """The restrictions after setting an entity's own. One from a table replaces only a table's."""
    kept = (r for r in before if r.inherited_from or (given.from_table and not r.from_table))
    return joined(kept, given.restrictions)


def restrict(tx: Tx, org: str, wanted: Mapping[Pi, Sequence[Restriction]]) -> list[Pi]:
    """Give the entities these restrictions, and return those for which that is a change."""
    now, before = clock.now(), restrictions.of_each(tx.sql, wanted)
    ts, changes = clock.to_text(now), []
    for pi, every in wanted.items():
        if (after := in_force(every, now)) != in_force(before.get(pi, ()), now):
            changes.append(_change(pi, org, ts, after))
    if changes:
        record_access(tx, changes)
    return [change.pi for change in changes]


def restrict_new(tx: Tx, org: str, pi: Pi, wanted: Sequence[Restriction]) -> None:
    """Give an entity the restrictions that it is created with, just before its first version."""
    if active := in_force(wanted, now := clock.now()):
        record_first_access(tx, _change(pi, org, clock.to_text(now), active))


def _change(pi: Pi, org: str, ts: str, after: list[Restriction]) -> Access:
    change = Access(pi=pi, org=org, ts=ts, restrictions=after)
    if len(after) > 1 and len(change.encode()) > limits.BLOCK_BYTES // 2:
        raise TooLarge(f"Entity {pi} would have too many restrictions. Lift some first.")
    return change


def revised(
    sql: Sql, org: str, pis: Collection[Pi], rule: Revise, lifted: Collection[Pi] | None = ()
) -> Layer:
    """What a rule makes of those of the entities that are the organization's. Nothing is stored.

    A draft that it publishes keeps closed the files that other entities have closed, but for
    closures from the entities in `lifted`. With None for that, it keeps none.
    """
    time = clock.now()
    found = {pi: c for pi, c in entities.current_of_each(sql, pis).items() if c.entity.org == org}
    stored = restrictions.of_each(sql, found)
    before = {pi: in_force(stored.get(pi, ()), time) for pi in pis if pi in found}
    now = {pi: in_force(rule(every), time) for pi, every in before.items()}
    wholes = parts.of_each(sql, org, [pi for pi in now if _may_have_parts(found[pi].version)])
    published = {pi: x for pi, x in now.items() if hidden_until(x) < hidden_until(before[pi])}
    if published and lifted is not None:
        for pi, kept in shared_files.closed_elsewhere(sql, org, published, wholes, lifted).items():
            now[pi] += kept
    theirs = _of_parts(sql, wholes, before, now)
    changed = [pi for pi in now if now[pi] != before[pi] and pi not in theirs]
    children = {pi: _children(sql, found[pi].version, wholes.get(pi, ())) for pi in now}
    return Layer(before, now, changed, theirs, children)


def store(tx: Tx, org: str, layer: Layer, may_open: bool) -> None:
    """`may_open` says that the writer asked for whatever this opens."""
    if may_open and tx.exposure:
        tx.exposure.may_open.update(layer.now, layer.parts)
    restrict(tx, org, layer.now | layer.parts)


def _of_parts(
    sql: Sql,
    wholes: Mapping[Pi, Collection[Pi]],
    before: Mapping[Pi, list[Restriction]],
    now: Mapping[Pi, list[Restriction]],
) -> dict[Pi, list[Restriction]]:
    """A part has the restrictions of every entity that lists it, so no one of them can open it."""
    found = restrictions.of_each(sql, [part for held in wholes.values() for part in held])
    for pi, held in wholes.items():
        origins = {pi, *(r.inherited_from for r in before[pi] if r.inherited_from)}
        for part in held:
            every = [r for r in found.get(part, ()) if r.inherited_from not in origins]
            for whole in dict.fromkeys([pi, *parts.wholes(sql, part)]):
                of_whole = now[whole] if whole in now else restrictions.of(sql, whole)
                every += (r.handed_down(whole) for r in of_whole)
            found[part] = in_force(joined(every), clock.now())
    return found


def _may_have_parts(version: Version) -> bool:
    return version.ver > 1 or version.children_count > 0


def _children(sql: Sql, version: Version, held: Collection[Pi]) -> list[Pi]:
    """An entity's children, with each part replaced by the children that it holds."""
    direct = entities.manifest(sql, version.cid).children if version.children_count else []
    within = entities.current_of_each(sql, [pi for pi in direct if pi in held]).values()
    return [
        *(pi for pi in direct if pi not in held),
        *(pi for part in within for pi in entities.manifest(sql, part.version.cid).children),
    ]


def detached(sql: Sql, pis: Collection[Pi], their_parts: Collection[Pi]) -> set[Pi]:
    """Entities that were once below these and now have no parent, as rows dropped from a sheet."""
    once = relations.former_children(sql, [*pis, *their_parts])
    for part in entities.current_of_each(sql, once.intersection(their_parts)).values():
        once.update(entities.manifest(sql, part.version.cid).children)
    return once.difference(their_parts, parts.parents_of_each(sql, once))


def hand_down(tx: Tx, org: str, parent: Pi, children: Collection[Pi]) -> None:
    """Make these children, and all below them, at least as closed as their parent."""
    handed = handed_down(parent, restrictions.of(tx.sql, parent)) if children else []
    waiting = list(children) if handed else []
    while waiting:
        some, waiting[: limits.BATCH_WRITES] = waiting[: limits.BATCH_WRITES], []
        layer = revised(tx.sql, org, some, lambda before: joined(before, handed))
        store(tx, org, layer, may_open=False)
        waiting += (child for pi in layer.changed for child in layer.children[pi])
