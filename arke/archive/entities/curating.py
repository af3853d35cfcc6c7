"""Saving a curator's form: it keeps `metadata` and `_files` right, so that the browser need not."""

import asyncio
import json
from typing import NoReturn

from arke.archive.access import write_rights
from arke.archive.access.author import Author
from arke.archive.entities import file_list, history, rebasing, restoring
from arke.archive.entities.arranging import Arrangement
from arke.archive.entities.versions import Append
from arke.archive.gate.archive import GatedArchive
from arke.archive.staff_only import editing, folder_copy, stored
from arke.archive.staff_only.stored import StoredStaff
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.access import STAFF, is_staff_only
from arke.model.api.curating import Curate
from arke.model.api.entity import CreateEntity
from arke.model.description import FILE_LIST, METADATA, FileEntry
from arke.model.description.sides import Sides, edit_sides
from arke.model.errors import Invalid, TooLarge
from arke.model.files.media_types import OCTETS, media_type
from arke.model.manifest import Edit
from arke.model.parsing.exact_json import ExactObject
from arke.model.pi import Pi
from arke.model.version_selector import WithCid


async def as_write(
    archive: GatedArchive, author: Author, form: Curate, sent: bytes
) -> Append | CreateEntity:
    """`sent` is the form's own JSON, from which `fields` are taken as they are spelled."""
    if form.pi and form.expect_tip:
        return await _append(archive, author, form.pi, form.expect_tip, form, sent)
    if form.pi or form.expect_tip:
        raise Invalid("Give pi and expect_tip to change an entity, or neither to create one.")
    return CreateEntity(
        components=await _edited(archive, {}, form, sent),
        parent_pi=form.parent_pi,
        org=form.org,
        note=form.note,
        access=form.access,
        allow_opening=form.allow_opening,
    )


async def _append(
    archive: GatedArchive, author: Author, pi: Pi, tip: Cid, form: Curate, sent: bytes
) -> Append:
    today = await archive.read(history.snapshot, pi, WithCid(tip))
    await archive.read(write_rights.must_edit, author, pi)  # before reading what may be withheld
    if form.merge and today.newest.cid != tip:
        began, today = today, await archive.read(history.snapshot, pi)
        described = None
        if form.changes_fields:
            staff = await stored.read(archive.files, base := began.manifest.components)
            _, described = await _described(archive, base.get(METADATA), staff, form, sent)
        form, sent = await rebasing.onto(archive, today, began, form, described)
        tip = today.version.cid
    before = start = today.manifest.components
    earlier, note = None, form.note or ("Moved." if form.move else None)
    if form.restore:
        restoration = await restoring.plan(archive, today, form.restore)
        earlier, start = restoration.earlier, await restoring.components(archive, restoration)
        note = f"{restoration.note} {form.note or ''}".strip()
    after = await _edited(archive, start, form, sent)
    put = {label: cid for label, cid in after.items() if before.get(label) != cid}
    edit = Edit(put, [label for label in before if label not in after], note=note)
    placing = Arrangement(pi, form.move, form.child_positions, earlier)
    return Append(
        pi, tip, edit, form.access, placing=placing.carry_out, allow_opening=form.allow_opening
    )


async def _edited(
    archive: GatedArchive, before: dict[str, Cid], form: Curate, sent: bytes
) -> dict[str, Cid]:
    """All the components that the form leaves."""
    was_listed, gone = await archive.files.listed(before), set(form.remove)
    staff = StoredStaff()
    if STAFF not in gone and (form.changes_fields or form.files or gone or form.staff_only_files):
        staff = await stored.read(archive.files, before)
    every, staff_fields = {**was_listed, **staff.files}, staff.component.fields
    put = file_list.by_label(form.files, every)
    await archive.files.hold(added := {label: file.cid for label, file in put.items()})
    components = {label: cid for label, cid in before.items() if label not in gone} | added
    listed = {label: entry for label, entry in every.items() if label not in gone}
    for label, file in put.items():
        entry = FileEntry(file.name, media_type=media_type(file.name) or OCTETS)
        entry = entry.in_place_of(listed.get(label))
        listed[label] = await file_list.measured(archive, entry, file.cid)
    switches = form.staff_only_files | {x: True for x, file in put.items() if file.staff_only}
    editing.switch_files(components, listed, switches)
    if form.changes_fields or not before:
        was, (metadata, staff_fields) = await _described(
            archive, components.get(METADATA), staff, form, sent
        )
        # A change to staff-only fields alone does not respell the public description.
        if not (before and form.staff_only and metadata == was):
            components[METADATA] = cid = await archive.store(metadata)
            if METADATA in listed:
                listed[METADATA] = await file_list.measured(archive, listed[METADATA], cid)
    await folder_copy.remove(archive, components, [x for x, on in form.staff_only.items() if on])
    for_staff = {x: listed.pop(x) for x in list(listed) if is_staff_only(x) and x not in was_listed}
    await editing.save(archive, components, staff, staff_fields, for_staff)
    if asked := form.file_positions:
        listed = await asyncio.to_thread(file_list.positioned, components, listed, asked)
    if form.picture is not None:
        listed = await file_list.pictured(archive, components, listed, form.picture)
    if listed != was_listed:
        gone |= was_listed.keys() - listed.keys()
        components[FILE_LIST] = await file_list.rewritten(
            archive, before.get(FILE_LIST), was_listed, listed, gone
        )
    return components


async def _described(
    archive: GatedArchive, cid: Cid | None, staff: StoredStaff, form: Curate, sent: bytes
) -> tuple[bytes, Sides]:
    """The metadata as it was, and both sides with the changes. All else keeps its spelling."""
    metadata = await file_list.read_object(archive, cid, most := limits.METADATA_BYTES)
    if metadata is None:
        raise Invalid(
            "The metadata file is not a JSON object within 1 MiB. "
            "Remove it to describe the entity anew."
        )
    try:
        was = Sides(await asyncio.to_thread(metadata.encode), staff.component.fields)
        described = await asyncio.to_thread(_restated, was, form, sent)
    except RecursionError:
        raise Invalid("The metadata is nested too deeply to change. Replace its file.") from None
    if len(described.public) > most:
        raise TooLarge("The metadata would be past 1 MiB. Keep long texts in files.", limit=most)
    return was.public, described


def _restated(was: Sides, form: Curate, sent: bytes) -> Sides:
    fields = ExactObject()
    if form.fields:
        fields = ExactObject.read(sent).object_at("fields")
        json.loads(fields.encode(), parse_constant=_refuse_constant)
    return edit_sides(was, fields, form.description.items(), form.staff_only)


def _refuse_constant(word: str) -> NoReturn:
    raise Invalid(f"fields: {word} is not JSON. Put it in quotes.")
