"""What is lost everywhere, as people know it. The names are looked up each time they are shown."""

from collections.abc import Awaitable, Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass

from arke.archive.archive import Archive
from arke.catalog import damage, entities
from arke.catalog.engine.database import Read, Sql
from arke.catalog.files import uses
from arke.ipld.cid import Cid
from arke.model.description import FileEntry
from arke.model.errors import ArkeError
from arke.model.manifest import Manifest
from arke.model.pi import Pi
from arke.model.site import SITE_PI

_RECORDS_OF_A_FILE = 10


@dataclass(frozen=True)
class LostFile:
    """A file of one record. It has only its CID if the catalog knows of no such record."""

    file: Cid
    name: str | None = None
    title: str | None = None
    ark: str | None = None
    pi: Pi | None = None

    def __str__(self) -> str:
        if self.pi is None:
            return f"the file {self.file}"
        record = repr(self.title) if self.title else "an untitled record"
        return f"{self.name!r} of {record} ({self.ark or self.pi})"


async def lost(archive: Archive, limit: int = 100) -> list[LostFile]:
    """It names hidden records too, so it is for administrators."""
    return (await named(archive, await archive.read(damage.lost_files, limit)))[:limit]


async def named(archive: Archive, files: Collection[Cid], mending: bool = True) -> list[LostFile]:
    store = archive.files if mending else archive.files.unmended()
    return await named_through(archive.read, store.listed, files)


async def named_through(
    read: Read,
    listed: Callable[[Mapping[str, Cid]], Awaitable[Mapping[str, FileEntry]]],
    files: Collection[Cid],
) -> list[LostFile]:
    """With the gate's methods, it names only the records that the viewer sees."""
    found = list[LostFile]()
    for file in files:
        holders = await read(_holders, file)
        for pi, label, title, ark, manifest in holders:
            name = label
            with suppress(ArkeError):  # the list of names may be lost too
                if entry := (await listed(manifest.components)).get(label):
                    name = entry.name
            found.append(LostFile(file, name, title, ark, pi))
        if not holders:
            found.append(LostFile(file))
    return found


def _holders(sql: Sql, file: Cid) -> list[tuple[Pi, str, str | None, str, Manifest]]:
    """Each record that has had the file, with the version that first had it."""
    found = []
    for use in uses.of_file(sql, file, _RECORDS_OF_A_FILE):
        if use.pi == SITE_PI:
            continue
        entity, version = entities.current_of_each(sql, [use.pi])[use.pi]
        manifest = entities.manifest(sql, version.cid)
        if manifest.components.get(use.label) != file:
            then = entities.version_by_change(sql, use.pi, use.seq) or version
            manifest = entities.manifest(sql, then.cid)
        found.append((use.pi, use.label, version.description.heading, entity.ark, manifest))
    return found
