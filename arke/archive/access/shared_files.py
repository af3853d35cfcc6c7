"""Keeping a file closed when it gets another label, or when a draft that has it too is published.

A closure names labels in one entity, but a file is public wherever any entity has its bytes open.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from arke.catalog.access import restrictions
from arke.catalog.engine.database import Sql
from arke.catalog.files import uses
from arke.ipld.cid import Cid
from arke.model import clock, limits
from arke.model.access import Restriction, closed_until, hidden_until, in_force, is_telling
from arke.model.pi import Pi


def with_new_labels(
    sql: Sql, pi: Pi, restricted: Sequence[Restriction], put: Mapping[str, Cid]
) -> list[Restriction]:
    """The entity's restrictions, where each closure also names the new labels of its files."""
    now, had = clock.now(), uses.of_entities(sql, [pi])
    already_open = {use.file for use in had if use.closed_until <= now}

    def widened(closure: Restriction) -> Restriction:
        only = set(closure.only or ())
        closed = {use.file for use in had if use.label in only} - already_open
        new = [
            x for x, cid in put.items() if cid in closed and x not in only and is_telling(x, cid)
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
    closures = restrictions.closing_files(sql, org, restricted)
    needed = defaultdict[tuple[Pi, str | None, str | None], dict[str, None]](dict)
    for use in named:
        pi = whole_of[use.pi]
        found = [
            (closure, hidden_until(every) > now)
            for label, every, holders in closures.get(use.file, ())
            if (others := {x for x in holders if whole_of.get(x) != pi})
            for closure in in_force(every, now)
            if closure.level == "closed" and closure.covers(label)
            if any((closure.inherited_from or other) not in lifted for other in others)
        ]
        if found:
            longest, is_of_a_draft = max(found, key=lambda pair: pair[0].end)
            if longest.end > closed_until(published[pi], use.label):
                # The reason of a draft's closure is not public yet.
                needed[pi, longest.until, None if is_of_a_draft else longest.reason][use.label] = (
                    None
                )
    kept = defaultdict[Pi, list[Restriction]](list)
    for (pi, until, reason), labels in needed.items():
        for start in range(0, len(listed := list(labels)), limits.CLOSED_LABELS):
            only = listed[start : start + limits.CLOSED_LABELS]
            kept[pi].append(
                Restriction(
                    level="closed", until=until, reason=reason, only=only, covers_below=False
                )
            )
    return kept
