"""Where an entity has been. These are catalog queries.

The log has no change for a move: one parent's version drops the child, and another's adds it. So
moves are read from those, whichever form, table, rerun or request made them. A parent that is
hidden from the viewer is not in the catalog that they are read from.
"""

from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

from arke.catalog import entities, log, parts, timeline
from arke.catalog.access import rights
from arke.catalog.engine.database import Sql
from arke.catalog.timeline import Placement
from arke.model.access import FOREVER
from arke.model.entity import Current, Entity, Version
from arke.model.pi import Pi

_SAME_OCCASION = 3_600_000
"""Milliseconds. An ingest may write a child, its old parent and its new one in separate batches."""
_NEIGHBOURS = 4
"""How many placements are read beyond each end of a range, to complete the moves at its ends."""
PARENTS_SHOWN = 20


class ParentChange(NamedTuple):
    """The parents that an entity left, and those that it joined.

    `is_top` says that the empty side is the top level. Only someone who sees all drafts is told
    so, since for others there may be a hidden parent.
    """

    left: list[Current]
    joined: list[Current]
    is_top: bool


class LoggedMove(NamedTuple):
    """`ver` is the entity's own version that was saved with the move, if there is one."""

    seq: int
    ts: str
    millis: int
    adopted: int
    ver: int | None
    change: ParentChange


class _Step(NamedTuple):
    """A placement, the parent that readers know it by, and the version that was saved with it.

    `commit` is the range of changes in its commit.
    """

    placement: Placement
    parent: Current
    commit: tuple[int, int]
    ver: int | None


def between(
    sql: Sql, entity: Entity, after: int, last: int, limit: int
) -> tuple[list[LoggedMove], int]:
    """The newest moves among these changes, oldest first, and the change after which they begin."""
    pi, org = entity.pi, entity.org
    earlier = timeline.placements_up_to(sql, pi, org, last, limit + _NEIGHBOURS)
    if len(earlier) > limit:
        after = max(after, earlier[limit].seq)
    if not (count := sum(placement.seq > after for placement in earlier)):
        return [], after
    placements = earlier[: count + _NEIGHBOURS][::-1]
    placements += timeline.placements_after(sql, pi, org, last, _NEIGHBOURS)
    shown = _as_readers_know(sql, org, {placement.parent for placement in placements})
    steps = [_step(sql, pi, p, shown[p.parent]) for p in placements if p.parent in shown]
    moves = _moves(sql, entity, sorted(steps, key=_in_order_of_time))
    return [move for move in moves if after < move.seq <= last], after


def of_version(sql: Sql, entity: Entity, version: Version) -> list[ParentChange]:
    """The moves that were saved with this version. A new entity's first place is no move."""
    if version.ver == 1:
        return []
    first, last = log.commit_range(sql, version.seq)
    moves, _ = between(sql, entity, first - 1, last, PARENTS_SHOWN)
    return [move.change for move in moves if move.ver == version.ver]


def parents_then(sql: Sql, entity: Entity, version: Version) -> list[Current]:
    """The entity's parents when this version had been saved."""
    pi, org = entity.pi, entity.org
    if version.adopted:
        return parents_as_of(sql, entity, version)
    _, last = log.commit_range(sql, version.seq)
    if entities.version_by_change(sql, pi, last) != version:
        last = version.seq
    pis = timeline.parents_after_change(sql, pi, org, last, PARENTS_SHOWN)
    if not (pis or of_version(sql, entity, version)):
        pis = _parent_written_later(sql, entity, version, last)
    return _each_once(sql, org, pis)


def parents_as_of(sql: Sql, entity: Entity, moment: Version) -> list[Current]:
    """The entity's parents at the very change that made a version of any entity."""
    pi, org = entity.pi, entity.org
    if moment.adopted:  # the order in which history was adopted says nothing of when it happened
        pis = timeline.parents_at_time(sql, pi, org, moment.millis, PARENTS_SHOWN)
    else:
        pis = timeline.parents_after_change(sql, pi, org, moment.seq, PARENTS_SHOWN)
    return _each_once(sql, org, pis)


def next_listing(sql: Sql, child: Entity, parent: Pi, after: int) -> Version | None:
    """The version, of the parent or of a part of it, that added the child soon after a change."""
    later = timeline.placements_after(sql, child.pi, child.org, after, PARENTS_SHOWN)
    known = _as_readers_know(sql, child.org, {placement.parent for placement in later})
    for seq, lister, step, *_ in later:
        if step > 0 and lister in known and known[lister].entity.pi == parent:
            return entities.version_by_change(sql, lister, seq)
    return None


def _each_once(sql: Sql, org: str, pis: Collection[Pi]) -> list[Current]:
    return list({x.entity.pi: x for x in _as_readers_know(sql, org, pis).values()}.values())


