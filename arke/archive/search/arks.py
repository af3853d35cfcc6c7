"""Listing and finding the ARKs that name no entity, such as those of things kept elsewhere."""

from sqlite3 import Connection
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
    async with index.search_lock:
        arks = await index.reader.run(in_index, query, span, with_reserved)
    return await read(as_they_are, arks, span)


def in_index(db: Connection, query: str, span: range, with_reserved: bool) -> list[str]:
    """With one more than the span, if there is one."""
    wanted = terms.parse(query)
    if query.strip() and all(term.is_excluded for term in wanted):
        return []
    return matching.arks_with(db, wanted, with_reserved, span.start, len(span) + 1)


def as_they_are(sql: Sql, arks: list[str], span: range) -> ArkResults:
    """The index may be behind, and does not know that an ARK lies beneath a withdrawn one."""
    hits = [
        ArkHit(binding, description_of(binding))
        for binding in identifiers.bindings_among(sql, arks[: len(span)])
        if not (binding.pi or binding.deleted or bindings.is_withdrawn(sql, binding.ark))
    ]
    return ArkResults(hits, len(arks) > len(span))
