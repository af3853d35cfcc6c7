"""A search, from what is asked to its results and facets."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from sqlite3 import Connection
from typing import NamedTuple

from arke.archive.archive import Archive
from arke.archive.entities import history
from arke.archive.identifiers import bindings
from arke.archive.search.facets import FacetFilter
from arke.archive.search.matches import Matches
from arke.archive.search.session import Session, Told
from arke.ark.syntax import parse_named_ark
from arke.catalog import entities, parts
from arke.catalog.database import Sql
from arke.model.api.search import Asked
from arke.model.entity import Current
from arke.model.errors import Invalid, NotFound
from arke.model.pi import Pi, is_pi
from arke.model.search import terms
from arke.model.search.years import Years

_PATIENCE, _PAUSE = 1, 0.015  # seconds


class Hit(NamedTuple):
    current: Current
    collection: Current | None
    fragments: list[str]


class FacetCounts(NamedTuple):
    total: int
    creators: list[tuple[str, int]]
    dates: list[tuple[Years, int]]
    kinds: list[tuple[str, int]]


class SearchResults(NamedTuple):
    hits: list[Hit]
    counts: FacetCounts
    collections: list[tuple[Current, int]]
    within: Current | None
    is_indexing: bool


class _Drawn(NamedTuple):
    """What the index gives, by PI."""

    page: dict[Pi, list[str]]
    counts: FacetCounts
    collections: dict[Pi, int]


async def find(archive: Archive, asked: Asked, offset: int, limit: int) -> SearchResults:
    keeper, is_indexing = archive.search, await _caught_up(archive)
    within, named = await archive.read(_places, asked)
    async with keeper.turn:
        try:
            await keeper.reader.run(keeper.session.begin)
            told = await archive.read(keeper.session.ask)
            span = range(offset, offset + limit)
            drawn = await keeper.reader.run(_draw, keeper.session, told, asked, within, named, span)
        finally:
            await asyncio.shield(keeper.reader.run(keeper.session.end))
    hits, collections = await archive.read(_described, drawn)
    return SearchResults(hits, drawn.counts, collections, within, is_indexing)


async def _caught_up(archive: Archive) -> bool:
    """Wait a moment for the writes that came before. True if anything is still to be indexed."""
    progress, last = await archive.search.settled()
    with suppress(TimeoutError):
        async with asyncio.timeout(_PATIENCE):
            while progress.done < last or progress.has_due:
                archive.search.is_awaited.set()
                await asyncio.sleep(_PAUSE)
                progress, _ = await archive.search.settled()
    return progress.done < last or progress.is_filling or bool(progress.has_unread)


def _places(sql: Sql, asked: Asked) -> tuple[Current | None, Current | None]:
    """The entity to search within, and the one that the query names outright."""
    within = _entity(sql, asked.within) if asked.within else None
    with suppress(Invalid, NotFound):
        return within, _entity(sql, asked.q)
    return within, None


def _entity(sql: Sql, name: str) -> Current:
    if is_pi(name := name.strip()):
        return history.current(sql, Pi(name.upper()))
    if "ark:" not in name.lower():
        raise Invalid(f"within: {name[:80]!r} is neither a PI nor an ARK.")
    if (binding := bindings.existing(sql, parse_named_ark(name))).pi is None:
        raise NotFound(f"{binding.ark} is not an entity's.")
    return history.current(sql, binding.pi)


def _draw(
    _: Connection,
    session: Session,
    told: Told,
    asked: Asked,
    within: Current | None,
    named: Current | None,
    span: range,
) -> _Drawn:
    sight = session.sight(told)
    cards, wanted = sight.cards, [] if named else terms.parse(asked.q)

    def number(current: Current) -> int:
        return cards.numbers([current.entity.pi]).get(current.entity.pi, -1)

    matches = Matches(sight, wanted)
    if named or (asked.q.strip() and not wanted):
        matches.found &= {number(named)} if named else set()
    facets = FacetFilter(sight, matches.parts, within and number(within))
    found = facets.narrowed(matches.found, asked)
    page, every = matches.first(found, asked.sort, span.stop)[span.start :], list(found)
    collections = dict(facets.collections(every))
    pis = cards.pis([*page, *collections])
    return _Drawn(
        dict(zip(map(pis.__getitem__, page), matches.fragments(page), strict=True)),
        FacetCounts(
            len(found),
            facets.creators(every),
            facets.dates(every, asked.years),
            facets.kinds(every),
        ),
        {pis[n]: count for n, count in collections.items()},
    )


def _described(sql: Sql, drawn: _Drawn) -> tuple[list[Hit], list[tuple[Current, int]]]:
    """Titles come from the catalog, behind the gate, and not from the index."""
    parents = parts.parents_of_each(sql, drawn.page)
    pis = {*drawn.page, *drawn.collections, *(some[0] for some in parents.values())}
    known = entities.current_of_each(sql, pis)

    def first_of(some: Sequence[Pi]) -> Current | None:
        return known.get(some[0]) if some else None

    return (
        [Hit(known[pi], first_of(parents[pi]), x) for pi, x in drawn.page.items() if pi in known],
        [(known[pi], count) for pi, count in drawn.collections.items() if pi in known],
    )
