"""What happened to an entity apart from its versions: its parents, its access, its destroyed files.

The tables only point into the log. They hold no text, so a destruction has nothing to clear there.
A range of changes is given as `after`, which it excludes, and `last`, which it includes.
"""

from collections.abc import Collection, Sequence, Set
from typing import NamedTuple

import libipld

from arke.catalog.engine.database import Row, Sql, among, marks
from arke.catalog.files import uses
from arke.model.log.changes import Access
from arke.model.pi import Pi

ADD_PLACEMENTS = "INSERT INTO placements VALUES {}"
ADD_ACCESS = "INSERT INTO access_history VALUES {}"

# As in `relations`, only a parent of the child's own organization places it.
_PLACEMENTS = """
    placements p JOIN versions v ON v.seq = p.seq JOIN entities e ON e.pi = p.parent
    WHERE p.child = ? AND e.org = ?"""
_PLACEMENT = f"SELECT p.seq, p.parent, p.step, v.ts, v.millis, v.adopted FROM {_PLACEMENTS}"


class Placement(NamedTuple):
    """A version of `parent` that added the child, if `step` is 1, or dropped it, if it is -1."""

    seq: int
    parent: Pi
    step: int
    ts: str
    millis: int
    adopted: int


class HeldFile(NamedTuple):
    """A label of an entity or of one of its parts, and a change after which it had a file there."""

    holder: Pi
    label: str
    seq: int


class FilesDestroyed(NamedTuple):
    """One destruction, as far as it touched one entity. `files` are the first of `total`."""

    seq: int
    ts: str
    reason: str | None
    total: int
    files: list[HeldFile]


def placement_rows(seq: int, parent: Pi, before: Set[Pi], after: Set[Pi]) -> list[Row]:
    """The rows that the statement `ADD_PLACEMENTS` inserts."""
    return [(child, seq, parent, 1 if child in after else -1) for child in sorted(before ^ after)]


def placements_up_to(sql: Sql, child: Pi, org: str, last: int, limit: int) -> list[Placement]:
    """The newest first."""
    query = f"{_PLACEMENT} AND p.seq <= ? ORDER BY p.seq DESC LIMIT ?"
    return [Placement(*row) for row in sql.run(query, child, org, last, limit)]


def placements_after(sql: Sql, child: Pi, org: str, after: int, limit: int) -> list[Placement]:
    """The oldest first."""
    query = f"{_PLACEMENT} AND p.seq > ? ORDER BY p.seq LIMIT ?"
    return [Placement(*row) for row in sql.run(query, child, org, after, limit)]


def parents_after_change(sql: Sql, child: Pi, org: str, seq: int, limit: int) -> list[Pi]:
    return _parents(sql, "p.seq", child, org, seq, limit)


def parents_at_time(sql: Sql, child: Pi, org: str, millis: int, limit: int) -> list[Pi]:
    return _parents(sql, "v.millis", child, org, millis, limit)


def _parents(sql: Sql, column: str, *values: object) -> list[Pi]:
    query = f"""
        SELECT p.parent FROM {_PLACEMENTS} AND {column} <= ?
        GROUP BY p.parent HAVING sum(p.step) > 0 ORDER BY p.parent LIMIT ?"""
    return [parent for (parent,) in sql.run(query, *values)]


def version_number(sql: Sql, seq: int) -> int:
    return int(sql.run("SELECT ver FROM versions WHERE seq = ?", seq)[0][0])


def access_sizes(sql: Sql, pi: Pi, last: int, limit: int) -> list[tuple[int, int]]:
    """The numbers of the entity's changes of access, each with its bytes, the newest first."""
    query = """
        SELECT h.seq, length(c.data) FROM access_history h JOIN changes c ON c.seq = h.seq
        WHERE h.pi = ? AND h.seq <= ? ORDER BY h.seq DESC LIMIT ?"""
    return sql.run(query, pi, last, limit)


def access_from(sql: Sql, pi: Pi, first: int, limit: int) -> list[tuple[int, Access]]:
    """The entity's changes of access from that number on, the oldest first."""
    query = """
        SELECT h.seq, c.data FROM access_history h JOIN changes c ON c.seq = h.seq
        WHERE h.pi = ? AND h.seq >= ? ORDER BY h.seq LIMIT ?"""
    rows = sql.run(query, pi, first, limit)
    return [(seq, Access.model_validate(libipld.decode_dag_cbor(data))) for seq, data in rows]


def destructions(
    sql: Sql, holders: Sequence[Pi], after: int, last: int, limit: int, files_each: int
) -> list[FilesDestroyed]:
    """The destructions of files that these entities had, the newest first."""
    query = f"""
        SELECT seq, ts, reason, total, pi, label, since FROM (
            SELECT d.seq, d.ts, d.reason, u.pi, u.label, max(u.seq) AS since,
                count(*) OVER (PARTITION BY d.seq) AS total,
                row_number() OVER (PARTITION BY d.seq ORDER BY u.label, u.pi) AS place,
                dense_rank() OVER (ORDER BY d.seq DESC) AS age
            FROM uses u JOIN destroyed d ON d.file = u.file
            WHERE u.pi IN ({marks(holders)}) AND u.closed_until = {uses.DESTROYED}
                AND d.seq > ? AND d.seq <= ?
            GROUP BY d.seq, d.ts, d.reason, u.pi, u.label
        ) numbered WHERE age <= ? AND place <= ? ORDER BY age, place"""
    found: dict[int, FilesDestroyed] = {}
    for row in sql.run(query, *holders, after, last, limit, files_each):
        seq, ts, reason, total = row[:4]
        destruction = found.setdefault(seq, FilesDestroyed(seq, ts, reason, total, []))
        destruction.files.append(_held(row[4:]))
    return list(found.values())


def held_among(sql: Sql, holders: Sequence[Pi], labels: Collection[str]) -> dict[str, HeldFile]:
    """The labels, among these, under which one of the entities has had a file."""
    query = f"SELECT pi, label, seq FROM uses WHERE pi IN ({marks(holders)}) AND label IN"
    found = map(_held, among(sql, query, set(map(uses.stored, labels)), *holders))
    return {file.label: file for file in sorted(found, key=lambda file: file.seq)}


def _held(row: Row) -> HeldFile:
    pi, label, seq = row
    return HeldFile(pi, label.decode(errors="replace"), seq)
