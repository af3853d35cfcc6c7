"""Writing entities: the first version, and each after it."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, NoReturn

import libipld

from arke.archive.access import inheritance, shared_files
from arke.archive.access.author import Author
from arke.archive.access.inheritance import InitialRestrictions
from arke.archive.access.set_access import check_labels, refuse_passed_date
from arke.archive.entities import history
from arke.archive.entities.history import owned
from arke.archive.files.intake import RemovalInProgress, check_still_there
from arke.archive.gate import block_access
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import identity, organizations, shoulders
from arke.archive.staff_only import lists
from arke.archive.staff_only.guard import StaffOnlyGuard, UnreadComponents, note_first_use
from arke.ark.minter import compose, entity_blade
from arke.catalog import entities, identifiers, log, relations
from arke.catalog.access import restrictions
from arke.catalog.access.row_filter import seen_by
from arke.catalog.apply_changes import record_version
from arke.catalog.engine.database import Sql
from arke.catalog.preconditions import prefetch, prefetch_sources, read_preconditions, unused_pi
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.access import Restriction, hidden_until, is_staff_only
from arke.model.api.access import AccessFields
from arke.model.api.entity import CreateEntity
from arke.model.description import FOLDER, METADATA, DescriptionReading
from arke.model.entity import Current, Entity, Version
from arke.model.errors import ArkeError, CasFailure, Conflict, Invalid
from arke.model.files.page_texts import stems_of_text
from arke.model.log.changes import Binding, NewVersion, Organization
from arke.model.manifest import Edit, first_manifest, next_manifest
from arke.model.pi import Pi
from arke.model.roles import Permission
from arke.settings import Settings

_PAUSES = (0, 0, 0.1, 0.2, 0.5, 1)
"""Seconds to wait before each retry, when a removal has made the check of a file out of date."""
_GUARD_READINGS = 5
"""One reading is enough, unless other writes change what this one depends on."""


class Append(NamedTuple):
    pi: Pi
    expect_tip: Cid
    edit: Edit
    access: AccessFields | None = None
    hand_down: bool = False
    placing: Callable[[Tx, Author], Sequence[Pi] | None] | None = None
    """Called after the tip has been checked. It may return a whole new list of children."""
    allow_opening: bool | None = None
    staff_only_fields: list[str] | None = None


class WriteOutcome(NamedTuple):
    """`is_new` is False when a create was repeated. `tip` is the entity's after all the writes."""

    entity: Entity
    version: Version
    tip: Cid
    is_new: bool = True


async def write(
    archive: GatedArchive,
    author: Author,
    writes: Sequence[CreateEntity | Append],
    is_plain: bool = True,
) -> list[WriteOutcome]:
    """Make all of the writes or none. A parent gains one version for all its new children.

    A plain write names files by their CIDs, and so asks to open any restricted file that it names.
    """
    only_drafts = not author.grant.allows(Permission.CURATE)
    if only_drafts or any(_is_closing(item) or _is_for_staff(item) for item in writes):
        await archive.require_private_node()
    offered = {item.pi: item.edit.put.values() for item in writes if isinstance(item, Append)}
    async with archive.for_entities(offered):
        for pause in _PAUSES:
            with suppress(RemovalInProgress):
                return await _try(archive, author, writes, is_plain)
            await asyncio.sleep(pause)
            await archive.files.notice_removals()
    raise RemovalInProgress


def _may_pair_text(write: CreateEntity | Append) -> bool:
    """Whether it may bring a staff-only scan and its text together in a stored entity."""
    labels = write.edit.put if isinstance(write, Append) else ()
    return any(is_staff_only(label) or stems_of_text(label) for label in labels)


def _kept(sql: Sql, write: CreateEntity | Append) -> dict[str, Cid]:
    found = entities.current_in_full(sql, [write.pi] if write.pi else []).values()
    removed = set(write.edit.remove)
    return {x: cid for _, tip in found for x, cid in tip.components.items() if x not in removed}


async def _try(
    archive: GatedArchive, author: Author, writes: Sequence[CreateEntity | Append], is_plain: bool
) -> list[WriteOutcome]:
    prepared, removals = [], archive.files.removals
    edits = [item.edit for item in writes]
    if len(edits) > 1:
        await archive.files.prefetch_descriptions(edit.put for edit in edits)
    try:
        for item, edit in zip(writes, edits, strict=True):
            is_new_leaf = not (isinstance(item, Append) or edit.listed)
            kept = await archive.read(_kept, item) if _may_pair_text(item) else None
            about = await archive.files.hold_and_describe(edit.put, is_new_leaf, kept)
            prepared.append((item, about))
    except ArkeError as error:
        _raise_for_write(error, len(prepared), len(writes))
    guard = StaffOnlyGuard()
    if any(map(_is_for_staff, writes)):
        await guard.read_ahead(archive, (edit.put for edit in edits))
    for _ in range(_GUARD_READINGS):
        try:
            return await archive.write(author, _apply, prepared, removals, is_plain, guard)
        except UnreadComponents as unread:
            await guard.read(archive, unread.components)
    raise UnreadComponents(())


