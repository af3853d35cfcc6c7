"""Which entities have had a file, and until when each keeps it from the public."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from arke.catalog.access import scope
from arke.catalog.access.row_filter import whole
from arke.catalog.engine.database import Row, Sql, among, for_each, marks
from arke.ipld.cid import Cid
from arke.model.access import (
    COMMON_LABELS,
    DESCRIPTION,
    EMPTY_FILES,
    FOREVER,
    STAFF_ONLY,
    Restriction,
    Viewer,
    closed_until,
    hidden_until,
)
from arke.model.description import FILE_LIST, FOLDER
from arke.model.files.page_texts import stems_of_scans, stems_of_text
from arke.model.log.changes import Access
from arke.model.pi import Pi
from arke.model.roles import Permission

DESTROYED = STAFF_ONLY + 1
ADD = "INSERT INTO uses VALUES {} ON CONFLICT DO NOTHING"
_KEPT = f"closed_until < {DESTROYED}"
_COMMON = [label.encode() for label in COMMON_LABELS]
_UNCOMMON = f"label NOT IN ({marks(_COMMON)})"


class Use(NamedTuple):
    pi: Pi
    label: str
    file: Cid
    closed_until: int
    seq: int = 0
    """The change by which the entity first had the file under this label."""


def stored(label: str) -> bytes:
    """A label as the table stores it: as bytes, since it may hold NUL, and cut to fit an index."""
    return label.encode(errors="replace")[:1024]


def _use(row: Row) -> Use:
    return Use(row[0], row[1].decode(errors="replace"), Cid(row[2]), *row[3:5])


def rows_of(
    seq: int, pi: Pi, files: Mapping[str, Cid], restricted: Sequence[Restriction] = ()
) -> list[Row]:
    """The rows that the statement `ADD` inserts."""
    return [(pi, stored(x), cid, closed_until(restricted, x), seq) for x, cid in files.items()]


def unnamed(sql: Sql, files: Collection[Cid], by_change: int | None = None) -> set[Cid]:
    """The files, among these, that no version names, or that none named up to `by_change`."""
    when, values = ("", ()) if by_change is None else ("AND seq <= ?", (by_change,))
    one = f"SELECT 1 FROM uses WHERE file = asked.cid {when} LIMIT 1"
    return {Cid(cid) for cid, found in for_each(whole(sql), one, files, *values) if not found}


def restrict(sql: Sql, changes: Sequence[Access]) -> None:
    labels, usual, chosen = list(map(stored, DESCRIPTION)), [], list[Row]()
    texts = _texts_of(sql, [change.pi for change in changes if _closes_a_scan(change)])
    for change in changes:
        every = change.restrictions
        files = max((r.end for r in every if not r.only), default=0)
        usual.append((*labels, hidden_until(every), files, change.pi))
        only = {label for r in every for label in r.only or ()} | texts[change.pi]
        chosen += ((closed_until(every, label), change.pi, stored(label)) for label in only)
    end = f"CASE WHEN label IN ({marks(labels)}) THEN ? ELSE ? END"
    where = f"WHERE closed_until < {STAFF_ONLY} AND pi = ?"
    sql.run_many(f"UPDATE uses SET closed_until = {end} {where}", usual)
    sql.run_many(f"UPDATE uses SET closed_until = ? {where} AND label = ?", chosen)


def _closes_a_scan(change: Access) -> bool:
    return any(stems_of_scans(r.only or ()) for r in change.restrictions)


def _texts_of(sql: Sql, pis: Collection[Pi]) -> dict[Pi, set[str]]:
    """The labels that each entity has had, and that may be those of a scan's text."""
    found = defaultdict[Pi, set[str]](set)
    for use in of_entities(sql, pis) if pis else ():
        if stems_of_text(use.label):
            found[use.pi].add(use.label)
    return found


def close_until(sql: Sql, ends: Sequence[tuple[int, Use]]) -> None:
    rows = [(end, use.pi, stored(use.label), use.file) for end, use in ends]
    sql.run_many("UPDATE uses SET closed_until = ? WHERE pi = ? AND label = ? AND file = ?", rows)


