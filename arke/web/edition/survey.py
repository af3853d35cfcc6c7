"""What the public has when a run begins: its entities, and where each of its files belongs."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from arke.archive import edition
from arke.archive.edition import Surveyed
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import identity
from arke.archive.site import logo
from arke.ipld.cid import Cid
from arke.jobs.progress import Advance
from arke.model import limits
from arke.model.access import is_staff_only
from arke.model.description import FILE_LIST, FOLDER, METADATA
from arke.model.entity import Version
from arke.model.errors import ArkeError
from arke.model.files.media_types import sniff
from arke.model.manifest import Manifest
from arke.web.edition import names
from arke.web.edition.written_files import WrittenFiles

_AT_ONCE = 200
_OWN_FILES = {METADATA: "metadata.json", FILE_LIST: "files.json", FOLDER: "folder.json"}


class Logo(NamedTuple):
    path: str
    data: bytes


class Survey:
    """It is kept on disk, so memory does not grow with the archive."""

    logo: Logo | None = None
    newest_day = ""
    """The date of the newest public version, if there is one."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        db.execute(f"CREATE TABLE entities ({', '.join(Surveyed._fields)}, PRIMARY KEY (pi))")
        db.execute("CREATE TABLE files (cid TEXT PRIMARY KEY, path TEXT) WITHOUT ROWID")
        db.execute("CREATE TABLE versions (cid TEXT PRIMARY KEY, pi, description) WITHOUT ROWID")

    def entities(self) -> Iterator[Surveyed]:
        return map(Surveyed._make, self._db.execute("SELECT * FROM entities ORDER BY pi"))

    def entity(self, pi: str) -> Surveyed | None:
        row = self._db.execute("SELECT * FROM entities WHERE pi = ?", (pi,)).fetchone()
        return Surveyed._make(row) if row else None

    def files(self) -> Iterator[tuple[Cid, str]]:
        return ((Cid(cid), path) for cid, path in self._db.execute("SELECT * FROM files"))

    def file(self, cid: str) -> str | None:
        row = self._db.execute("SELECT path FROM files WHERE cid = ?", (cid,)).fetchone()
        return row[0] if row else None

    def versions(self) -> Iterator[str]:
        """The CIDs of their manifests."""
        return (cid for (cid,) in self._db.execute("SELECT cid FROM versions"))

    def version(self, cid: str) -> tuple[str, str | None] | None:
        """Its entity, and its description if the public has that."""
        query = """SELECT v.pi, f.cid FROM versions v LEFT JOIN files f ON f.cid = v.description
            WHERE v.cid = ?"""
        row = self._db.execute(query, (cid,)).fetchone()
        return (row[0], row[1]) if row else None

    def has(self, pi: str | None, cid: str | None) -> bool:
        """Whether the public still has the entity and the file, of which either may be None."""
        if pi and not ((found := self.entity(pi)) and not found.is_withdrawn):
            return False
        return not cid or self.file(cid) is not None

    async def take(
        self, opened: Callable[[], GatedArchive], written_files: WrittenFiles, advance: Advance
    ) -> None:
        """A gated archive remembers what it has allowed, so each batch opens a new one."""
        self.logo, pi, seq = await _logo(opened()), "", 0
        while some := await opened().read(edition.entities_after, pi, _AT_ONCE):
            self._db.executemany("INSERT INTO entities VALUES (?, ?, ?, ?, ?, ?)", some)
            pi = some[-1].pi
        while versions := await opened().read(edition.manifests_after, seq, _AT_ONCE):
            kept = [x for x in versions if self.has(x[0].pi, None)]
            rows = ((x.cid, x.pi, manifest.components.get(METADATA)) for x, manifest in kept)
            self._db.executemany("INSERT OR IGNORE INTO versions VALUES (?, ?, ?)", rows)
            await self._add_files(opened(), kept, written_files)
            self.newest_day = max([self.newest_day, *(x.ts[:10] for x, _ in kept)])
            seq = versions[-1][0].seq
            advance(len(versions))

    async def _add_files(
        self,
        archive: GatedArchive,
        versions: list[tuple[Version, Manifest]],
        written_files: WrittenFiles,
    ) -> None:
        """A file is named as the first public version that has it names it.

        If the node fails to give its name or its type, it stays where it is: that may be the last
        good copy.
        """
        cids = {cid for _, manifest in versions for cid in manifest.components.values()}
        new = {cid for cid in cids if not self.file(cid)}
        new -= (await archive.files.refusals(new)).keys()
        for version, manifest in versions:
            own = {x: cid for x, cid in manifest.components.items() if cid in new}
            named = dict(_OWN_FILES)
            if own.keys() - named.keys():
                listed = await archive.previews.named(version.cid, manifest)
                named = {file.label: file.name for file in listed} | named
            for label, cid in own.items():
                if cid in new and not is_staff_only(label):
                    new.remove(cid)
                    folder, filename = f"files/{cid[-3:-1]}/{cid}", named.get(label, label)
                    name = await _name(archive, cid, filename)
                    is_unsure = name is None or archive.previews.has_left_out
                    path = is_unsure and written_files.file_in(folder)
                    path = path or f"{folder}/{name or names.of_file(filename, None)}"
                    self._db.execute("INSERT INTO files VALUES (?, ?)", (cid, path))


async def _logo(archive: GatedArchive) -> Logo | None:
    """An SVG keeps its suffix here, since a logo with a script is refused when it is set."""
    if cid := (await archive.read(identity.of, archive.settings)).logo:
        with suppress(ArkeError):
            if data := await archive.files.read_small(cid, limits.SITE_FILE_BYTES):
                suffix = logo.media_type(data).removeprefix("image/").removesuffix("+xml")
                return Logo(f"static/logo-{cid}.{suffix}", data)
    return None


async def _name(archive: GatedArchive, cid: Cid, filename: str) -> str | None:
    if names.says_its_type(filename):
        return names.of_file(filename, None)
    with suppress(ArkeError):  # it is reported when it is copied
        start = await archive.files.peek(await archive.files.open(cid))
        return names.of_file(filename, sniff(start))
    return None
