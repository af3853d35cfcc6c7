"""Running a search, from the query to its results and facets."""

import asyncio
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from sqlite3 import Connection
from typing import NamedTuple

from arke.archive.entities import history, paths
from arke.archive.identifiers import bindings
from arke.archive.search import arks, limited_scope, page_hits
from arke.archive.search.arks import ArkResults
from arke.archive.search.facets import FacetCounts, FacetFilter
from arke.archive.search.limited_scope import LimitedScope
from arke.archive.search.page_hits import FoundIn, PageHits
from arke.archive.search.ranking import Excerpts, Matches
from arke.archive.search.search_index import SearchIndex, is_up_to_date
from arke.archive.search.visibility import Exclusions, SearchSession
from arke.ark.syntax import parse_named_ark
from arke.catalog import entities, identifiers
from arke.catalog.engine.database import Read, Sql
from arke.fulltext.connection import IndexPosition
from arke.ipld.cid import Cid
from arke.model.access import Viewer
from arke.model.api.search import SearchRequest
from arke.model.description.reference import Reference
from arke.model.entity import Current
from arke.model.errors import Invalid, NotFound
from arke.model.phrases import _
from arke.model.pi import Pi, is_pi
from arke.model.search import terms

_WAIT_FOR_INDEXER, _PAUSE = 1, 0.015  # seconds
_ARKS_SHOWN = range(10)
_UNLABELLED_ARK = re.compile(r"/?[0-9a-z]{5,}/\S+", re.IGNORECASE)


class Hit(NamedTuple):
    current: Current
    path: list[Current]
    """All that lies above it, the top first."""
    fragments: list[str]
    staff_snippet: str
    """Excerpts from staff-only fields and files, for the terms that no other text has."""
    found_in: list[FoundIn]

    @property
    def collection(self) -> Current | None:
        return self.path[-1] if self.path else None

    @property
    def reference(self) -> Reference:
        return self.current.version.reference.beneath(x.version.reference for x in self.path)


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
    session, span = index.session, range(offset, offset + limit)
    limited = await read(index.limited_scopes.read) if limited_scope.of(viewer) else None
    # The index is usually up to date, so the first try checks that on its way, in no extra trip.
    is_behind: bool | None = None
    while True:
        async with index.search_lock:
            try:
                position = await index.reader.run(session.begin)
                unchecked = position if is_behind is None else None
                if answer := await read(_after_snapshot, query, session, limited, unchecked):
                    within, named, exclusions = answer
                    from_index = await index.reader.run(
                        _query_index, session, exclusions, query, within, named, span
                    )
                    break
                await index.reader.run(session.end)
            except BaseException:
                await asyncio.shield(index.reader.run(session.end))
                raise
        is_behind = await _wait_for_indexer(index)
    is_indexing = bool(is_behind or position.is_filling or position.has_unread)
    hits, collections, elsewhere = await read(_load_results, from_index)
    return SearchResults(hits, from_index.counts, collections, within, is_indexing, elsewhere)


async def find_arks(
    index: SearchIndex, read: Read, query: str, span: range, with_reserved: bool
) -> tuple[ArkResults, bool]:
    """Some ARKs that name no entity, and whether the index is still behind."""
    is_indexing = await _wait_for_indexer(index)
    return await arks.find(index, read, query, span, with_reserved), is_indexing


async def find_pages(
    index: SearchIndex, texts: Mapping[str, Sequence[Cid]], query: str
) -> tuple[PageHits, bool]:
    """The pages of these files that match, and whether the index is still behind."""
    is_indexing = await _wait_for_indexer(index)
    async with index.search_lock:
        return await index.reader.run(page_hits.find, texts, terms.parse(query)), is_indexing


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
    sql: Sql,
    query: SearchRequest,
    session: SearchSession,
    limited: LimitedScope | None,
    unchecked: IndexPosition | None,
) -> tuple[Current | None, Current | str | None, Exclusions] | None:
    """None if the index, at the position `unchecked`, is not up to date."""
    if unchecked and not is_up_to_date(sql, unchecked):
        return None
    within = _entity(sql, query.within) if query.within else None
    return within, _named(sql, query.q.strip()), session.read_exclusions(sql, limited)


def _named(sql: Sql, text: str) -> Current | str | None:
    """The entity whose PI or ARK is the whole query, or that ARK if it leads elsewhere."""
    with suppress(Invalid, NotFound):
        if is_pi(text):
            return _entity(sql, text)
        ark = parse_named_ark(
            f"ark:{text}"
            if _UNLABELLED_ARK.fullmatch(text) and "ark:" not in text.lower()
            else text
        )
        for binding in identifiers.bindings_among(sql, ark.prefixes())[-1:]:
            if binding.pi:
                return history.current(sql, binding.pi)
            return binding.ark if binding.status == "public" and not binding.deleted else None
    return None


def _entity(sql: Sql, name: str) -> Current:
    if is_pi(name := name.strip()):
        return history.current(sql, Pi(name.upper()))
    if "ark:" not in name.lower():
        raise Invalid(f"within: {name[:80]!r} is neither a PI nor an ARK.")
    if (binding := bindings.existing(sql, parse_named_ark(name))).pi is None:
        raise NotFound(_("%(ark)s is not the name of a collection here.", ark=binding.ark))
    return history.current(sql, binding.pi)


def _query_index(
    db: Connection,
    session: SearchSession,
    exclusions: Exclusions,
    query: SearchRequest,
    within: Current | None,
    named: Current | str | None,
    span: range,
) -> _IndexResults:
    """It ends the session's snapshot, unless it raises."""
    visibility = session.visibility(exclusions)
    columns, wanted = visibility.columns, [] if named else terms.parse(query.q)

    def number(current: Current) -> int:
        return columns.numbers([current.entity.pi]).get(current.entity.pi, -1)

    matches = Matches(visibility, wanted)
    if named or (query.q.strip() and not wanted):
        matches.found &= {number(named)} if isinstance(named, Current) else set()
    facets = FacetFilter(visibility, matches.parts, within and number(within))
    found = facets.filtered(matches.found, query)
    page = matches.first(found, query.sort, span.stop)[span.start :]
    counts, collections = facets.counts(found, query.years)
    pis = columns.pis([*page, *collections])
    elsewhere = list[str]()
    if query.q.strip() and not (span.start or isinstance(named, Current) or query.has_filters):
        elsewhere = (
            [named]
            if isinstance(named, str)
            else arks.in_index(db, query.q, _ARKS_SHOWN, with_reserved=False)
        )
    results = _IndexResults(
        dict(zip(map(pis.__getitem__, page), matches.excerpts(page), strict=True)),
        counts,
        {pis[n]: count for n, count in collections.items()},
        elsewhere,
    )
    session.end(db)
    return results


def _load_results(
    sql: Sql, from_index: _IndexResults
) -> tuple[list[Hit], list[tuple[Current, int]], ArkResults]:
    """Load the entities of the results from the catalog, so that their titles pass the gate."""
    above = paths.of_each(sql, from_index.page)
    known = entities.current_of_each(sql, {*from_index.page, *from_index.collections})
    return (
        [
            Hit(known[pi], above[pi], x.ordinary, terms.snippet(x.staff_only), x.found_in)
            for pi, x in from_index.page.items()
            if pi in known
        ],
        [(known[pi], count) for pi, count in from_index.collections.items() if pi in known],
        arks.as_they_are(sql, from_index.arks, _ARKS_SHOWN),
    )
