"""Entities, their versions and their relations."""

from base64 import b64encode
from typing import Annotated, TypeVar, cast

from pydantic import BaseModel, PlainValidator

from arke.archive.access import current_access, write_rights
from arke.archive.access.author import Author
from arke.archive.entities import batch_lookup, history, versions
from arke.archive.entities.history import Snapshot
from arke.archive.entities.versions import Append, WriteOutcome
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import organizations
from arke.archive.staff_only import lists
from arke.model.api.entity import (
    AppendVersion,
    Batch,
    BatchWrite,
    BatchWritten,
    BulkRead,
    BulkReply,
    CreateEntity,
    EntityItem,
    EntityPage,
    EntityState,
    HeldState,
    LookedUp,
    Lookup,
    Opening,
    Parents,
    PlacedState,
    Tip,
    UpdateRelations,
    VersionItem,
    VersionPage,
    Written,
)
from arke.model.entity import Version
from arke.model.fields import CidText, PiText, Slug, SourceId
from arke.model.pi import Pi
from arke.model.roles import Permission
from arke.model.version_selector import Selector, parse_selector
from arke.web.api.paging import Limit, Offset
from arke.web.http import links
from arke.web.idempotency import Idempotency
from arke.web.routing import Json, Routes
from arke.web.site import Site

routes = Routes("Entities")

R = TypeVar("R", bound=Opening)

SelectorText = Annotated[Selector, PlainValidator(parse_selector, json_schema_input_type=str)]


class EntityQuery(BaseModel):
    offset: Offset = 0
    limit: Limit = 100
    cursor: PiText | None = None
    include_metadata: bool = False
    source_id: SourceId | None = None
    org: Slug | None = None


class VersionQuery(BaseModel):
    limit: Limit = 50
    cursor: CidText | None = None


@routes("POST /entities", 201, needs=Permission.WRITE_DRAFTS)
async def create_entity(
    archive: GatedArchive, author: Author, idempotency: Idempotency, site: Site, body: CreateEntity
) -> Json[Written]:
    """Create an entity, and give it an ARK.

    With `source_id`, the same request again gives 200 and the entity.
    """
    reply = await idempotency(
        versions.write(archive, author, [body]),
        lambda made: Json(written(site, made[0]), 201 if made[0].is_new else 200),
    )
    await with_openings(archive, author, reply.value)
    return reply


@routes("GET /entities", needs=Permission.READ_OPEN)
async def list_entities(archive: GatedArchive, query: EntityQuery) -> EntityPage:
    """List entities in the order of their PIs.

    `source_id` finds the entity made with it, and `org` narrows that to one organization.
    """
    place, wanted = (query.cursor, query.offset, query.limit), (query.source_id, query.org)
    found, following, total = await archive.read(
        history.page, *place, *wanted, query.include_metadata
    )
    return {
        "entities": [_item(version, query.include_metadata) for version in found],
        "total": total,
        "offset": query.offset,
        "limit": len(found) if following else query.limit,
        "has_more": following is not None,
        "next_cursor": following.pi if following else None,
    }


@routes("GET /entities/{pi}", needs=Permission.READ_OPEN)
async def get_entity(archive: GatedArchive, site: Site, pi: PiText) -> Json[EntityState]:
    """Read the newest version."""
    return newest(site, await archive.look_up(history.newest_of_each, pi))


@routes("POST /entities/{pi}/versions", 201, needs=Permission.WRITE_DRAFTS)
async def append_version(
    archive: GatedArchive, author: Author, site: Site, pi: PiText, body: AppendVersion
) -> Written:
    """Append a version, if the tip is still `expect_tip`."""
    [outcome] = await versions.write(archive, author, [_append(pi, body)])
    return await with_openings(archive, author, written(site, outcome))


@routes("GET /entities/{pi}/versions", needs=Permission.READ_OPEN)
async def list_versions(
    archive: GatedArchive, site: Site, pi: PiText, query: VersionQuery
) -> VersionPage:
    """List versions, newest first."""
    entity, found, following = await archive.read(history.versions, pi, query.cursor, query.limit)
    items: list[VersionItem] = []
    for v in found:
        items.append({"ver": v.ver, "cid": v.cid, "ts": v.ts})
        site.cite(items[-1], entity, v.ver)
        if v.note:
            items[-1]["note"] = v.note
    return {"items": items, "next_cursor": following.cid if following else None}


