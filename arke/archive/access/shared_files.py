"""Keeping a file closed when it gets another label, or when a draft that has it too is published.

A closure names labels in one entity, but a file is public wherever any entity has its bytes open.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from arke.catalog.access import restrictions
from arke.catalog.engine.database import Sql
from arke.catalog.files import uses
from arke.ipld.cid import Cid
from arke.model import clock, limits
from arke.model.access import Restriction, closed_until, hidden_until, in_force, is_telling
from arke.model.pi import Pi


class _ClosureTerms(NamedTuple):
    end: int
    until: str | None
    reason: str | None


def with_new_labels(
    sql: Sql, pi: Pi, restricted: Sequence[Restriction], put: Mapping[str, Cid]
) -> list[Restriction]:
    """The entity's restrictions, where each closure also names the new labels of its files."""
    now, had = clock.now(), uses.of_entities(sql, [pi])
    already_open = {use.file for use in had if use.closed_until <= now}

    def widened(closure: Restriction) -> Restriction:
        only = set(closure.only or ())
        closed = {use.file for use in had if only and closure.covers(use.label)} - already_open
        new = [
            x
            for x, cid in put.items()
            if cid in closed and not closure.covers(x) and is_telling(x, cid)
        ]
        return (
            closure.model_copy(update={"only": [*(closure.only or ()), *new]}) if new else closure
        )

    return list(map(widened, in_force(restricted, now)))


def closed_elsewhere(
    sql: Sql,
    org: str,
    published: Mapping[Pi, Sequence[Restriction]],
    their_parts: Mapping[Pi, Collection[Pi]],
    lifted: Collection[Pi],
) -> dict[Pi, list[Restriction]]:
    """The closures that drafts need, so that publishing them opens no file that another has closed.

    `published` has the restrictions that each is left with. Closures that come from the entities
    in `lifted` do not count, since the writer is lifting those.
    """
    now = clock.now()
    whole_of = {x: pi for pi in published for x in (pi, *their_parts.get(pi, ()))}
    named = uses.comparable(sql, whole_of)
    restricted = uses.restricted_until(sql, {use.file for use in named}, org=org, now=now)
    holders = _holders_of_closures(sql, org, restricted, whole_of, lifted)
    needed = defaultdict[tuple[Pi, _ClosureTerms], set[str]](set)
    for use in named:
        pi = whole_of[use.pi]
        found = [terms for terms, pis in holders[use.file].items() if pis != {pi}]
        longest = max(found, key=lambda terms: terms.end, default=None)
        if longest and longest.end > closed_until(published[pi], use.label):
            needed[pi, longest].add(use.label)
    kept = defaultdict[Pi, list[Restriction]](list)
    for (pi, (_, until, reason)), labels in needed.items():
        for start in range(0, len(listed := sorted(labels)), limits.CLOSED_LABELS):
            only = listed[start : start + limits.CLOSED_LABELS]
            kept[pi].append(
                Restriction(
                    level="closed", until=until, reason=reason, only=only, covers_below=False
                )
            )
    return kept


def _holders_of_closures(
    sql: Sql, org: str, files: Collection[Cid], whole_of: Mapping[Pi, Pi], lifted: Collection[Pi]
) -> dict[Cid, dict[_ClosureTerms, set[Pi]]]:
    """For each file, the terms on which it is closed, each with some entities that close it so."""
    now = clock.now()
    found = defaultdict[Cid, dict[_ClosureTerms, set[Pi]]](lambda: defaultdict(set))
    for file, places in restrictions.closing_files(sql, org, files).items():
        for label, every, pis in places:
            is_of_a_draft = hidden_until(every) > now  # whose reasons are not public yet
            for closure in in_force(every, now):
                if closure.level == "closed" and closure.covers(label):
                    terms = _ClosureTerms(
                        closure.end, closure.until, None if is_of_a_draft else closure.reason
                    )
                    for pi in pis:
                        if (closure.inherited_from or pi) not in lifted:
                            found[file][terms].add(whole_of.get(pi, pi))
    return found
