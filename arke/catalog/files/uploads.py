"""Arke's own uploads, until a version names them."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from arke.catalog.engine.database import Sql, among, run_rows
from arke.ipld.cid import Cid
from arke.model.pi import Pi

NOTE_NAMED = "DELETE FROM uploads WHERE org IN (?, '') AND file IN ({})"


class UploadRow(NamedTuple):
    file: Cid
    org: str
    pin: str
    hidden: int
    millis: int
    meant_for: str = ""
    """The PI of the entity that a save has tried to give it to."""


def add(sql: Sql, uploads: Iterable[UploadRow]) -> None:
    """A file that an organization has uploaded openly stays open, even if sent again hidden."""
    again = """DO UPDATE SET millis = excluded.millis, meant_for = excluded.meant_for,
        hidden = uploads.hidden * excluded.hidden"""
    distinct = {upload[:3]: upload for upload in sorted(uploads, reverse=True)}
    statement = f"INSERT INTO uploads VALUES {{}} ON CONFLICT (file, org, pin) {again}"
    run_rows(sql, statement, list(distinct.values())[::-1])


def _all(rows: Iterable[tuple[str, str, str, int, int, str]]) -> list[UploadRow]:
    return [UploadRow(Cid(row[0]), *row[1:]) for row in rows]


def of_files(sql: Sql, files: Collection[Cid]) -> list[UploadRow]:
    return _all(among(sql, "SELECT * FROM uploads WHERE file IN", files))


def note_meant_for(sql: Sql, org: str, files: Mapping[Pi, Iterable[Cid]]) -> None:
    """Record which entity a refused save has tried to give each of the organization's uploads."""
    rows = [(pi, file, org) for pi, some in files.items() for file in some]
    sql.run_many("UPDATE uploads SET meant_for = ? WHERE file = ? AND org = ?", rows)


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
    query = "DELETE FROM uploads WHERE file = ? AND org = ? AND pin = ?"
    sql.run_many(query, (upload[:3] for upload in uploads))


def count_files(sql: Sql) -> int:
    return int(sql.run("SELECT count(DISTINCT file) FROM uploads")[0][0])
