"""Comparing a catalog with one that was made afresh from the log."""

from collections.abc import Callable, Collection, Iterator, Sequence

from arke.catalog import entities, log, reindexing
from arke.catalog.apply_changes import record, record_version
from arke.catalog.engine.database import Row, Sql, among
from arke.catalog.transaction import Tx, read_state
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.log.changes import CHANGE_LIST, NewVersion
from arke.model.manifest import Manifest
from arke.model.pi import Pi
from arke.model.site import SITE_PI

# Each table's key, and the column that tells a person which thing a row is about.
_TABLES = {
    "changes": ("seq", "seq"),
    "commits": ("seq", "cid"),
    "change_blocks": ("last_change", "last_change"),
    "versions": ("seq", "cid"),
    "entities": ("id", "pi"),
    "relations": ("child, parent", "parent"),
    "former_children": ("parent, child", "parent"),
    "placements": ("child, seq", "child"),
    "parts": ("whole, part", "whole"),
    "uses": ("pi, label, file", "pi"),
    "access": ("pi", "pi"),
    "access_history": ("pi, seq", "pi"),
    "destroyed": ("file", "file"),
    "bindings": ("ark", "ark"),
    "shoulders": ("shoulder", "shoulder"),
    "organizations": ("slug", "slug"),
    "staff_only_lists": ("org, pi", "org"),
    "site": ("id", "id"),
    "site_version": ("id", "id"),
    "site_history": ("label, ver", "label"),
}
_FROM_FILES = {
    "versions": ("title", "creator", "date", "reference"),
    "entities": ("kind", "children_count"),
    "parts": ("whole", "part"),
}
_STATE = ("entities", "keys_required", "has_staff_lists", "has_staff_components")
_PAGE = 200


def count_rows(sql: Sql) -> int:
    """The number of rows that `differences` compares."""
    return sum(sql.run(f"SELECT count(*) FROM {table}")[0][0] for table in _TABLES)


def differences(
    expected: Tx, actual: Sql, has_files: bool, advance: Callable[[int], object]
) -> Iterator[tuple[str, str]]:
    """Yield the table and the subject of each row that differs. A server may be writing.

    What is read from files counts only if they are there, and the catalog has read them anew.
    """
    actual.begin_snapshot()
    unsure = {} if has_files and reindexing.done(actual) is None else _FROM_FILES
    state, head = read_state(actual), log.newest(expected.sql)
    try:
        _copy_later_changes(expected, actual, state.last_change)
    except (ValueError, LookupError):
        yield "changes", str(expected.state.last_change + 1)
        return
    if any(getattr(state, name) != getattr(expected.state, name) for name in _STATE):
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
        for subject in _unequal(expected.sql, actual, table, columns, only, advance):
            yield table, subject


def _unequal(
    one: Sql, other: Sql, table: str, columns: str, only: str, advance: Callable[[int], object]
) -> Iterator[str]:
    """Compare a table page by page. Only a page that differs is compared row by row."""
    key, subject = _TABLES[table]
    width, after = key.count(",") + 1, ""
    last: Row = ()
    while True:
        query = f"SELECT {key}, {subject}, {columns} FROM {table} WHERE {only} {after}"
        pages = [sql.run(f"{query} ORDER BY {key} LIMIT {_PAGE}", *last) for sql in (one, other)]
        advance(len(pages[0]))
        end = min((page[-1][:width] for page in pages if len(page) == _PAGE), default=None)
        if pages[0] != pages[1]:
            ours, theirs = ({row[:width]: row for row in page} for page in pages)
            for at, row in sorted((theirs | ours).items()):
                if (end is None or at <= end) and ours.get(at) != theirs.get(at):
                    yield str(row[width])
        if end is None:
            return
        last, after = end, f"AND ({key}) > ({', '.join('?' * width)})"


