"""How an entity's access has changed. These are catalog queries.

The entity's staff are told each restriction. Anyone else is told less than the log gives:
not where a restriction came from, and of a draft only that it was one.
"""

from collections.abc import Iterator, Sequence, Set
from itertools import accumulate
from typing import Literal, NamedTuple

from arke.archive import paging
from arke.catalog import entities, timeline
from arke.catalog.access import rights
from arke.catalog.engine.database import Sql
from arke.model import clock
from arke.model.access import Restriction, hidden_until, in_force, joined
from arke.model.entity import Entity
from arke.model.log.changes import Access
from arke.model.pi import Pi
from arke.model.version_selector import At

Effect = Literal[
    "created",
    "published",
    "unpublished",
    "closed",
    "opened",
    "expired",
    "sooner",
    "later",
    "changed",
]


class AccessTransition(NamedTuple):
    """A change of access. The end of an embargo is not in the log, and came before change `seq`."""

    seq: int
    ts: str
    millis: int
    effect: Effect
    before: list[Restriction]
    after: list[Restriction]

    @property
    def lifted(self) -> list[Restriction]:
        return _without(self.before, self.after)

    @property
    def added(self) -> list[Restriction]:
        return _without(self.after, self.before)


def _without(these: list[Restriction], those: list[Restriction]) -> list[Restriction]:
    unwanted = {r.model_dump_json() for r in those}
    return [r for r in these if r.model_dump_json() not in unwanted]


def between(
    sql: Sql, entity: Entity, holders: Sequence[Pi], after: int, last: int, limit: int
) -> tuple[list[AccessTransition], int]:
    """The newest transitions among these changes, and the change after which they begin.

    `holders` are the entity and its parts.
    """
    sizes = timeline.access_sizes(sql, entity.pi, last, limit + 1)
    totals = accumulate(size for _, size in sizes)
    fitting = sum(total <= paging.PAGE_CHARACTERS for total in totals)
    if len(sizes) > (most := min(limit, max(fitting, 1))):
        after = max(after, sizes[most][0])
    # The change before the range gives the first "before". The one after it replaces the last.
    wanted = [seq for seq, _ in sizes[: sum(seq > after for seq, _ in sizes) + 1]]
    changes = timeline.access_from(sql, entity.pi, wanted[-1], len(wanted) + 1) if wanted else []
    labels = {x for _, change in changes for r in change.restrictions for x in r.only or ()}
    held = timeline.held_among(sql, holders, labels).keys()
    is_staff, found = rights.is_staff(sql, entity), []
    for seq, ts, millis, effect, *sides in _transitions(sql, entity, changes):
        sides = [[r for r in side if _applies(r, held)] for side in sides]
        before, now = sides if is_staff else map(_for_the_public, sides)
        if after < seq <= last and (_without(before, now) or _without(now, before)):
            effect = effect or effect_of(before, now)
            found.append(AccessTransition(seq, ts, millis, effect, before, now))
    return found, after


def _transitions(
    sql: Sql, entity: Entity, changes: Sequence[tuple[int, Access]]
) -> Iterator[tuple[int, str, int, Effect | None, list[Restriction], list[Restriction]]]:
    holding = list[Restriction]()
    times = [*(clock.from_text(change.ts) for _, change in changes), clock.now()]
    for (seq, change), start, end in zip(changes, times, times[1:], strict=False):
        effect: Effect | None = "created" if seq < entity.id else None
        yield seq, change.ts, start, effect, holding, change.restrictions
        holding = change.restrictions
        for millis in sorted({r.end for r in holding if r.end <= end}):
            before, holding = holding, in_force(holding, millis)
            version = entities.select(sql, entity.pi, At(millis))
            following = 1 + max(seq, version.seq if version else 0)
            yield following, clock.to_text(millis), millis, "expired", before, holding


def _applies(restriction: Restriction, labels: Set[str]) -> bool:
    """False for an inherited closure that names none of the entity's files."""
    only = restriction.only
    return not (restriction.inherited_from and only and labels.isdisjoint(only))


def _for_the_public(every: list[Restriction]) -> list[Restriction]:
    if hidden_until(every):
        return [Restriction(level="hidden")]
    return joined(
        Restriction(level=r.level, until=r.until, reason=r.reason, only=r.only) for r in every
    )


def effect_of(before: list[Restriction], after: list[Restriction]) -> Effect:
    if bool(hidden_until(before)) != bool(hidden_until(after)):
        return "published" if hidden_until(before) else "unpublished"
    match _without(before, after), _without(after, before):
        case [old], [new] if old.end != new.end and (old.level, old.only) == (new.level, new.only):
            return "sooner" if new.end < old.end else "later"
    one, other = ([r for r in side if r.level == "closed"] for side in (before, after))
    opens_nothing, closes_nothing = _is_as_strict(other, one), _is_as_strict(one, other)
    if opens_nothing == closes_nothing:
        return "changed"
    return "closed" if opens_nothing else "opened"


def _is_as_strict(these: list[Restriction], those: list[Restriction]) -> bool:
    return all(any(this.is_as_strict_as(that) for this in these) for that in those)
