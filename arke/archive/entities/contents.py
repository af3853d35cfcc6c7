"""A version's children and files as a reader sees them, with each part replaced by its contents."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from arke.archive.entities.history import Snapshot
from arke.archive.files.previews import EntityFile
from arke.archive.gate.archive import GatedArchive
from arke.catalog import entities, parts
from arke.catalog.engine.database import Sql
from arke.model.description import FILE_LIST, FOLDER, METADATA
from arke.model.entity import Current, Version
from arke.model.pi import Pi

_NO_FILES = len((METADATA, FILE_LIST, FOLDER))


class ContentsEntry(NamedTuple):
    """A file, and the version whose component it is."""

    file: EntityFile
    holder: Current


@dataclass
class Contents:
    """A version and its parts. Reading one page decodes only the parts that hold that page."""

    whole: Snapshot
    parts: dict[Pi, Current]
    """The parts in order, each as it was when this version of the whole was made."""

    @property
    def children_count(self) -> int:
        within = sum(part.version.children_count - 1 for part in self.parts.values())
        return self.whole.version.children_count + within

    def apart_from(self, closed: Collection[Pi]) -> "Contents":
        """The same contents, but these parts are not looked into."""
        return Contents(self.whole, {pi: x for pi, x in self.parts.items() if pi not in closed})

    def children(self, sql: Sql, start: int, end: int) -> list[Pi]:
        if not self.parts:
            return self.whole.manifest.children[start:end]
        found, at = list[Pi](), 0
        for pi in self.whole.manifest.children:
            part = self.parts.get(pi)
            count = part.version.children_count if part else 1
            if at < end and at + count > start:
                held = entities.manifest(sql, part.version.cid).children if part else [pi]
                found += held[max(start - at, 0) : end - at]
            at += count
        return found

    async def files(
        self, archive: GatedArchive, start: int, end: int, with_description: bool = True
    ) -> tuple[list[ContentsEntry], int]:
        """Some of the files, the whole's own first, and the number of them all."""
        entity, version, manifest, _ = self.whole
        own = await archive.previews.named(version.cid, manifest)
        if not with_description:
            own = [file for file in own if file.label != METADATA]
        found, at = (
            [ContentsEntry(file, Current(entity, version)) for file in own[start:end]],
            len(own),
        )
        for part in self.parts.values():
            count = max(part.version.component_count - _NO_FILES, 0)
            if count and at < end and at + count > start:
                named = await files_of(archive, part)
                found += (
                    ContentsEntry(file, part) for file in named[max(start - at, 0) : end - at]
                )
            at += count
        return found, at


def of(sql: Sql, whole: Snapshot, moment: Version | None = None) -> Contents:
    """The parts are as they were at `moment`, which for an old version is by default its own."""
    children = whole.manifest.children
    found = entities.current_of_each(sql, parts.among_children(sql, whole.entity.org, children))
    held = {pi: found[pi] for pi in children if pi in found} if found else {}
    if moment := moment or (whole.version if whole.version != whole.newest else None):
        for pi, part in held.items():
            then = entities.version_by_change(sql, pi, moment.seq)
            held[pi] = Current(part.entity, then or part.version)
    return Contents(whole, held)


async def files_of(archive: GatedArchive, part: Current) -> list[EntityFile]:
    manifest = await archive.read(entities.manifest, part.version.cid)
    return await archive.previews.named(part.version.cid, manifest)