@routes("GET /entities/{pi}/versions/{selector}", needs=Permission.READ_OPEN)
async def get_version(
    archive: GatedArchive, site: Site, pi: PiText, selector: SelectorText
) -> Json[EntityState]:
    """Read one version.

    The selector is `ver:<number>`, `cid:<manifest CID>`, `at:<ISO 8601 time>` or
    `asof:<CID of any entity's manifest>`.
    """
    found = await archive.read(history.snapshot, pi, selector)
    headers = links.of_entity(site, found.entity, found.version)
    return Json(_state(site, found, found.version.ver), headers=headers)


@routes("POST /relations", 201, needs=Permission.WRITE_DRAFTS)
async def update_relations(
    archive: GatedArchive, author: Author, site: Site, body: UpdateRelations
) -> Written:
    """Add and remove children, in a new version of the parent."""
    append = Append(body.parent_pi, body.expect_tip, body.edit)
    [outcome] = await versions.write(archive, author, [append])
    return written(site, outcome)


@routes("POST /batch", 201, needs=Permission.WRITE_DRAFTS)
async def write_batch(
    archive: GatedArchive, author: Author, idempotency: Idempotency, site: Site, body: Batch
) -> BatchWritten:
    """Make up to 1,000 creates and appends, in order, all or none.

    A parent gains one version for all its new children.
    """
    given = [_with_defaults(write, body) for write in body.writes]
    writes = [_append(w.pi, w) if w.op == "append" else w for w in given]
    reply = await idempotency(
        versions.write(archive, author, writes),
        lambda made: BatchWritten(results=[written(site, outcome) for outcome in made]),
    )
    return await with_openings(archive, author, reply)


@routes("POST /batch/lookup", needs=Permission.WRITE_DRAFTS)
async def look_up_batch(
    archive: GatedArchive, author: Author, site: Site, body: Lookup
) -> LookedUp:
    """Say which source ids have entities in the key's organization, and which files to upload."""
    org = organizations.acting_for(author, body.org)
    found = await archive.read(history.by_source_id, body.source_ids, org)
    held = await _held(archive, site, list(found.values()))
    states = dict(zip(found, held, strict=True))
    missing = await archive.files.missing(body.cids)
    gone = await archive.read(current_access.destroyed_among, missing)
    reply: LookedUp = {"entities": states, "missing": list(missing.difference(gone))}
    if write_rights.is_limited(author):
        only_drafts = not author.grant.allows(Permission.CURATE)
        reply["limits"] = {"only_drafts": only_drafts, "within": list(author.grant.within)}
    if gone:
        reply["destroyed"] = gone
    if listed := await archive.read(lists.of_organization, org):
        reply["staff_only_fields"] = listed
    if body.holders_of is not None and await archive.read(current_access.has_restrictions):
        reply["holders"] = await archive.read(current_access.holders, org, body.holders_of)
    if body.taken:
        reply["taken"] = await archive.read(history.taken_source_ids, body.source_ids, org)
    if body.is_private:
        reply["is_private"] = not await archive.node_exposure()
    if body.tables:
        reply["tables"] = [
            {
                "source_id": entity.source_id,
                "pi": entity.pi,
                "ark": entity.ark if entity.enabled else None,
                "title": version.description.title,
            }
            for entity, version in await archive.read(history.tables, org)
        ]
    return reply


