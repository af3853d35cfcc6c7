"""Saving a curator's form: it keeps `metadata` and `_files` right, so that the browser need not."""

import asyncio
import hashlib
from dataclasses import asdict, replace

from arke.archive.access.author import Author
from arke.archive.archive import Archive
from arke.archive.entities import history, versions
from arke.archive.entities.versions import Append, Outcome
from arke.archive.files import upload
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.description import FILE_LIST, METADATA, FileEntry
from arke.model.description.restating import restate
from arke.model.entity_api import CreateEntity, Curate
from arke.model.errors import Destroyed, Invalid
from arke.model.exact_json import ExactObject
from arke.model.filenames import label_for
from arke.model.manifest import Edit
from arke.model.media import OCTETS, media_type
from arke.model.selector import WithCid


async def save(archive: Archive, author: Author, form: Curate) -> Outcome:
    if (form.pi is None) != (form.expect_tip is None):
        raise Invalid("Give pi and expect_tip to change an entity, or neither to create one.")
    before: dict[str, Cid] = {}
    if form.pi and form.expect_tip:
        seen = await archive.read(history.snapshot, form.pi, WithCid(form.expect_tip))
        before = seen.manifest.components
    was_listed = await archive.files.listed(before)
    labels = {entry.name: label for label, entry in was_listed.items()}
    put = {labels.get(file.name) or label_for(file.name): file for file in form.files}
    components = {label: file.cid for label, file in put.items()}
    await archive.files.hold(components)
    listed = {label: entry for label, entry in was_listed.items() if label not in form.remove}
    for label, file in put.items():
        entry = FileEntry(file.name, media_type=media_type(file.name) or OCTETS)
        listed[label] = await _measured(archive, entry, file.cid)
    if form.description or not before:
        kept = None if METADATA in form.remove else before.get(METADATA)
        metadata = await _described(archive, components.get(METADATA, kept), form)
        components[METADATA] = await upload.store(archive, metadata)
        if METADATA in listed:
            listed[METADATA] = await _measured(archive, listed[METADATA], components[METADATA])
    if listed != was_listed:
        file_list = await _read(archive, before.get(FILE_LIST), limits.FILE_LIST_BYTES)
        relisted = await asyncio.to_thread(
            _relisted, file_list or ExactObject(), was_listed, listed, form.remove
        )
        components[FILE_LIST] = await upload.store(archive, relisted)
    write: Append | CreateEntity
    if form.pi and form.expect_tip:
        remove = [label for label in form.remove if label in before and label not in components]
        edit = Edit(components, remove, note=form.note)
        write = Append(form.pi, form.expect_tip, edit, form.access)
    else:
        write = CreateEntity(
            components=components,
            parent_pi=form.parent_pi,
            org=form.org,
            note=form.note,
            access=form.access,
        )
    return (await versions.write(archive, author, [write]))[0]


async def _read(archive: Archive, cid: Cid | None, limit: int) -> ExactObject | None:
    """None unless the component is absent, destroyed, or a JSON object within the limit."""
    if cid is None:
        return ExactObject()
    try:
        data = await archive.files.read_small(cid, limit)
    except Destroyed:
        return ExactObject()
    try:
        return await asyncio.to_thread(ExactObject.read, data or b"")
    except ValueError:
        return None


async def _described(archive: Archive, cid: Cid | None, form: Curate) -> bytes:
    """The metadata with the form's fields changed, and all else in it as it was spelled."""
    metadata = await _read(archive, cid, limits.METADATA_BYTES)
    if metadata is None:
        raise Invalid(
            "The metadata file is not a JSON object within 1 MiB. "
            "Remove it to describe the entity anew."
        )
    try:
        return await asyncio.to_thread(restate, metadata, form.description.items())
    except RecursionError:
        raise Invalid("The metadata is nested too deeply to change. Replace its file.") from None


def _relisted(
    file_list: ExactObject, was: dict[str, FileEntry], now: dict[str, FileEntry], gone: list[str]
) -> bytes:
    """`_files` with only what differs rewritten, so that other programs' keys stay."""
    for label in gone:
        file_list.remove(label)
    for label, entry in now.items():
        old = None if label in gone else was.get(label)
        if entry != old:
            spelled = file_list.object_at(label) if old else ExactObject()
            for key, value in asdict(entry).items():
                if old is None or getattr(old, key) != value:
                    spelled.put(key, value)
            file_list.put(label, spelled)
    return file_list.encode()


async def _measured(archive: Archive, entry: FileEntry, cid: Cid) -> FileEntry:
    file, digest = await archive.files.open(cid), hashlib.sha256()
    async for piece in archive.files.read(file, 0, file.size):
        digest.update(piece)
    return replace(entry, size=file.size, sha256=digest.hexdigest())
