"""Keeping `_files` right: the names and hashes of an entity's files, their order, its picture."""

import asyncio
import hashlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, replace

from arke.archive.files.previews import in_order
from arke.archive.gate.archive import GatedArchive
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.api.curating import NamedFile
from arke.model.description import FileEntry
from arke.model.errors import Destroyed, Invalid, TooLarge
from arke.model.files.media_types import PICTURES
from arke.model.files.names import label_for
from arke.model.ordering import reordered
from arke.model.parsing.exact_json import ExactObject

Listed = dict[str, FileEntry]


async def read_object(archive: GatedArchive, cid: Cid | None, limit: int) -> ExactObject | None:
    """A JSON object, which is empty if the file is absent or destroyed.

    None if the file is not a JSON object, or is past the limit.
    """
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


def by_label(files: Iterable[NamedFile], listed: Listed) -> dict[str, NamedFile]:
    """A file takes the label of a listed one that has its name."""
    labels = {entry.name: label for label, entry in listed.items()}
    return {labels.get(file.name) or label_for(file.name): file for file in files}


async def measured(archive: GatedArchive, entry: FileEntry, cid: Cid) -> FileEntry:
    file, digest = await archive.files.open(cid), hashlib.sha256()
    async for piece in archive.files.read(file, 0, file.size):
        digest.update(piece)
    return replace(entry, size=file.size, sha256=digest.hexdigest())


def positioned(components: Mapping[str, Cid], listed: Listed, asked: Mapping[str, int]) -> Listed:
    """Give every file a position. One that `_files` did not list is named by its label."""
    labels = [file.label for file in in_order(components, listed, is_described=True)]
    if unknown := asked.keys() - labels:
        raise Invalid(f"file_positions: there is no file with the label {min(unknown)[:255]!r}.")
    return listed | {
        label: replace(listed.get(label) or FileEntry(label), position=position)
        for position, label in enumerate(reordered(labels, asked), 1)
    }


async def pictured(
    archive: GatedArchive, components: Mapping[str, Cid], listed: Listed, label: str
) -> Listed:
    """Make this file the entity's only chosen picture. An empty label chooses none."""
    plain = {x: replace(entry, picture=None) for x, entry in listed.items()}
    if not label:
        return plain
    asked = {label: components[label]} if label in components else {}
    if not (found := await archive.previews.shown(in_order(asked, listed, is_described=True))):
        raise Invalid(f"picture: there is no file with the label {label[:255]!r}.")
    [(file, kind, _)] = found
    if kind not in PICTURES:
        raise Invalid(
            f"picture: {file.name[:255]!r} is no JPEG, JPEG 2000, PNG, TIFF, WebP, GIF or PDF."
        )
    return plain | {label: replace(listed.get(label) or FileEntry(label), picture=True)}


async def rewritten(
    archive: GatedArchive, cid: Cid | None, was: Listed, now: Listed, gone: Collection[str]
) -> Cid:
    """Store `_files` with only what differs rewritten, so that other programs' keys stay."""
    file_list = await read_object(archive, cid, limits.FILE_LIST_BYTES) or ExactObject()
    data = await asyncio.to_thread(relisted, file_list, was, now, gone)
    if len(data) > (most := limits.FILE_LIST_BYTES):
        raise TooLarge(
            "The list of files would be past 8 MiB. Spread them over more entities.", limit=most
        )
    return await archive.store(data)


def relisted(file_list: ExactObject, was: Listed, now: Listed, gone: Collection[str]) -> bytes:
    for label in (gone := set(gone)):
        file_list.remove(label)
    for label, entry in now.items():
        old = None if label in gone else was.get(label)
        if entry != old:
            spelled = file_list.object_at(label) if old else ExactObject()
            for key, value in asdict(entry).items():
                if value == getattr(old, key, None):
                    continue
                if value is None:
                    spelled.remove(key)
                else:
                    spelled.put(key, value)
            file_list.put(label, spelled)
    return file_list.encode()
