"""A page of headers, of records or of sets. The archive given must be the public's."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from arke.archive.access import current_access
from arke.archive.derivatives import picture_choice
from arke.archive.derivatives.picture_choice import Cover
from arke.archive.entities import paths
from arke.archive.entities.paths import Placed, RightsInForce
from arke.archive.files.first_bytes import starts_of
from arke.archive.gate.archive import GatedArchive
from arke.archive.harvest.catch_up import HarvestAnswer
from arke.catalog import entities, harvest, identifiers
from arke.catalog.engine.database import Sql
from arke.ipld.cid import Cid
from arke.model import clock, limits
from arke.model.api.access import AccessState
from arke.model.description import FILE_LIST, FOLDER, METADATA
from arke.model.description.dublin_core import Element, dublin_core
from arke.model.description.vocabulary import ELEMENTS
from arke.model.entity import Current
from arke.model.harvest_state import RecordHeader, set_of
from arke.model.pi import Pi
from arke.model.rights import Rights

_HEADERS, _SETS, _METADATA_BYTES = 500, 200, 2 << 20
_NO_FILES = {METADATA, FILE_LIST, FOLDER}


class HarvestFilter(NamedTuple):
    """Selects the headers of a set ("" for all), starting at a datestamp and an ARK."""

    set: str
    start: tuple[int, str]
    until: int
    is_of_finding_aids: bool = False


class HarvestRecord(NamedTuple):
    header: RecordHeader
    elements: list[Element]
    access: AccessState | None
    picture: Cid | None = None


class Set(NamedTuple):
    spec: str
    name: str


class _Source(NamedTuple):
    current: Current
    placed: Placed
    rights: Rights | None
    may_have_files: bool
    metadata: Cid | None
    access: AccessState | None


async def earliest(archive: GatedArchive) -> int:
    first = await archive.read(harvest.commits, 0, 1, 1)
    return (first[0].millis if first else clock.now()) // 1000


async def header(archive: GatedArchive, ark: str) -> HarvestAnswer[list[RecordHeader]]:
    """The record's header if there is one, and then its finding aid's if there is one."""
    now, found = await archive.harvest(
        lambda sql: [*harvest.headers(sql, [ark]).values(), harvest.finding_aid(sql, ark)]
    )
    return HarvestAnswer(now, await archive.read(_deleted_unless_public, list(filter(None, found))))


async def is_standing(archive: GatedArchive, pi: Pi) -> bool:
    return bool(await archive.read(harvest.standing_among, [pi]))


async def headers(
    archive: GatedArchive, asked: HarvestFilter
) -> HarvestAnswer[tuple[list[RecordHeader], RecordHeader | None]]:
    """A page of headers, and the first header of the next page if there is one."""
    name, start, until, is_of_finding_aids = asked
    listed = harvest.listed_finding_aids if is_of_finding_aids else harvest.listed
    now, found = await archive.harvest(lambda sql: listed(sql, name, start, until, _HEADERS + 1))
    page = await archive.read(_deleted_unless_public, found[:_HEADERS])
    return HarvestAnswer(now, (page, found[-1] if len(found) > _HEADERS else None))


def _deleted_unless_public(sql: Sql, some: Sequence[RecordHeader]) -> list[RecordHeader]:
    """A restriction holds at once, but reaches the headers only when it has a commit."""
    public = harvest.standing_among(sql, [h.pi for h in some if not h.is_deleted])
    return [h if h.pi in public else h._replace(is_deleted=True) for h in some]


async def records(archive: GatedArchive, some: Sequence[RecordHeader]) -> list[HarvestRecord]:
    """As many as fit a page. If a `metadata` is lost, the catalog's title and so on stand in."""
    sources = await archive.read(_sources, [h.pi for h in some if not h.is_deleted])
    files = [None if h.is_deleted or h.pi not in sources else sources[h.pi].metadata for h in some]
    refused = await archive.files.refusals([cid for cid in files if cid])
    wanted = [cid for cid in files if cid and cid not in refused]
    contents = starts_of(archive.files, wanted, limits.METADATA_BYTES + 1)
    read, size = list[bytes](), 0
    for cid in files:
        read.append(await anext(contents) if cid and cid not in refused else b"")
        if (size := size + len(read[-1])) > _METADATA_BYTES:
            break
    await contents.aclose()
    listed = (sources.get(h.pi) for h in some[: len(read)] if not h.is_deleted)
    covers = dict[Pi, Cover]()
    await picture_choice.find_covers(
        archive, [x.current for x in listed if x and x.may_have_files], covers
    )

    def record(header: RecordHeader, data: bytes) -> HarvestRecord:
        if header.is_deleted or not (source := sources.get(header.pi)):
            return HarvestRecord(header._replace(is_deleted=True), [], None)
        known = source.current.version.description
        own_elements = dublin_core(data, known)
        if known.heading and not known.title:
            own_elements.append(Element("title", known.heading))
        elements = _with_inherited(own_elements, source.placed, source.rights)
        # A child's picture would change with no change of this record's datestamp.
        own = covers.get(header.pi)
        picture = own.file.cid if own and not own.is_borrowed else None
        return HarvestRecord(header, elements, source.access, picture)

    return await asyncio.to_thread(list, map(record, some, read))


