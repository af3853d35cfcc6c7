"""Saving a curator's form: it keeps `metadata` and `_files` right, so that the browser need not."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

from arke.archive.access.author import Author
from arke.archive.archive import Archive
from arke.archive.entities import history, versions
from arke.archive.entities.versions import Append, Outcome
from arke.archive.files import upload
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.description import FILE_LIST, METADATA, FileEntry, key_of
from arke.model.entity_api import CreateEntity, Curate
from arke.model.errors import Invalid
from arke.model.filenames import label_for
from arke.model.manifest import Edit
from arke.model.media import OCTETS, media_type
from arke.model.selector import WithCid
from arke.model.text import decode_json


async def save(archive: Archive, author: Author, form: Curate) -> Outcome:
    if (form.pi is None) != (form.expect_tip is None):
        raise Invalid("Give pi and expect_tip to change an entity, or neither to create one.")
    before: dict[str, Cid] = {}
    if form.pi and form.expect_tip:
        seen = await archive.read(history.snapshot, form.pi, WithCid(form.expect_tip))
        before = seen.manifest.components
    was_listed = await archive.files.listed(before)
    listed = {label: entry for label, entry in was_listed.items() if label not in form.remove}
    labels = {entry.name: label for label, entry in was_listed.items()}
    put = {labels.get(file.name) or label_for(file.name): file for file in form.files}
    components = {label: file.cid for label, file in put.items()}
    await archive.files.hold(components)
    for label, file in put.items():
        listed[label] = await _entry(archive, file.name, file.cid)
    if form.description or not before:
        kept = None if METADATA in form.remove else before.get(METADATA)
        metadata = await _described(archive, components.get(METADATA, kept), form)
        components[METADATA] = await _store(archive, metadata)
        if METADATA in listed:
            listed[METADATA] = await _entry(archive, listed[METADATA].name, components[METADATA])
    if listed != was_listed:
        components[FILE_LIST] = await _store(
            archive, {x: asdict(entry) for x, entry in listed.items()}
        )
    write: Append | CreateEntity
    if form.pi and form.expect_tip:
        remove = [label for label in form.remove if label in before and label not in components]
        write = Append(form.pi, form.expect_tip, Edit(components, remove, note=form.note))
    else:
        write = CreateEntity(
            components=components, parent_pi=form.parent_pi, org=form.org, note=form.note
        )
    return (await versions.write(archive, author, [write]))[0]


async def _described(archive: Archive, cid: Cid | None, form: Curate) -> dict[str, Any]:
    """The metadata with the form's fields changed, and all else in it as it was."""
    try:
        metadata = (
            decode_json(await archive.files.read_small(cid, limits.METADATA_BYTES) or b"")
            if cid
            else {}
        )
    except ValueError:
        metadata = None
    if not isinstance(metadata, dict):
        raise Invalid(
            "The metadata file is not a JSON object within 1 MiB. "
            "Remove it to describe the entity anew."
        )
    for field, text in form.description.items():
        key = key_of(metadata, field)
        if text.strip():
            metadata[key] = text.strip()
        else:
            metadata.pop(key, None)
    return metadata


async def _store(archive: Archive, value: object) -> Cid:
    text = json.dumps(value, ensure_ascii=False, indent=1)
    return await upload.store(archive, text.encode(errors="backslashreplace"))


async def _entry(archive: Archive, name: str, cid: Cid) -> FileEntry:
    file, digest = await archive.files.open(cid), hashlib.sha256()
    async for piece in archive.files.read(file, 0, file.size):
        digest.update(piece)
    return FileEntry(name, file.size, media_type(name) or OCTETS, digest.hexdigest())