def of_entities(sql: Sql, pis: Collection[Pi]) -> list[Use]:
    return list(map(_use, among(sql, "SELECT * FROM uses WHERE pi IN", pis)))


def kept_by(sql: Sql, pi: Pi, files: Collection[str]) -> list[Use]:
    """The entity's uses of these files, unless they were destroyed."""
    # The `||` keeps the database off the index of files, since thousands may share one.
    query = f"SELECT * FROM uses WHERE pi = ? AND {_KEPT} AND file || '' IN"
    return list(map(_use, among(sql, query, files, pi)))


def labels(sql: Sql, pis: Collection[Pi]) -> set[str]:
    return {use.label for use in of_entities(sql, pis)}


def comparable(sql: Sql, pis: Collection[Pi], by_change: int = FOREVER) -> list[Use]:
    """The entities' files that the guard of openings compares, as they were after that change."""
    may_open = f"closed_until < {STAFF_ONLY}"
    query = f"SELECT * FROM uses WHERE {may_open} AND seq <= ? AND {_UNCOMMON} AND pi IN"
    found = map(_use, among(sql, query, pis, by_change, *_COMMON))
    return sorted((use for use in found if use.file not in EMPTY_FILES), key=lambda use: use.seq)


def restricted_until(
    sql: Sql, files: Collection[Cid], *, org: str, now: int, by_change: int = FOREVER
) -> dict[Cid, int]:
    """For each file that no entity has open, until when the organization's entities restrict it."""
    first = "SELECT closed_until FROM uses WHERE file = asked.cid AND seq <= ?"
    anyone = for_each(sql, f"{first} ORDER BY closed_until LIMIT 1", files, by_change)
    withheld = [cid for cid, end in anyone if end is not None and now < end < DESTROYED]
    is_ours = "(SELECT org FROM entities e WHERE e.pi = uses.pi) = ?"
    query = f"{first} AND {is_ours} AND {_UNCOMMON} ORDER BY closed_until LIMIT 1"
    ours = for_each(sql, query, withheld, by_change, org, *_COMMON)
    return {Cid(cid): end for cid, end in ours if end is not None}


def first_named(sql: Sql, file: Cid, place: tuple[Pi, str] | None) -> Use | None:
    """The file's use by that entity under that label, or else its earliest use."""
    where, values = (
        ("AND pi = ? AND label = ?", (place[0], stored(place[1]))) if place else ("", ())
    )
    query = f"SELECT * FROM uses WHERE file = ? {where} ORDER BY seq LIMIT 1"
    return next(map(_use, sql.run(query, file, *values)), None)


def restricting(sql: Sql, file: Cid, beyond: int) -> list[Pi]:
    """Some entities that restrict the file past that time, the longest first."""
    query = f"SELECT pi FROM uses WHERE file = ? AND closed_until > ? AND {_KEPT}"
    return [pi for (pi,) in sql.run(f"{query} ORDER BY closed_until DESC LIMIT 20", file, beyond)]


def count_open(sql: Sql, files: Collection[Cid], now: int) -> dict[Cid, int]:
    """For each file, under how many labels of any entities it is open."""
    count = "SELECT count(*) FROM uses WHERE file = asked.cid AND closed_until <= ?"
    return {Cid(cid): found for cid, found in for_each(sql, count, files, now)}


def has_destroyed(sql: Sql, pi: Pi) -> bool:
    return bool(sql.run(f"SELECT 1 FROM uses WHERE pi = ? AND NOT {_KEPT} LIMIT 1", pi))


def of_file(sql: Sql, file: Cid, limit: int) -> list[Use]:
    """The entities that have had the file, starting with the one that opens it soonest."""
    query = "SELECT * FROM uses WHERE file = ? ORDER BY closed_until, pi LIMIT ?"
    return list(map(_use, sql.run(query, file, limit)))


