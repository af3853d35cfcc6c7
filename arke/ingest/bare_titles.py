"""Giving an item its title although another entity's equal description has been destroyed."""

from collections.abc import Mapping
from itertools import islice
from typing import Any

from arke.hashed_file import HashedFile
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.merging.own_components import json_file
from arke.ingest.target_archive import EntityVersion
from arke.model.bare_titles import is_bare_title, spellings
from arke.model.description import METADATA

_SPELLINGS_COMPARED = 8


def description_file(
    fields: Mapping[str, Any], entity: EntityVersion | None, reader: ArchiveReader
) -> HashedFile:
    """The fields as a file.

    A bare title keeps the spelling that its entity has, even a destroyed one. Otherwise it gets the
    first spelling that the reader does not know to be destroyed.
    """
    plain, stored = json_file(fields), entity and entity.components.get(METADATA)
    if plain.cid == stored or not is_bare_title(fields):
        return plain
    data = b"".join(plain.pieces())
    for file in map(HashedFile.of, islice(spellings(data), _SPELLINGS_COMPARED if stored else 0)):
        if file.cid == stored:
            return file
    files = map(HashedFile.of, spellings(data))
    return next(file for file in files if file.cid == stored or file.cid not in reader.destroyed)


def checked_description_file(
    fields: Mapping[str, Any], entity: EntityVersion | None, reader: ArchiveReader
) -> HashedFile:
    """Like `description_file`, but it asks the archive whether a new file was destroyed."""
    file = description_file(fields, entity, reader)
    if entity and entity.components.get(METADATA) == file.cid:
        return file
    reader.missing([file.cid])
    is_usable = file.cid not in reader.destroyed or not is_bare_title(fields)
    return file if is_usable else checked_description_file(fields, entity, reader)
