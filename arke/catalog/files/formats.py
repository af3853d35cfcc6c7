"""Each distinct file's format, and running totals, so that a report need not count."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from arke.catalog.engine.database import Sql, among
from arke.ipld.cid import Cid
from arke.model.pi import Pi

UNKNOWN, UNREAD = "unknown", "unread"
"""In place of a PUID: PRONOM knows no such format, or the file could not be read."""

_ADD_TO_TOTAL = """INSERT INTO format_totals VALUES (?, ?, 1, ?) ON CONFLICT (puid) DO UPDATE
    SET files = format_totals.files + 1, bytes = format_totals.bytes + excluded.bytes"""


class NamedAs(NamedTuple):
    """A file, with the extension of one of its names."""

    file: Cid
    extension: str


class Identified(NamedTuple):
    puid: str
    name: str = ""
    size: int = 0
    disagrees: bool = False


class FormatTotal(NamedTuple):
    puid: str
    name: str
    files: int
    bytes: int


def reached(sql: Sql) -> int:
    return int(sql.run("SELECT seq FROM formats_reached")[0][0])


def is_waiting(sql: Sql) -> bool:
    query = "SELECT 1 FROM versions WHERE seq > (SELECT seq FROM formats_reached) LIMIT 1"
    return bool(sql.run(query))


def waiting_versions(sql: Sql, limit: int) -> list[tuple[int, Cid]]:
    query = "SELECT seq, cid FROM versions WHERE seq > ? ORDER BY seq LIMIT ?"
    return [(seq, Cid(cid)) for seq, cid in sql.run(query, reached(sql), limit)]


def verdicts(sql: Sql, files: Collection[Cid]) -> dict[NamedAs, bool]:
    """For each extension that these files were identified under, whether it disagrees."""
    rows = among(sql, "SELECT file, extension, disagrees FROM formats WHERE file IN", files)
    return {NamedAs(Cid(file), extension): bool(disagrees) for file, extension, disagrees in rows}


def unread(sql: Sql, limit: int) -> list[NamedAs]:
    query = f"SELECT file, extension FROM formats WHERE puid = '{UNREAD}' ORDER BY random() LIMIT ?"
    return [NamedAs(Cid(file), extension) for file, extension in sql.run(query, limit)]


def add(sql: Sql, named: NamedAs, found: Identified) -> None:
    """It replaces what was known under that extension. A destroyed file is never added."""
    if sql.run("SELECT 1 FROM destroyed WHERE file = ?", named.file):
        return
    _remove(sql, "file = ? AND extension = ?", *named)
    is_first = not sql.run("SELECT 1 FROM formats WHERE file = ? AND is_counted = 1", named.file)
    row = *named, found.puid, found.size, int(found.disagrees), int(is_first)
    sql.run("INSERT INTO formats VALUES (?, ?, ?, ?, ?, ?)", *row)
    if is_first:
        sql.run(_ADD_TO_TOTAL, found.puid, found.name, found.size)


def note_version(sql: Sql, seq: int, pi: Pi, named: Collection[NamedAs]) -> None:
    """All the files of this version, and of those before it, have been added."""
    if seq > reached(sql):
        disagrees = verdicts(sql, {file for file, _ in named})
        sql.run("DELETE FROM misnamed WHERE pi = ?", pi)
        rows = [(pi, *one) for one in named if disagrees.get(one)]
        sql.run_many("INSERT INTO misnamed VALUES (?, ?, ?)", rows)
        sql.run("UPDATE formats_reached SET seq = ?", seq)


def forget(sql: Sql, files: Iterable[Cid]) -> None:
    for file in files:
        _remove(sql, "file = ?", file)
        sql.run("DELETE FROM misnamed WHERE file = ?", file)


def _remove(sql: Sql, where: str, *values: str) -> None:
    counted = f"SELECT size, puid FROM formats WHERE is_counted = 1 AND {where}"
    for size, puid in sql.run(counted, *values):
        less = "files = files - 1, bytes = bytes - ?"
        sql.run(f"UPDATE format_totals SET {less} WHERE puid = ?", size, puid)
        sql.run("DELETE FROM format_totals WHERE puid = ? AND files = 0", puid)
    sql.run(f"DELETE FROM formats WHERE {where}", *values)


def totals(sql: Sql) -> list[FormatTotal]:
    """The commonest first. PRONOM has a few thousand formats, so that is the most."""
    rows = sql.run("SELECT * FROM format_totals ORDER BY files DESC, bytes DESC, puid")
    return [FormatTotal(*row) for row in rows]


def misnamed(sql: Sql, limit: int) -> list[tuple[Pi, NamedAs, str]]:
    """Each with its format's PUID."""
    query = """SELECT m.pi, m.file, m.extension, f.puid
        FROM (SELECT * FROM misnamed ORDER BY pi, file, extension LIMIT ?) m
        JOIN formats f ON f.file = m.file AND f.extension = m.extension ORDER BY m.pi, m.file"""
    return [(pi, NamedAs(Cid(file), end), puid) for pi, file, end, puid in sql.run(query, limit)]