def _is_for_staff(item: CreateEntity | Append) -> bool:
    return bool(item.staff_only_fields) or any(map(is_staff_only, item.edit.put))


def _is_closing(item: CreateEntity | Append) -> bool:
    is_heir = isinstance(item, CreateEntity) and item.inherited
    return bool(is_heir or (item.access and item.access.restrictions))


def _apply(
    tx: Tx,
    settings: Settings,
    author: Author,
    writes: Sequence[tuple[CreateEntity | Append, DescriptionReading]],
    removals: int,
    is_plain: bool,
    guard: StaffOnlyGuard,
) -> list[WriteOutcome]:
    since = tx.state.last_change
    outcomes: list[WriteOutcome] = []
    children: dict[Pi, list[Pi]] = defaultdict(list)
    creates = [item for item, _ in writes if isinstance(item, CreateEntity)]
    initial = InitialRestrictions(tx.sql, creates)
    if len(creates) > 1:
        prefetch(tx.sql, (body.pi for body in creates if body.pi))
        prefetch_sources(tx.sql, (body.source_id for body in creates if body.source_id))
    try:
        for item, about in writes:
            if tx.state.removals:
                files = set(item.edit.put.values())
                block_access.refuse_destroyed(seen_by(tx.sql, author.viewer), files)
                check_still_there(tx, files, removals)
            note_first_use(tx, item.edit.put)
            if isinstance(item, Append):
                made = advance_tip(tx, author, item, about)
            else:
                made = _create(tx, settings, author, item, about, initial)
                if item.parent_pi and made.is_new:
                    children[item.parent_pi].append(made.entity.pi)
            if made.is_new:
                lists.replace(tx, author, made.entity.org, made.entity.pi, item.staff_only_fields)
            outcomes.append(made)
            if tx.exposure and (is_plain if item.allow_opening is None else item.allow_opening):
                tx.exposure.may_name.add(made.entity.pi)
    except ArkeError as error:
        _raise_for_write(error, len(outcomes), len(writes))
    for parent, pis in children.items():
        tip = owned(tx.sql, author, parent).version.cid
        adding = Append(parent, tip, Edit(add_children=pis), hand_down=True)
        outcomes.append(advance_tip(tx, author, adding, DescriptionReading()))
    guard.check(tx, author, since)
    tips = {outcome.entity.pi: outcome.tip for outcome in outcomes}
    return [
        made if made.tip == (tip := tips[made.entity.pi]) else made._replace(tip=tip)
        for made in outcomes[: len(writes)]
    ]


def _raise_for_write(error: ArkeError, index: int, total: int) -> NoReturn:
    if total == 1 or error.status >= 429:
        raise error
    raise type(error)(f"Write {index}: {error.message}", **error.details, index=index) from None


def _create(
    tx: Tx,
    settings: Settings,
    author: Author,
    body: CreateEntity,
    about: DescriptionReading,
    initial: InitialRestrictions,
) -> WriteOutcome:
    slug = organizations.acting_for(author, body.org)
    sql, pi = tx.sql, body.pi or unused_pi(tx.sql)
    org = sql.recall(organizations.known, slug)
    for earlier in sql.recall(entities.with_source_id, body.source_id) if body.source_id else ():
        if earlier.entity.org == slug:
            if not history.by_source_id(seen_by(sql, author.viewer), [body.source_id or ""], slug):
                raise Conflict(
                    f"The id {body.source_id!r} is taken by an entity that you may not see. "
                    "Choose another."
                )
            return _repeated(tx, body, earlier)
    if (found := sql.recall(read_preconditions, pi)).tip:
        raise Conflict(f"Entity {pi} exists already. Append a version to change it.", pi=pi)
    if found.announcer:
        author.must_own(found.announcer, f"The PI {pi}, which is announced as a child,")
    manifest = first_manifest(pi, body.edit, clock.now())
    block = manifest.encode()
    _refuse_cycle(tx, pi, manifest.children)
    restricted = initial.restrictions_of(body)
    if not author.grant.allows(Permission.CURATE):
        restricted = inheritance.as_draft(sql, restricted)
    if restricted:
        if body.access and not body.access.from_table:
            check_labels(pi, body.access.only, body.components)
        inheritance.restrict_new(tx, slug, pi, restricted)
    change = NewVersion(
        manifest=block.cid,
        org=slug,
        source_id=body.source_id,
        parent_pi=body.recorded_parent,
        key=author.actor,
    )
    name = name_for(tx, settings, org, pi, manifest.ts)
    version = record_version(tx, change, block, manifest, *about, name=(name, None))
    if restricted and _hands_down(body):
        inheritance.hand_down(tx, slug, pi, manifest.children)
    counted = about.kind, len(manifest.children)
    entity = Entity(version.seq, pi, slug, body.source_id, name.ark, True, None, "{}", *counted)
    return WriteOutcome(entity, version, block.cid)