def others(sql: Sql, file: Cid, own: Collection[Pi], limit: int) -> list[Pi]:
    """Up to `limit` entities that have had the file, apart from those in `own`.

    A destroyed entity, which has a tombstone and has lost its list of files or its `_folder`, has
    no need of the rest of its description.
    """
    is_destroyed = f"""(SELECT withdrawn FROM entities e WHERE e.pi = u.pi) = 1 AND EXISTS (
        SELECT 1 FROM uses WHERE pi = u.pi AND label IN (?, ?) AND NOT {_KEPT})"""
    query = f"""
        SELECT DISTINCT pi FROM uses u WHERE file = ? AND pi NOT IN ({marks(own)})
        AND NOT (label IN ({marks(DESCRIPTION)}) AND {is_destroyed}) LIMIT ?"""
    labels = map(stored, (*DESCRIPTION, FILE_LIST, FOLDER))
    return sorted(pi for (pi,) in sql.run(query, file, *own, *labels, limit))


def open_from(sql: Sql, files: Collection[Cid]) -> dict[Cid, int]:
    """For each file that a version names, the earliest time at which any entity has it open."""
    first = "SELECT min(closed_until) FROM uses WHERE file = asked.cid"
    return {Cid(cid): end for cid, end in for_each(sql, first, files) if end is not None}


def closed_by(sql: Sql, org: str, files: Collection[Cid]) -> set[Cid]:
    """The files, among these, that a restricted entity of the organization names."""
    one = f"""
        SELECT 1 FROM uses u JOIN access a ON a.pi = u.pi
        WHERE u.file = asked.cid AND a.org = ? AND {_KEPT} LIMIT 1"""
    return {Cid(cid) for cid, found in for_each(sql, one, files, org) if found}


def held(sql: Sql, files: Collection[Cid], viewer: Viewer) -> set[Cid]:
    """The files, among these, that an entity has had where the viewer may read such a file."""
    needs = Permission.READ_STAFF_ONLY, Permission.READ_DRAFTS, Permission.READ_CLOSED
    tests, values = zip(*(scope.of(viewer, need).condition("e") for need in needs), strict=True)
    is_draft, now = scope.is_draft("e")
    one = f"""
        SELECT 1 FROM uses u WHERE u.file = asked.cid AND {_KEPT} AND (
            SELECT CASE WHEN u.closed_until = {STAFF_ONLY} THEN {tests[0]}
                WHEN {is_draft} THEN {tests[1]} ELSE {tests[2]} END
            FROM entities e WHERE e.pi = u.pi
        ) LIMIT 1"""
    rows = for_each(sql, one, files, *values[0], *now, *values[1], *values[2])
    return {Cid(cid) for cid, found in rows if found}


def inside(sql: Sql, files: Collection[Cid], where: scope.Scope) -> list[Use]:
    """The uses of these files by the entities in a scope."""
    test, values = where.condition("e")
    query = f"SELECT u.* FROM uses u JOIN entities e ON e.pi = u.pi WHERE {_KEPT} AND {test}"
    return list(map(_use, among(sql, f"{query} AND u.file IN", files, *values)))


def open_elsewhere(sql: Sql, pis: Collection[Pi], now: int) -> list[tuple[Use, Pi, bool]]:
    """The closed files of these entities that are readable through an open entity.

    Each comes with that entity, and with True if it has only some of the file's chunks.
    """
    is_open = "o.closed_until <= ? LIMIT 1"
    query = f"""
        SELECT u.pi, u.label, u.file, u.closed_until, u.seq,
            (SELECT o.pi FROM uses o WHERE o.file = u.file AND {is_open}),
            (SELECT o.pi FROM file_blocks b JOIN uses o ON o.file = b.file
                WHERE b.block = u.file AND {is_open}),
            (SELECT o.pi FROM file_blocks b JOIN uses o ON o.file = b.block
                WHERE b.file = u.file AND {is_open}),
            (SELECT o.pi FROM file_blocks b JOIN file_blocks c ON c.block = b.block
                JOIN uses o ON o.file = c.file WHERE b.file = u.file AND {is_open})
        FROM uses u WHERE u.closed_until > ? AND u.{_KEPT} AND u.pi IN"""
    return [
        (_use(row), next(filter(None, row[5:])), not any(row[5:7]))
        for row in among(sql, query, pis, *[now] * 5)
        if any(row[5:])
    ]
