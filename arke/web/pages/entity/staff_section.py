"""The part of an entity's page that only staff see."""

from typing import NamedTuple

from arke.archive.files.previews import EntityFile
from arke.archive.gate.archive import GatedArchive
from arke.archive.staff_only import reading
from arke.model.errors import Destroyed
from arke.model.manifest import Manifest
from arke.web.pages.entity import excerpts
from arke.web.pages.entity.excerpts import Excerpt

_FILES = 200


class StaffSection(NamedTuple):
    excerpt: Excerpt
    files: list[EntityFile]
    file_count: int
    destroyed: set[str]
    """The labels of the files that were destroyed."""
    is_unread: bool


async def of(archive: GatedArchive, manifest: Manifest) -> StaffSection | None:
    fields, files, is_unread = await reading.view(archive, manifest)
    if not (fields or files or is_unread):
        return None
    shown = files[:_FILES]
    refused = await archive.files.refusals([file.cid for file in shown])
    destroyed = {file.label for file in shown if isinstance(refused.get(file.cid), Destroyed)}
    return StaffSection(excerpts.of_every_field(fields), shown, len(files), destroyed, is_unread)