def name_for(tx: Tx, settings: Settings, org: Organization, pi: Pi, ts: str) -> Binding:
    if org.shoulder in settings.shoulders:
        shoulder = shoulders.find(tx.sql, settings, org.shoulder)
    else:
        shoulder = tx.sql.recall(identifiers.shoulder, org.shoulder)
    assert shoulder is not None
    naan = organizations.naan_of(identity.of(tx.sql, settings), org)
    candidates = (compose(naan, shoulder, entity_blade(shoulder, pi, n)) for n in range(1000))
    ark = next((ark for ark in candidates if not tx.sql.recall(identifiers.is_taken, ark)), None)
    if ark is None:
        raise Conflict(f"Shoulder {org.shoulder} has run out of names. Give {org.slug!r} another.")
    return Binding(ark=ark, ts=ts, status="public", org=org.slug, pi=pi)


def _repeated(tx: Tx, body: CreateEntity, earlier: Current) -> WriteOutcome:
    pi = earlier.entity.pi
    [encoded] = log.changes(tx.sql, earlier.entity.id, earlier.entity.id)
    change = NewVersion.model_validate(libipld.decode_dag_cbor(encoded))
    first = entities.manifest(tx.sql, change.manifest)
    then = (pi, first.components, first.children, first.note or None, change.parent_pi)
    now = (
        body.pi or pi,
        body.components,
        body.children_pi or [],
        body.note or None,
        body.recorded_parent,
    )
    is_looser = _is_closing(body) and not restrictions.was_created_restricted(
        tx.sql, earlier.entity
    )
    if then != now or is_looser:
        raise Conflict(
            f"source_id {body.source_id!r} made entity {pi} from a different request. "
            "Append a version to change it.",
            pi=pi,
        )
    return WriteOutcome(*earlier, earlier.version.cid, is_new=False)


def advance_tip(tx: Tx, author: Author, append: Append, about: DescriptionReading) -> WriteOutcome:
    pi, expected, edit, access, _, placing, allow_opening, _ = append
    entity, tip = owned(tx.sql, author, pi)
    if tip.cid != expected:
        raise CasFailure(
            f"The tip of {pi} is now version {tip.ver}. Read it, and try again with its CID.",
            expect=expected,
            actual=tip.cid,
        )
    if placing and (children := placing(tx, author)) is not None:
        edit = edit._replace(children=children)
    previous = entities.manifest(tx.sql, tip.cid)
    manifest = next_manifest(previous, tip.cid, edit, clock.now())
    block = manifest.encode()
    _refuse_cycle(tx, pi, edit.listed)
    if access and not access.from_table:
        check_labels(pi, access.only, previous.components | manifest.components)
    # What becomes staff-only must do so before the same write opens the entity.
    is_access_last = access and any(map(is_staff_only, edit.put)) and _may_open(tx, pi, access)
    if access and not is_access_last:
        _set_own_access(tx, entity, access, allow_opening)
    if edit.put and not (allow_opening and author.grant.allows(Permission.CURATE)):
        _keep_renamed_files_closed(tx, entity, edit.put)
    if METADATA in manifest.components and METADATA not in edit.put:
        about = about._replace(description=tip.description, reference=tip.reference)
    change = NewVersion(manifest=block.cid)
    version = record_version(tx, change, block, manifest, *about)
    if access and is_access_last:
        _set_own_access(tx, entity, access, allow_opening)
    if edit.listed and _hands_down(append):
        inheritance.hand_down(tx, entity.org, pi, set(edit.listed).difference(previous.children))
    return WriteOutcome(entity, version, block.cid)


def _may_open(tx: Tx, pi: Pi, access: AccessFields) -> bool:
    before = tx.sql.recall(read_preconditions, pi).restrictions
    return not access.restrictions or hidden_until(before) > clock.now()


def _set_own_access(
    tx: Tx, entity: Entity, access: AccessFields, allow_opening: bool | None
) -> None:
    def rule(before: list[Restriction]) -> list[Restriction]:
        refuse_passed_date(access, before, after := inheritance.with_own(before, access))
        return after

    lifted = None if allow_opening else {entity.pi}
    layer = inheritance.revised(tx.sql, entity.org, [entity.pi], rule, lifted)
    inheritance.store(tx, entity.org, layer, may_open=allow_opening is not False)


def _keep_renamed_files_closed(tx: Tx, entity: Entity, put: Mapping[str, Cid]) -> None:
    if any(r.only for r in tx.sql.recall(read_preconditions, entity.pi).restrictions):
        rule = partial(shared_files.with_new_labels, tx.sql, entity.pi, put=put)
        layer = inheritance.revised(tx.sql, entity.org, [entity.pi], rule)
        inheritance.store(tx, entity.org, layer, may_open=False)


def _hands_down(item: CreateEntity | Append) -> bool:
    """Whether added children inherit restrictions.

    They always do in an ingest, which writes `_folder`, since the first release's client cannot ask
    for it.
    """
    return item.hand_down or FOLDER in item.edit.put


def _refuse_cycle(tx: Tx, parent: Pi, children: Sequence[Pi]) -> None:
    if children and (above := relations.ancestors(tx.sql, parent).intersection(children)):
        raise Invalid(
            f"{min(above)} is an ancestor of {parent}, so as its child it would close a cycle."
        )
