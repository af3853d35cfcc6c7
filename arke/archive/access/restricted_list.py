"""Listing the viewer's entities that are restricted. These are catalog queries."""

from collections.abc import Collection, Iterator, Mapping
from typing import Literal, NamedTuple

from pydantic import BaseModel

from arke.archive.access import current_access
from arke.catalog import entities
from arke.catalog.access import restrictions, rights
from arke.catalog.access.row_filter import viewer_of
from arke.catalog.engine.database import Sql
from arke.model import clock
from arke.model.access import Restriction, hidden_until
from arke.model.api.access import AccessState
from arke.model.entity import Current
from arke.model.pi import Pi

_LOOKED_THROUGH = 50_000
"""The most restricted entities that the database looks through for one page."""
_CANDIDATES = 1000

Listed = list[tuple[Current, AccessState]]


class RestrictionFilter(BaseModel):
    """An entity is listed if one of its restrictions meets all three."""

    kind: Literal["any", "hidden", "closed"] = "any"
    date: Literal["any", "none", "set"] = "any"
    origin: Literal["own", "inherited", "any"] = "any"

    def matches(self, restriction: Restriction, drafts: Collection[Pi]) -> bool:
        """A draft counts as its own once the entity that it inherited that from is published."""
        source = restriction.inherited_from
        is_own = not source or (restriction.level == "hidden" and source not in drafts)
        return (
            self.kind in ("any", restriction.level)
            and self.date in ("any", "set" if restriction.until else "none")
            and self.origin in ("any", "own" if is_own else "inherited")
        )


class RestrictedPage(NamedTuple):
    """A page may be short, or empty, and still have one `following`."""

    found: Listed
    following: Pi | None


def page(sql: Sql, wanted: RestrictionFilter, cursor: Pi | None, limit: int) -> RestrictedPage:
    start, now = cursor or "", clock.now()
    end = restrictions.pi_after(sql, start, _LOOKED_THROUGH)
    candidates = restrictions.candidates(
        sql,
        viewer_of(sql).org,
        (start, end),
        _CANDIDATES + 1,
        level=None if wanted.kind == "any" else wanted.kind,
        has_date=None if wanted.date == "any" else wanted.date == "set",
        is_inherited=None if wanted.origin == "any" else wanted.origin == "inherited",
    )
    if len(candidates) > _CANDIDATES:
        end, _ = candidates.popitem()
    sources = {r.inherited_from for every in candidates.values() for r in every if r.inherited_from}
    drafts = {pi for pi, x in restrictions.of_each(sql, sources).items() if hidden_until(x) > now}
    found = Listed()
    for current, holding in _applying(sql, candidates):
        if any(wanted.matches(restriction, drafts) for restriction in holding):
            if len(found) == limit:
                return RestrictedPage(found, current.entity.pi)
            found.append((current, current_access.state(holding, in_full=True)))
    return RestrictedPage(found, end)


def ending(sql: Sql, before: int, offset: int, limit: int) -> Listed:
    """The entities with an embargo of their own that ends by then, the soonest first."""
    pis = restrictions.embargoes(sql, viewer_of(sql).org, before, offset + limit)[offset:]
    stored = restrictions.of_each(sql, pis)
    return [
        (current, current_access.state(holding, in_full=True))
        for current, holding in _applying(sql, {pi: stored.get(pi, []) for pi in pis})
    ]


def _applying(
    sql: Sql, stored: Mapping[Pi, list[Restriction]]
) -> Iterator[tuple[Current, list[Restriction]]]:
    found = entities.current_of_each(sql, rights.as_staff(sql, stored))
    for pi, every in stored.items():
        if current := found.get(pi):
            yield current, current_access.applying(sql, current.entity, every)
