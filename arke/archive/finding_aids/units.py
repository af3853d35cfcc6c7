"""What a finding aid says of one entity."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from arke.archive.files.previews import in_order
from arke.archive.finding_aids.outline import Found
from arke.archive.staff_only import stored
from arke.ark.qualifier import qualify
from arke.ead.closures import closure_notes, draft_notes
from arke.ead.component import Dao
from arke.ead.fields import KEPT_FILES, LEVEL
from arke.ead.links import dao, take_links
from arke.ead.plain_fields import Fields, public_fields, staff_fields
from arke.model.access import STAFF
from arke.model.description import FILE_LIST, METADATA, FileEntry, as_written, read_file_list
from arke.model.entity import Entity, Version
from arke.model.manifest import Manifest
from arke.model.phrases import _
from arke.model.staff_component import read_staff_component

DEEPEST = 100
"""XML parsers refuse deep documents, so what lies deeper is listed at this depth."""


class Unit(NamedTuple):
    depth: int
    ark: str | None
    is_draft: bool
    fields: Fields
    staff_fields: Fields


Piece = Unit | list[Dao]
Contents = dict[str, bytes | None]
"""By label, the components that describe an entity. None for one that is too large to read.

One that is lost is not among them.
"""

_LOST_DESCRIPTION = _(
    "The archive could not read this description. Only its heading is given here."
)
_LOST_STAFF_FIELDS = "The archive could not read the staff-only fields of this description."


def pieces_of(found: Found, read: Contents, gone: Collection[str], url: str) -> Iterator[Piece]:
    """The unit, its public digital objects, and its internal ones."""
    place, manifest, reads_staff_only, is_staff = found
    entity, version = place.current
    depth, metadata = min(place.depth, DEEPEST), as_written(read.get(METADATA) or b"")
    if place.is_repeated:
        stub = {"title": version.description.heading or "", "related_material": _above(entity, url)}
        yield Unit(depth, None, place.is_draft, public_fields(stub), {})
        return
    lost = manifest.components.keys() - read.keys()
    if METADATA in lost:
        metadata = _as_catalogued(version)
    staff = read_staff_component(read.get(STAFF)) if reads_staff_only else None
    internal = as_written(staff.fields) if staff else {}
    links, internal_links = take_links(metadata, False), take_links(internal, True)
    files = public_files(entity, manifest, read_file_list(read.get(FILE_LIST) or b""), gone, url)
    data = read.get(METADATA, b"")
    if not (metadata or links) and (data is None or data.strip() not in (b"", b"{}")):
        # It is too large or is no JSON object, so it can only be pointed to.
        files.append(dao(f"{url}/cat/{manifest.components[METADATA]}", METADATA))
    if staff:
        listed = read_file_list(staff.files)
        internal_links += [
            dao(f"{url}/cat/{file.cid}", file.name, is_internal=True)
            for file in stored.files_in(manifest.components, listed)
            if file.cid not in gone and file.name not in KEPT_FILES
        ]
    fields, for_staff = _fields(found, metadata), staff_fields(internal)
    _add(fields, "access_conditions", closure_notes(place.restrictions))
    if METADATA in lost:
        _add(fields, "processing_information", [_LOST_DESCRIPTION])
    if reads_staff_only and STAFF in lost:
        _add(for_staff, "processing_information", [_LOST_STAFF_FIELDS])
    if is_staff:
        _add(for_staff, "access_conditions", draft_notes(place.restrictions))
    if place.depth > DEEPEST and place.above:
        _add(fields, "arrangement", [f"This is part of {_address(place.above.entity, url)}"])
    yield Unit(depth, entity.ark if entity.enabled else None, place.is_draft, fields, for_staff)
    own = {file.address for file in files}
    yield [link for link in links if link.address not in own] + files
    yield internal_links


def _as_catalogued(version: Version) -> dict[str, Any]:
    level, code, containers, _ = version.reference
    placed = {LEVEL: level, "reference_code": code, "containers": list(containers)}
    return {key: x for key, x in (version.description._asdict() | placed).items() if x}


def _fields(found: Found, metadata: dict[str, Any]) -> Fields:
    """EAD needs a level for the whole."""
    if found.place.depth:
        return public_fields(metadata)
    level = "collection" if found.place.has_children else "item"
    fields = public_fields(metadata, {LEVEL: level})
    if "title" not in fields and "finding_aid_title" in fields:
        fields["title"] = fields["finding_aid_title"][:1]
    return fields


def _add(fields: Fields, name: str, paragraphs: list[str]) -> None:
    """A paragraph may be there already, from an export that was ingested."""
    if new := [text for text in paragraphs if text not in fields.get(name, ())]:
        fields[name] = fields.get(name, []) + new


def _address(entity: Entity, url: str) -> str:
    return entity.ark if entity.enabled else f"{url}/view/{entity.pi}"


def _above(entity: Entity, url: str) -> str:
    return f"This is described in full above, as {_address(entity, url)}"


def public_files(
    entity: Entity,
    manifest: Manifest,
    listed: Mapping[str, FileEntry],
    gone: Collection[str],
    url: str,
) -> list[Dao]:
    """A file's address is its ARK, if its entity has one that is switched on."""
    files = list[Dao]()
    for name, label, cid, _rest in in_order(manifest.components, listed, is_described=True):
        if label != METADATA and cid not in gone:
            path = qualify(entity.ark, None, label) if entity.enabled else f"cat/{cid}"
            files.append(dao(f"{url}/{path}", name))
    return files
