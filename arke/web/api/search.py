"""Searching."""

from typing import Annotated, cast

from arke.archive.gate.archive import GatedArchive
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
    }


def _collection(above: Current) -> Collection:
    return {"pi": above.entity.pi, "title": above.version.description.title}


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
            {"value": entity.pi, "count": count, "title": version.description.title}
            for (entity, version), count in found.collections
        ],
        "kind": _counted(counts.kinds),
    }
    return cast(Facets, facets)
