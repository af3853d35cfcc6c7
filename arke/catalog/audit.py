"""Comparing a catalog with one that was made afresh from the log."""

from collections.abc import Iterator

from arke.catalog import entities, log, refresh
from arke.catalog.database import Row, Sql
from arke.catalog.record import record, record_version
from arke.catalog.transaction import Tx, read_state
from arke.ipld.block import Block
from arke.model.log.changes import CHANGE_LIST, NewVersion
from arke.model.manifest import Manifest

# Each table's key, and the column that tells a person which thing a row is about.
_TABLES = {
    "changes": ("seq", "seq"),
    "commits": ("seq", "cid"),
    "change_blocks": ("last_change", "last_change"),
    "versions": ("seq", "cid"),
    "entities": ("id", "pi"),
    "relations": ("child, parent", "parent"),
    "former_children": ("parent, child", "parent"),
    "parts": ("whole, part", "whole"),
    "files": ("cid", "cid"),
    "uses": ("pi, label, file", "pi"),
    "access": ("pi", "pi"),
    "destroyed": ("file", "file"),
    "bindings": ("ark", "ark"),
    "shoulders": ("shoulder", "shoulder"),
    "organizations": ("slug", "slug"),
}
_FROM_FILES = {
    "versions": ("title", "creator", "date"),
    "entities": ("kind", "children_count"),
    "parts": ("whole", "part"),
}
_PAGE = 200


def differences(expected: Tx, actual: Sql, has_files: bool) -> Iterator[tuple[str, str]]:
    """Yield the table and the subject of each row that differs. A server may be writing.

    What is read from files counts only if they are there, and the catalog has read them anew.
    """
    actual.begin_snapshot()
    unsure = {} if has_files and refresh.done(actual) is None else _FROM_FILES
    state, head = read_state(actual), log.newest(expected.sql)
    try:
        _copy_later_changes(expected, actual, state.last_change)
    except (ValueError, LookupError):
        yield "changes", str(expected.state.last_change + 1)
        return
    if (state.entities, state.keys_required) != (
        expected.state.entities,
        expected.state.keys_required,
    ):
        yield "state", "counts"
    for table in _TABLES:
        named = expected.sql.run("SELECT name FROM pragma_table_info(?)", table)
        columns = ", ".join(name for (name,) in named if name not in unsure.get(table, ()))
        if not columns:
            continue
        # Commits after the head are sealed but not yet published, or were published since.
        only = (
            f"last_change <= {head.last_change if head else 0}"
            if "last_change" in _TABLES[table] or table == "commits"
            else "1 = 1"
        )
        ours, theirs = (_rows(sql, table, columns, only) for sql in (expected.sql, actual))
        one, other = next(ours, None), next(theirs, None)
        while one or other:
            key = min(row[0] for row in (one, other) if row)
            if one != other:
                yield table, str(next(row for row in (one, other) if row and row[0] == key)[1][0])
            one = next(ours, None) if one and one[0] == key else one
            other = next(theirs, None) if other and other[0] == key else other


def _copy_later_changes(expected: Tx, actual: Sql, last: int) -> None:
    for seq in range(expected.state.last_change + 1, last + 1):
        [encoded] = log.changes(actual, seq, seq)
        [change] = CHANGE_LIST.validate_python(Block.join([encoded]).decode())
        if isinstance(change, NewVersion):
            [version], [block] = (
                entities.versions_between(actual, seq, seq),
                log.manifests_from(actual, seq, seq)[0],
            )
            [(kind,)] = actual.run("SELECT kind FROM entities WHERE pi = ?", version.pi)
            manifest, about = Manifest.decode(block), version.description
            record_version(expected, change, block, manifest, about, kind, encoded)
        else:
            record(expected, change, encoded)


def _rows(sql: Sql, table: str, columns: str, only: str) -> Iterator[tuple[Row, Row]]:
    key, subject = _TABLES[table]
    width, after = key.count(",") + 1, ""
    last: Row = ()
    while rows := sql.run(
        f"SELECT {key}, {subject}, {columns} FROM {table} WHERE {only} {after}"
        f" ORDER BY {key} LIMIT {_PAGE}",
        *last,
    ):
        yield from ((row[:width], row[width:]) for row in rows)
        last, after = rows[-1][:width], f"AND ({key}) > ({', '.join('?' * width)})"


def absent_children(sql: Sql, limit: int) -> list[Row]:
    absent = "NOT EXISTS (SELECT 1 FROM entities e WHERE e.pi = r.child)"
    return sql.run(f"SELECT parent, child FROM relations r WHERE {absent} LIMIT ?", limit)


def versions_out_of_time(sql: Sql) -> list[Row]:
    return sql.run(
        "SELECT v.pi, v.cid FROM versions v JOIN versions p ON p.pi = v.pi AND p.ver = v.ver - 1"
        " WHERE v.millis <= p.millis AND v.adopted = 0"
    )


def replace_manifest(tx: Tx, block: Block) -> None:
    tx.sql.run("UPDATE versions SET manifest = ? WHERE cid = ?", block.data, block.cid)
