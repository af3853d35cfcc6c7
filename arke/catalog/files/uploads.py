"""Arke's own uploads, until a version names them."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from arke.catalog.engine.database import Row, Sql, among, run_rows
from arke.ipld.cid import Cid
from arke.model.access import Viewer
from arke.model.pi import Pi
from arke.model.roles import Permission

NOTE_NAMED = "DELETE FROM uploads WHERE org IN (?, '') AND actor IN (?, '') AND file IN ({})"


class UploadRow(NamedTuple):
    file: Cid
    org: str
    pin: str
    hidden: int
    millis: int
    meant_for: str = ""
    """The PI of the entity that a save has tried to give it to."""
    actor: str = ""
    """Empty for a local user's upload, and for one from before uploads had actors."""

    def is_of(self, viewer: Viewer) -> bool:
        if self.actor:
            return self.actor == viewer.actor and viewer.allows(Permission.WRITE_DRAFTS)
        is_org_wide = self.org == viewer.org and not viewer.grant.within
        return is_org_wide and viewer.allows(Permission.CURATE)


def add(sql: Sql, uploads: Iterable[UploadRow]) -> None:
    """A file that an actor has uploaded openly stays open, even if sent again hidden."""
    again = """DO UPDATE SET millis = excluded.millis, meant_for = excluded.meant_for,
        hidden = uploads.hidden * excluded.hidden"""
    distinct = {_key(upload): upload for upload in sorted(uploads, reverse=True)}
    statement = f"INSERT INTO uploads VALUES {{}} ON CONFLICT (file, org, pin, actor) {again}"
    run_rows(sql, statement, list(distinct.values())[::-1])


def _key(upload: UploadRow) -> Row:
    return upload.file, upload.org, upload.pin, upload.actor


def _all(rows: Iterable[Row]) -> list[UploadRow]:
    return [UploadRow(Cid(row[0]), *row[1:]) for row in rows]


def of_files(sql: Sql, files: Collection[Cid]) -> list[UploadRow]:
    return _all(among(sql, "SELECT * FROM uploads WHERE file IN", files))


def note_meant_for(sql: Sql, viewer: Viewer, files: Mapping[Pi, Iterable[Cid]]) -> None:
    """Record which entity a refused save has tried to give each of the viewer's uploads."""
    sender = viewer.org or "", viewer.actor or ""
    rows = [(pi, file, *sender) for pi, some in files.items() for file in some]
    query = "UPDATE uploads SET meant_for = ? WHERE file = ? AND org = ? AND actor IN (?, '')"
    sql.run_many(query, rows)


def meant_for(sql: Sql, pis: Collection[Pi]) -> set[Cid]:
    query = "SELECT file FROM uploads WHERE meant_for != '' AND meant_for IN"
    return {Cid(file) for (file,) in among(sql, query, pis)}


def sharing(sql: Sql, pins: Collection[str]) -> list[UploadRow]:
    return _all(among(sql, "SELECT * FROM uploads WHERE pin != file AND pin IN", pins))


def files_after(sql: Sql, after: str, limit: int) -> list[Cid]:
    query = "SELECT DISTINCT file FROM uploads WHERE file > ? ORDER BY file LIMIT ?"
    return [Cid(file) for (file,) in sql.run(query, after, limit)]


def every(sql: Sql) -> list[UploadRow]:
    return _all(sql.run("SELECT * FROM uploads"))


def any_hidden(sql: Sql) -> bool:
    unnamed = "NOT EXISTS (SELECT 1 FROM uses WHERE uses.file = uploads.file)"
    return bool(sql.run(f"SELECT 1 FROM uploads WHERE hidden = 1 AND {unnamed} LIMIT 1"))


def forget(sql: Sql, files: Iterable[Cid]) -> None:
    sql.run_many("DELETE FROM uploads WHERE file = ?", zip(files))


def remove(sql: Sql, uploads: Iterable[UploadRow]) -> None:
    query = "DELETE FROM uploads WHERE file = ? AND org = ? AND pin = ? AND actor = ?"
    sql.run_many(query, map(_key, uploads))


def count_files(sql: Sql) -> int:
    return int(sql.run("SELECT count(DISTINCT file) FROM uploads")[0][0])