@routes("POST /batch/read", needs=Permission.READ_OPEN)
async def read_batch(archive: GatedArchive, site: Site, body: BulkRead) -> BulkReply:
    """Read entities, the PIs of ARKs, and files of one block. What is not there is left out.

    Ask again for the `rest`.
    """
    found = await batch_lookup.read(archive, body.pis, body.arks, body.cids)
    held = await _held(archive, site, [snapshot for snapshot, _ in found.entities])
    states: dict[str, PlacedState] = {
        snapshot.entity.pi: {
            **state,
            "org": snapshot.entity.org,
            "source_id": snapshot.entity.source_id,
            "is_part": snapshot.entity.kind == "part",
            "parents": list(parents),
        }
        for (snapshot, parents), state in zip(found.entities, held, strict=True)
    }
    return {
        "entities": states,
        "arks": dict(found.owners),
        "files": {cid: b64encode(data).decode() for cid, data in found.files.items()},
        "rest": {"pis": found.pis, "arks": found.arks, "cids": found.cids},
    }


@routes("GET /entities/{pi}/parents", needs=Permission.READ_OPEN)
async def list_parents(archive: GatedArchive, pi: PiText) -> Parents:
    """List the entities whose newest version has this one as a child."""
    return {"parents": list(await archive.read(history.parents, pi))}


@routes("GET /resolve/{pi}", needs=Permission.READ_OPEN)
async def get_tip(archive: GatedArchive, pi: PiText) -> Tip:
    """Give the CID of the newest manifest."""
    return {"pi": pi, "tip": (await archive.read(history.current, pi)).version.cid}


def _append(pi: Pi, body: AppendVersion) -> Append:
    return Append(
        pi,
        body.expect_tip,
        body.edit,
        body.access,
        body.hand_down,
        allow_opening=body.allow_opening,
        staff_only_fields=body.staff_only_fields,
    )


def _with_defaults(write: BatchWrite, batch: Batch) -> BatchWrite:
    defaults: dict[str, object] = {}
    if batch.access and write.op == "create" and not write.access:
        defaults["access"] = batch.access
    if write.allow_opening is None and batch.allow_opening is not None:
        defaults["allow_opening"] = batch.allow_opening
    return write.model_copy(update=defaults) if defaults else write


async def with_openings(archive: GatedArchive, author: Author, reply: R) -> R:
    """Add what the write opened. A reply that is kept for a repeat lacks it, as it holds text."""
    if author.opened:
        reply["opens"] = await archive.describe(author.opened)
    return reply


async def _held(archive: GatedArchive, site: Site, found: list[Snapshot]) -> list[HeldState]:
    some, grant = [snapshot.entity for snapshot in found], archive.viewer.grant
    access, listed = await archive.read(current_access.of_restricted, some), {}
    if some and any(map(grant.allows, (Permission.WRITE_DRAFTS, Permission.READ_STAFF_ONLY))):
        listed = await archive.read(lists.of_entities, some)
    states = [
        cast(HeldState, {**_state(site, x, None), **listed.get(x.entity.pi, {})}) for x in found
    ]
    for entity, state in zip(some, states, strict=True):
        if entity.pi in access:
            state["access"] = access[entity.pi]
    return states


def newest(site: Site, found: Snapshot) -> Json[EntityState]:
    return Json(_state(site, found, None), headers=links.of_entity(site, found.entity))


def written(site: Site, outcome: WriteOutcome) -> Written:
    v = outcome.version
    reply: Written = {"pi": v.pi, "ver": v.ver, "manifest_cid": v.cid, "tip": outcome.tip}
    site.cite(reply, outcome.entity)
    return reply


def _item(v: Version, in_full: bool) -> EntityItem:
    if not in_full:
        return {"pi": v.pi, "tip": v.cid}
    return {
        "pi": v.pi,
        "tip": v.cid,
        "ver": v.ver,
        "ts": v.ts,
        "note": v.note,
        "component_count": v.component_count,
        "children_count": v.children_count,
    }


def _state(site: Site, found: Snapshot, cited: int | None) -> EntityState:
    manifest = found.manifest
    state: EntityState = {
        "pi": manifest.pi,
        "ver": manifest.ver,
        "ts": manifest.ts,
        "manifest_cid": found.version.cid,
        "prev_cid": manifest.prev,
        "components": dict(manifest.components),
    }
    site.cite(state, found.entity, cited)
    if manifest.children_pi is not None:
        state["children_pi"] = list(manifest.children_pi)
    if found.version.note is not None:
        state["note"] = found.version.note
    return state
