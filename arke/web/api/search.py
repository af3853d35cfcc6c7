"""Searching."""

from typing import Annotated, cast
from urllib.parse import urlencode

from arke.archive.gate.archive import GatedArchive
from arke.archive.search.page_hits import FoundIn
from arke.archive.search.results import Hit, SearchResults
from arke.model.api.search import Collection, Facet, Facets, Result, SearchPage, SearchRequest
from arke.model.dates.years import in_words
from arke.model.entity import Current
from arke.model.fields import with_pattern
from arke.model.roles import Permission
from arke.model.search.terms import snippet
from arke.web.api.paging import Limit
from arke.web.routing import Routes

routes = Routes("Search")


class SearchQuery(SearchRequest):
    limit: Limit = 20
    cursor: Annotated[str, with_pattern("^[0-9]{1,15}$", "expected a next_cursor")] = "0"


@routes("GET /api/v1/search", needs=Permission.READ_OPEN)
async def search(archive: GatedArchive, query: SearchQuery) -> SearchPage:
    """Find entities by their descriptions and their files' text, and count them by facets."""
    found = await archive.search(query, offset := int(query.cursor), query.limit)
    page: SearchPage = {
        "total": found.counts.total,
        "results": [_result(hit, query.q) for hit in found.hits],
        "facets": _facets(found),
        "next_cursor": str(end) if (end := offset + query.limit) < found.counts.total else None,
        "indexing": found.is_indexing,
    }
    if found.arks.hits:
        page["arks"] = [
            {
                "ark": binding.ark,
                "url": binding.url,
                "title": title,
                "creator": creator,
                "date": date,
            }
            for binding, (title, creator, date) in found.arks.hits
        ]
    return page


def viewer_path(hit: Hit, place: FoundIn, q: str) -> str | None:
    """The viewer at that page, with its text and the item's other hits beside it."""
    asked = {"file": place.picture, "page": place.page, "q": q, "text": 1}
    query = urlencode(asked, errors="replace")
    return f"/view/{hit.current.entity.pi}/pictures?{query}" if place.picture else None


def _result(hit: Hit, q: str) -> Result:
    (entity, version), reference = hit.current, hit.reference
    path = list(map(_collection, hit.path))
    title, creator, date = version.description
    staff_only = hit.staff_snippet and f"[Staff only] {hit.staff_snippet}"
    return {
        "pi": entity.pi,
        "ark": entity.ark if entity.enabled else None,
        "title": title,
        "creator": creator,
        "date": date,
        "level": reference.level,
        "reference_code": reference.code,
        "containers": list(reference.containers),
        "collection": path[-1] if path else None,
        "path": path,
        "snippet": " · ".join(filter(None, [snippet(hit.fragments), staff_only])),
        "found_in": [
            {"file": x.name, "page": x.page, "viewer": viewer_path(hit, x, q)} for x in hit.found_in
        ],
    }


def _collection(above: Current) -> Collection:
    return {"pi": above.entity.pi, "title": above.version.description.heading}


def _counted(counts: list[tuple[str, int]]) -> list[Facet]:
    return [{"value": value, "count": count} for value, count in counts]


def _facets(found: SearchResults) -> Facets:
    counts = found.counts
    facets = {
        **{name: _counted(values) for name, values in counts.named.items()},
        "date": [
            {"value": in_words(x), "count": count, "year_from": x.first, "year_to": x.last}
            for x, count in counts.dates
        ],
        "collection": [
            {"value": entity.pi, "count": count, "title": version.description.heading}
            for (entity, version), count in found.collections
        ],
        "kind": _counted(counts.kinds),
    }
    return cast(Facets, facets)
