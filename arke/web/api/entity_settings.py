"""An entity's ARK settings, and its records."""

from pydantic import BaseModel

from arke.archive.access.author import Author
from arke.archive.entities import history
from arke.archive.files.data_records import url_in
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import entity_settings
from arke.ark.api import (
    ArkSettings,
    ArkSettingsFields,
    Record,
    RecordPage,
    RecordType,
    SetRecordType,
)
from arke.ark.syntax import parse_ark
from arke.model.entity import Entity
from arke.model.errors import NotFound
from arke.model.fields import Label, PiText
from arke.model.roles import Permission
from arke.web.api.entities import SelectorText
from arke.web.api.paging import Limit, Offset
from arke.web.routing import Routes
from arke.web.site import Site

routes = Routes("ARKs")


class RecordQuery(BaseModel):
    limit: Limit = 100
    cursor: Offset = 0
    version: SelectorText | None = None


@routes("GET /entities/{pi}/ark", needs=Permission.READ_OPEN)
async def get_ark_settings(archive: GatedArchive, site: Site, pi: PiText) -> ArkSettings:
    """Read an entity's ARK settings."""
    return _settings(site, (await archive.read(history.current, pi)).entity)


@routes("PATCH /entities/{pi}/ark", needs=Permission.CURATE)
async def update_ark_settings(
    archive: GatedArchive, author: Author, site: Site, pi: PiText, body: ArkSettingsFields
) -> ArkSettings:
    """Switch its ARKs on or off, set a custom URL, or make another of its ARKs the primary."""
    entity = await archive.write(author, entity_settings.update_settings, pi, body)
    return _settings(site, entity)


@routes("GET /entities/{pi}/ark/record-types", needs=Permission.READ_OPEN)
async def list_record_types(archive: GatedArchive, pi: PiText) -> list[RecordType]:
    """List the components whose records have ARKs."""
    return _record_types((await archive.read(history.current, pi)).entity)


@routes("PATCH /entities/{pi}/ark/record-types", needs=Permission.CURATE)
async def set_record_type(
    archive: GatedArchive, author: Author, pi: PiText, body: SetRecordType
) -> list[RecordType]:
    """Name the field that a component's records redirect to. Null turns the type off."""
    return _record_types(await archive.write(author, entity_settings.set_record_type, pi, body))


@routes("GET /entities/{pi}/records/{record_type}", needs=Permission.READ_OPEN)
async def list_records(
    archive: GatedArchive, site: Site, pi: PiText, record_type: Label, query: RecordQuery
) -> RecordPage:
    """List the records of a component. They have ARKs if it is a record type."""
    entity, version, manifest, _ = await archive.read(history.snapshot, pi, query.version)
    if record_type not in manifest.components:
        raise NotFound(f"Version {version.ver} of {pi} has no component {record_type!r}.")
    index = await archive.records.index(manifest.components[record_type])
    field, records = entity.record_types.get(record_type), list[Record]()
    for record_id, data in index.page(query.cursor, query.limit):
        records.append(
            {"id": record_id, "url": url_in(data, field) if field else None, "data": data}
        )
        if field:
            site.cite(
                records[-1], entity, version.ver if query.version else None, record_type, record_id
            )
    total, end = len(index), query.cursor + len(records)
    return {"records": records, "total": total, "next_cursor": str(end) if end < total else None}


def _settings(site: Site, entity: Entity) -> ArkSettings:
    return {
        "enabled": bool(entity.enabled),
        "custom_url": entity.custom_url,
        "ark": entity.ark,
        "ark_url": site.ark(entity.ark),
        "shoulder": parse_ark(entity.ark).shoulder,
    }


def _record_types(entity: Entity) -> list[RecordType]:
    return [
        {"record_type": label, "redirect_url_field": field}
        for label, field in entity.record_types.items()
    ]
