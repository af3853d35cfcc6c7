"""Running a search, from the query to its results and facets."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from sqlite3 import Connection
from typing import NamedTuple

from arke.archive.entities import history
from arke.archive.identifiers import bindings
from arke.archive.search import arks, limited_scope
from arke.archive.search.arks import ArkResults
from arke.archive.search.facets import FacetFilter
from arke.archive.search.limited_scope import LimitedScope
from arke.archive.search.ranking import Excerpts, Matches
from arke.archive.search.search_index import SearchIndex
from arke.archive.search.visibility import Exclusions, SearchSession
from arke.ark.syntax import parse_named_ark
from arke.catalog import entities, parts
from arke.catalog.engine.database import Read, Sql
from arke.model.access import Viewer
from arke.model.api.search import SearchRequest
from arke.model.dates.years import Years
from arke.model.entity import Current
from arke.model.errors import Invalid, NotFound
from arke.model.pi import Pi, is_pi
from arke.model.search import terms

_WAIT_FOR_INDEXER, _PAUSE = 1, 0.015  # seconds
_ARKS_SHOWN = range(10)


class Hit(NamedTuple):
    current: Current
    collection: Current | None
    fragments: list[str]
    staff_snippet: str
    """Excerpts from staff-only fields and files, for the terms that no other text has."""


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
    arks: ArkResults


class _IndexResults(NamedTuple):
    """The results as the index gives them, with PIs in place of entities."""

    page: dict[Pi, Excerpts]
    counts: FacetCounts
    collections: dict[Pi, int]
    arks: list[str]


async def find(
    index: SearchIndex, read: Read, viewer: Viewer, query: SearchRequest, offset: int, limit: int
) -> SearchResults:
    """The index knows nothing of access, so `read` must see only what the viewer may."""
    is_indexing, session = await _wait_for_indexer(index), index.session
    limited = await read(index.limited_scopes.read) if limited_scope.of(viewer) else None
    async with index.search_lock:
        try:
            await index.reader.run(session.begin)
            within, named, exclusions = await read(_after_snapshot, query, session, limited)
            span = range(offset, offset + limit)
            from_index = await index.reader.run(
                _query_index, session, exclusions, query, within, named, span
            )
        except BaseException:
            await asyncio.shield(index.reader.run(session.end))
            raise
    hits, collections, elsewhere = await read(_load_results, from_index)
    return SearchResults(hits, from_index.counts, collections, within, is_indexing, elsewhere)


async def find_arks(
    index: SearchIndex, read: Read, query: str, span: range, with_reserved: bool
) -> tuple[ArkResults, bool]:
    """Some ARKs that name no entity, and whether the index is still behind."""
    is_indexing = await _wait_for_indexer(index)
    return await arks.find(index, read, query, span, with_reserved), is_indexing


async def _wait_for_indexer(index: SearchIndex) -> bool:
    """Wait briefly for earlier writes to be indexed. Return True if the index is still behind."""
    position, last = await index.checked_position()
    with suppress(TimeoutError):
        async with asyncio.timeout(_WAIT_FOR_INDEXER):
            while position.done < last or position.has_due:
                index.search_waiting.set()
                await asyncio.sleep(_PAUSE)
                position, _ = await index.checked_position()
    return position.done < last or position.is_filling or bool(position.has_unread)


def _after_snapshot(
    sql: Sql, query: SearchRequest, session: SearchSession, limited: LimitedScope | None
) -> tuple[Current | None, Current | None, Exclusions]:
    return *_named_entities(sql, query), session.read_exclusions(sql, limited)


def _named_entities(sql: Sql, query: SearchRequest) -> tuple[Current | None, Current | None]:
    """The entity to search within, and the entity whose PI or ARK is the whole query, if any."""
    within = _entity(sql, query.within) if query.within else None
    with suppress(Invalid, NotFound):
        return within, _entity(sql, query.q)
    return within, None


def _entity(sql: Sql, name: str) -> Current:
    if is_pi(name := name.strip()):
        return history.current(sql, Pi(name.upper()))
    if "ark:" not in name.lower():
        raise Invalid(f"within: {name[:80]!r} is neither a PI nor an ARK.")
    if (binding := bindings.existing(sql, parse_named_ark(name))).pi is None:
        raise NotFound(f"{binding.ark} is not an entity's.")
    return history.current(sql, binding.pi)


def _query_index(
    db: Connection,
    session: SearchSession,
    exclusions: Exclusions,
    query: SearchRequest,
    within: Current | None,
    named: Current | None,
    span: range,
) -> _IndexResults:
    """It ends the session's snapshot, unless it raises."""
    visibility = session.visibility(exclusions)
    columns, wanted = visibility.columns, [] if named else terms.parse(query.q)

    def number(current: Current) -> int:
        return columns.numbers([current.entity.pi]).get(current.entity.pi, -1)

    matches = Matches(visibility, wanted)
    if named or (query.q.strip() and not wanted):
        matches.found &= {number(named)} if named else set()
    facets = FacetFilter(visibility, matches.parts, within and number(within))
    found = facets.filtered(matches.found, query)
    page, every = matches.first(found, query.sort, span.stop)[span.start :], list(found)
    collections = dict(facets.collections(every))
    pis = columns.pis([*page, *collections])
    has_arks = query.q.strip() and not (span.start or named or query.has_filters)
    results = _IndexResults(
        dict(zip(map(pis.__getitem__, page), matches.excerpts(page), strict=True)),
        FacetCounts(
            len(found),
            facets.creators(every),
            facets.dates(every, query.years),
            facets.kinds(every),
        ),
        {pis[n]: count for n, count in collections.items()},
        arks.in_index(db, query.q, _ARKS_SHOWN, with_reserved=False) if has_arks else [],
    )
    session.end(db)
    return results


def _load_results(
    sql: Sql, from_index: _IndexResults
) -> tuple[list[Hit], list[tuple[Current, int]], ArkResults]:
    """Load the entities of the results from the catalog, so that their titles pass the gate."""
    parents = parts.parents_of_each(sql, from_index.page)
    pis = {*from_index.page, *from_index.collections, *(some[0] for some in parents.values())}
    known = entities.current_of_each(sql, pis)

    def first_of(some: Sequence[Pi]) -> Current | None:
        return known.get(some[0]) if some else None

    return (
        [
            Hit(known[pi], first_of(parents[pi]), x.ordinary, terms.snippet(x.staff_only))
            for pi, x in from_index.page.items()
            if pi in known
        ],
        [(known[pi], count) for pi, count in from_index.collections.items() if pi in known],
        arks.as_they_are(sql, from_index.arks, _ARKS_SHOWN),
    )
