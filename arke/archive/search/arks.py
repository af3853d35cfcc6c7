"""Listing and finding the ARKs that name no entity, such as those of things kept elsewhere."""

from typing import NamedTuple

from arke.archive.identifiers import bindings
from arke.archive.search.search_index import SearchIndex
from arke.ark import ezid_profiles
from arke.catalog import identifiers
from arke.catalog.engine.database import Read, Sql
from arke.fulltext import matching
from arke.fulltext.writing import ArkEntry
from arke.model.description import Description
from arke.model.log.changes import Binding
from arke.model.search import terms
from arke.model.search.words import joined


class ArkHit(NamedTuple):
    binding: Binding
    description: Description


class ArkResults(NamedTuple):
    hits: list[ArkHit]
    has_more: bool = False


def description_of(binding: Binding) -> Description:
    cited = ezid_profiles.describe(binding.elements) if binding.elements else {}
    own = {"what": binding.what, "who": binding.who, "when": binding.when}
    return Description(*(value or cited.get(field) for field, value in own.items()))


def entry_of(binding: Binding) -> ArkEntry:
    if binding.pi or binding.deleted or binding.status == "withdrawn":
        return ArkEntry(binding.ark, False, None)
    text = joined(filter(None, description_of(binding)))
    return ArkEntry(binding.ark, binding.status == "reserved", text)


async def find(
    index: SearchIndex, read: Read, query: str, span: range, with_reserved: bool
) -> ArkResults:
    """The last changed come first. An empty query finds them all."""
    wanted = terms.parse(query)
    if query.strip() and all(term.is_excluded for term in wanted):
        return ArkResults([])
    async with index.search_lock:
        arks = await index.reader.run(
            matching.arks_with, wanted, with_reserved, span.start, len(span) + 1
        )
    hits = await read(_as_they_are, arks[: len(span)]) if arks else []
    return ArkResults(hits, len(arks) > len(span))


def _as_they_are(sql: Sql, arks: list[str]) -> list[ArkHit]:
    """The index may be behind, and does not know that an ARK lies beneath a withdrawn one."""
    return [
        ArkHit(binding, description_of(binding))
        for binding in identifiers.bindings_among(sql, arks)
        if not (binding.pi or binding.deleted or bindings.is_withdrawn(sql, binding.ark))
    ]
