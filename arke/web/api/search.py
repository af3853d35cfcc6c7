"""Searching."""

from typing import Annotated

from arke.archive.gate.archive import GatedArchive
from arke.archive.search.results import Hit, SearchResults
from arke.model.api.search import Facets, Result, SearchPage, SearchRequest
from arke.model.dates.years import in_words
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
        "results": list(map(_result, found.hits)),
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


def _result(hit: Hit) -> Result:
    (entity, version), above = hit.current, hit.collection
    title, creator, date = version.description
    staff_only = hit.staff_snippet and f"[Staff only] {hit.staff_snippet}"
    return {
        "pi": entity.pi,
        "ark": entity.ark if entity.enabled else None,
        "title": title,
        "creator": creator,
        "date": date,
        "collection": {"pi": above.entity.pi, "title": above.version.description.title}
        if above
        else None,
        "snippet": " · ".join(filter(None, [snippet(hit.fragments), staff_only])),
    }


def _facets(found: SearchResults) -> Facets:
    counts = found.counts
    return {
        "creator": [{"value": name, "count": count} for name, count in counts.creators],
        "date": [
            {"value": in_words(x), "count": count, "year_from": x.first, "year_to": x.last}
            for x, count in counts.dates
        ],
        "collection": [
            {"value": entity.pi, "count": count, "title": version.description.title}
            for (entity, version), count in found.collections
        ],
        "kind": [{"value": kind, "count": count} for kind, count in counts.kinds],
    }