def _with_inherited(
    elements: list[Element], placed: Placed, rights: Rights | None
) -> list[Element]:
    told = [
        ("identifier", placed.code if placed.has_own_code else None),
        ("source", str(placed) if placed.says_where else None),
        ("relation", placed.collection),
        ("rights", rights.uri if rights else None),
    ]
    had = {element[:2] for element in elements}
    added = [Element(name, text) for name, text in told if text and (name, text) not in had]
    return sorted([*elements, *added], key=lambda element: ELEMENTS.index(element.name))


def _public_paths(sql: Sql, pis: Sequence[Pi]) -> dict[Pi, list[Current]]:
    """Each begins below any ancestor that has no record, since no datestamp follows such a one."""
    found = paths.of_each(sql, pis)
    withdrawn = entities.withdrawn_among(sql, {x.entity.pi for p in found.values() for x in p})
    for path in found.values():
        ends = (n for n, (x, _) in enumerate(path, 1) if x.pi in withdrawn or not x.enabled)
        del path[: max(ends, default=0)]
    return found


def _sources(sql: Sql, pis: Sequence[Pi]) -> dict[Pi, _Source]:
    """The manifests are read a few at a time, since each may be large."""
    found, above = {}, _public_paths(sql, pis)
    for start in range(0, len(pis), 50):
        some = entities.current_in_full(sql, pis[start : start + 50])
        access = current_access.of_restricted(sql, [current.entity for current, _ in some.values()])
        for pi, (current, manifest) in some.items():
            has_parts = current.entity.item_count != current.version.children_count
            may_have_files = has_parts or bool(manifest.components.keys() - _NO_FILES)
            placed, metadata = (
                Placed.of(current.version, above[pi]),
                manifest.components.get(METADATA),
            )
            rights = RightsInForce.of(current.version, above[pi]).statement
            found[pi] = _Source(current, placed, rights, may_have_files, metadata, access.get(pi))
    return found


async def sets(archive: GatedArchive, start: str) -> HarvestAnswer[tuple[list[Set], str | None]]:
    """The organizations and then their top collections, with the one that begins the next page."""
    org, _, pi = start.partition(":")
    now, tops = await archive.harvest(lambda sql: harvest.tops(sql, (org, pi), _SETS + 1))
    following = set_of(*tops[-1]) if len(tops) > _SETS else None
    return HarvestAnswer(now, (await archive.read(_named, tops[:_SETS], not start), following))


def _named(sql: Sql, tops: Sequence[tuple[str, Pi]], with_organizations: bool) -> list[Set]:
    public = entities.current_of_each(sql, harvest.standing_among(sql, [pi for _, pi in tops]))
    return [
        *(Set(org.slug, org.name) for org in identifiers.organizations(sql) if with_organizations),
        *(
            Set(set_of(org, pi), public[pi].version.description.heading or "Untitled")
            for org, pi in tops
            if pi in public
        ),
    ]