def _copy_later_changes(expected: Tx, actual: Sql, last: int) -> None:
    for seq in range(expected.state.last_change + 1, last + 1):
        [encoded] = log.changes(actual, seq, seq)
        [change] = CHANGE_LIST.validate_python(Block.join([encoded]).decode())
        if isinstance(change, NewVersion):
            [version], [block] = (
                entities.versions_between(actual, seq, seq),
                log.manifests_from(actual, seq, seq)[0],
            )
            [(kind,)] = actual.run("SELECT max(kind) FROM entities WHERE pi = ?", version.pi)
            manifest, about = Manifest.decode(block), version.description
            record_version(
                expected, change, block, manifest, about, kind, version.reference, encoded=encoded
            )
        else:
            record(expected, change, encoded)


def unlike_changes(sql: Sql, first: int, due: Sequence[bytes]) -> list[tuple[str, str]]:
    """Like `differences`, for changes that are numbered from `first` on."""
    query = "SELECT seq, data FROM changes WHERE seq BETWEEN ? AND ?"
    held = dict[int, bytes](sql.run(query, first, first + len(due) - 1))
    return [("changes", str(seq)) for seq, data in enumerate(due, first) if held.get(seq) != data]


def unlike_versions(sql: Sql, due: Sequence[tuple[Block, Manifest]]) -> list[tuple[str, str]]:
    """Like `differences`, for versions. Each must follow the version that its manifest names."""
    before = "SELECT p.cid FROM versions p WHERE p.pi = v.pi AND p.ver = v.ver - 1"
    query = f"SELECT v.cid, v.pi, v.ver, v.ts, ({before}) FROM versions v WHERE v.cid IN"
    held = set(among(sql, query, [block.cid for block, _ in due]))
    return [("versions", b.cid) for b, m in due if (b.cid, m.pi, m.ver, m.ts, m.prev) not in held]


def with_other_manifests(sql: Sql, blocks: Sequence[Block]) -> set[Cid]:
    """The manifests, among these, of which the catalog's copy differs."""
    due = dict(blocks)
    rows = among(sql, "SELECT cid, manifest FROM versions WHERE cid IN", due)
    return {cid for cid, data in rows if data != due[cid]}


def count_versions(sql: Sql, after: int) -> int:
    return int(sql.run("SELECT count(*) FROM versions WHERE seq > ?", after)[0][0])


def newest_of(sql: Sql, pis: Collection[Pi]) -> dict[Pi, Cid]:
    query = "SELECT e.pi, v.cid FROM entities e JOIN versions v ON v.seq = e.version WHERE e.pi IN"
    of_site = sql.run(f"SELECT '{SITE_PI}', cid FROM site_version") if SITE_PI in pis else []
    return dict(among(sql, query, pis) + of_site)


def pis_after(sql: Sql, after: str, limit: int) -> list[Pi]:
    query = "SELECT pi FROM entities WHERE pi > ? ORDER BY pi LIMIT ?"
    has_site = not after and sql.run("SELECT 1 FROM site_version")
    return sorted([SITE_PI] * bool(has_site) + [pi for (pi,) in sql.run(query, after, limit)])


def absent_children(sql: Sql, limit: int) -> list[Row]:
    absent = "NOT EXISTS (SELECT 1 FROM entities e WHERE e.pi = r.child)"
    return sql.run(f"SELECT parent, child FROM relations r WHERE {absent} LIMIT ?", limit)


def versions_out_of_time(sql: Sql, after: int) -> list[Row]:
    return sql.run(
        "SELECT v.pi, v.cid FROM versions v JOIN versions p ON p.pi = v.pi AND p.ver = v.ver - 1"
        " WHERE v.millis <= p.millis AND v.adopted = 0 AND v.seq > ?",
        after,
    )


def replace_manifest(tx: Tx, block: Block) -> None:
    tx.sql.run("UPDATE versions SET manifest = ? WHERE cid = ?", block.data, block.cid)