def _parent_written_later(sql: Sql, entity: Entity, version: Version, after: int) -> list[Pi]:
    """An ingest writes the children first, and their parent in a later batch."""
    return [
        placement.parent
        for placement in timeline.placements_after(sql, entity.pi, entity.org, after, 1)
        if placement.millis - version.millis <= _SAME_OCCASION
        and entities.version_by_change(sql, entity.pi, placement.seq) == version
        and _saved_with(sql, entity.pi, placement, log.commit_range(sql, placement.seq)) is None
    ]


def difference(sql: Sql, entity: Entity, one: Version, other: Version) -> ParentChange | None:
    """How the entity's parents differ between two of its versions, if they do."""
    before, after = (parents_then(sql, entity, version) for version in (one, other))
    left, joined = [x for x in before if x not in after], [x for x in after if x not in before]
    is_top = not (before and after) and rights.sees_all_drafts(sql, entity.org)
    return ParentChange(left, joined, is_top) if left or joined else None


def _as_readers_know(sql: Sql, org: str, parents: Collection[Pi]) -> dict[Pi, Current]:
    """Each parent, or for a part the whole that lists it or last did, if there is one."""
    known = {pi: pi for pi in parents}
    for part in parts.only_parts(sql, parents):
        listings = timeline.placements_up_to(sql, part, org, FOREVER, 1)
        if wholes := [*parts.wholes(sql, part), *(listing.parent for listing in listings)]:
            known[part] = wholes[0]
        else:
            del known[part]
    found = entities.current_of_each(sql, set(known.values()))
    return {pi: found[shown] for pi, shown in known.items() if shown in found}


def _step(sql: Sql, child: Pi, placement: Placement, parent: Current) -> _Step:
    commit = log.commit_range(sql, placement.seq)
    return _Step(placement, parent, commit, _saved_with(sql, child, placement, commit))


def _saved_with(sql: Sql, child: Pi, placement: Placement, commit: tuple[int, int]) -> int | None:
    """The child's version in the placement's commit, since one write's changes share a commit.

    Of several it is the next, since a move writes the parents first.
    """
    if placement.adopted:
        return None
    first, last = commit
    following = entities.version_after_change(sql, child, placement.seq)
    if following and following.seq <= last:
        return following.ver
    previous = entities.version_by_change(sql, child, placement.seq)
    return previous.ver if previous and previous.seq >= first else None


def _in_order_of_time(step: _Step) -> tuple[int, int]:
    placement = step.placement
    return placement.millis if placement.adopted else FOREVER, placement.seq


def _moves(sql: Sql, entity: Entity, steps: list[_Step]) -> Iterator[LoggedMove]:
    if not steps:
        return
    pi, org, sees_drafts = entity.pi, entity.org, rights.sees_all_drafts(sql, entity.org)
    start = min(step.placement.seq for step in steps) - 1
    parents = len(timeline.parents_after_change(sql, pi, org, start, len(steps) + 1))
    has_been_placed = bool(timeline.placements_up_to(sql, pi, org, start, 1))
    for group in _paired(steps):
        left = [step.parent for step in group if step.placement.step < 0]
        joined = [step.parent for step in group if step.placement.step > 0]
        (seq, _, _, ts, millis, adopted), _, _, ver = group[-1]
        is_first_place = not has_been_placed and ver in (None, 1)
        was_or_is_top = 0 in (parents, parents := parents + len(joined) - len(left))
        has_been_placed = True
        if left != joined:  # or it only went from one part of its parent to another
            is_top = sees_drafts and was_or_is_top and not is_first_place
            yield LoggedMove(seq, ts, millis, adopted, ver, ParentChange(left, joined, is_top))


def _paired(steps: list[_Step]) -> list[list[_Step]]:
    """Join the neighbouring steps that make one move: those of one commit, then the closest."""
    gaps = sorted(
        (one.commit != other.commit, abs(other.placement.millis - one.placement.millis), at)
        for at, (one, other) in enumerate(pairwise(steps))
        if _can_be_one_move(one, other)
    )
    starts = set[int]()
    for _, gap, at in gaps:
        if gap <= _SAME_OCCASION and starts.isdisjoint((at - 1, at + 1)):
            starts.add(at)
    return [steps[at : at + 1 + (at in starts)] for at in range(len(steps)) if at - 1 not in starts]


def _can_be_one_move(one: _Step, other: _Step) -> bool:
    first, second = one.placement, other.placement
    if first.step == second.step or first.parent == second.parent:
        return False
    is_between_parts = one.parent == other.parent and None in (one.ver, other.ver)
    return is_between_parts or one.ver == other.ver
