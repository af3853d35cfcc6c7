"""The tables of what harvesters are shown."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import astuple, dataclass
from typing import NamedTuple

from arke.catalog.engine.database import Row, Sql, among, run_rows
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.description.reference import Reference
from arke.model.harvest_state import HarvestState, RecordHeader, StaleHeaders
from arke.model.log.commit import Commit
from arke.model.pi import Pi
from arke.model.site import SITE_PI


@dataclass
class HarvestPosition:
    done: int
    target: int
    clock: int
    floor: int
    edition: str | None


class Span(NamedTuple):
    """A commit, its time, and the numbers of its first and last change."""

    seq: int
    millis: int
    first: int
    last: int


class Made(NamedTuple):
    """A version. The CIDs are those of it and of the one before, each if it has children."""

    pi: Pi
    org: str
    now: Cid | None
    before: Cid | None
    changes_below: bool
    """Whether it changes the title, containers or rights, which the records below it show."""


def progress(sql: Sql) -> HarvestPosition:
    return HarvestPosition(*sql.run("SELECT * FROM harvest")[0])


def save_progress(sql: Sql, now: HarvestPosition) -> None:
    query = "UPDATE harvest SET done = ?, target = ?, clock = ?, floor = ?, edition = ?"
    sql.run(query, *astuple(now))


def commits(sql: Sql, after: int, last: int, changes: int) -> list[Span]:
    """The next commits, and no more once they hold that many changes."""
    query = """
        SELECT seq, cid, data, first_change, last_change FROM commits WHERE seq > ? AND seq <= ?
        AND first_change < (SELECT first_change FROM commits WHERE seq = ?) + ? ORDER BY seq"""
    rows = sql.run(query, after, min(last, after + changes), after + 1, changes)
    return [
        Span(seq, clock.from_text(Commit.decode(Block(Cid(cid), data)).ts), *span)
        for seq, cid, data, *span in rows
    ]


def versions(sql: Sql, first: int, last: int) -> dict[int, Made]:
    query = """
        SELECT v.seq, v.pi, e.org, CASE WHEN v.children_count > 0 THEN v.cid END, p.cid,
            coalesce(v.title, v.date, '') != coalesce(p.title, p.date, ''),
            v.reference, p.reference
        FROM versions v JOIN entities e ON e.pi = v.pi
        LEFT JOIN versions p ON p.pi = v.pi AND p.ver = v.ver - 1 AND p.children_count > 0
        WHERE v.seq BETWEEN ? AND ?"""
    found = {}
    for seq, pi, org, now, before, is_renamed, *references in sql.run(query, first, last):
        changes_below = bool(now and before) and (
            bool(is_renamed) or len({Reference.from_stored(x).passed_down for x in references}) > 1
        )
        found[seq] = Made(pi, org, now and Cid(now), before and Cid(before), changes_below)
    return found


def users_of(sql: Sql, files: Collection[str]) -> set[Pi]:
    rows = among(sql, "SELECT DISTINCT pi FROM uses WHERE file IN", files)
    return {pi for (pi,) in rows} - {SITE_PI}


def parents(sql: Sql, pis: Collection[Pi]) -> list[tuple[Pi, Pi]]:
    """Pairs of a child and a parent."""
    return among(sql, "SELECT child, parent FROM relations WHERE child IN", pis)


def former_parents(sql: Sql, pis: Collection[Pi]) -> list[tuple[Pi, Pi]]:
    return among(sql, "SELECT child, parent FROM former_children WHERE child IN", pis)


def parts_among(sql: Sql, pis: Collection[Pi]) -> set[Pi]:
    return {
        pi for (pi,) in among(sql, "SELECT pi FROM entities WHERE kind = 'part' AND pi IN", pis)
    }


def standing_among(sql: Sql, pis: Collection[Pi]) -> set[Pi]:
    """Those that the viewer sees, and that are not withdrawn."""
    rows = among(sql, "SELECT pi, withdrawn FROM entities WHERE pi IN", pis)
    return {pi for pi, is_withdrawn in rows if not is_withdrawn}


def _read(row: Row) -> HarvestState:
    """The flags stay 0 and 1."""
    *first, ends, _, public, ever, by_ark, changed, moved, tops, is_set, due = row
    rest = public, ever, by_ark, changed, moved, tops.split(), is_set, StaleHeaders(due)
    values: Row = (*first, list(map(int, ends.split())), *rest)
    return HarvestState(*values)


def _row(p: HarvestState) -> Row:
    return (
        *(p.pi, p.org, p.ark, int(p.is_withdrawn), int(p.is_enabled), p.hidden_until),
        *(" ".join(map(str, p.ends)), min(p.ends, default=None)),
        *(int(p.is_public), int(p.was_public), int(p.was_public_by_ark), p.changed, p.moved),
        *(" ".join(p.tops), int(p.is_set), int(p.due)),
    )


def of_each(sql: Sql, pis: Collection[Pi]) -> dict[Pi, HarvestState]:
    return {row[0]: _read(row) for row in among(sql, "SELECT * FROM publicity WHERE pi IN", pis)}


def ending(sql: Sql, by: int, limit: int) -> list[HarvestState]:
    query = "SELECT * FROM publicity WHERE next_end <= ? ORDER BY next_end LIMIT ?"
    return list(map(_read, sql.run(query, by, limit)))


def due(sql: Sql, limit: int) -> list[HarvestState]:
    query = "SELECT * FROM publicity WHERE due > 0 ORDER BY pi LIMIT ?"
    return list(map(_read, sql.run(query, limit)))


def save(sql: Sql, some: Collection[HarvestState]) -> None:
    among(sql, "DELETE FROM publicity WHERE pi IN", [one.pi for one in some])
    run_rows(sql, "INSERT INTO publicity VALUES {}", list(map(_row, some)))


def note_moved(sql: Sql, org: str, pis: Collection[Pi], stamp: int) -> None:
    query = f"""
        UPDATE publicity SET moved = CASE WHEN moved > ? THEN moved ELSE ? END,
        due = {StaleHeaders.BELOW_TOO:d} WHERE org = ? AND pi IN"""
    among(sql, query, pis, stamp, stamp, org)


def note_due(sql: Sql, org: str, pis: Collection[Pi]) -> None:
    query = (
        f"UPDATE publicity SET due = {StaleHeaders.ITSELF:d} WHERE org = ? AND due = 0 AND pi IN"
    )
    among(sql, query, pis, org)


def note_all_changed(sql: Sql, stamp: int) -> None:
    query = (
        f"UPDATE publicity SET changed = ?, due = {StaleHeaders.BELOW_TOO:d} WHERE is_public = 1"
    )
    sql.run(query, stamp)


def _header(row: Row) -> RecordHeader:
    ark, pi, stamp, is_deleted, sets = row
    return RecordHeader(ark, pi, stamp, bool(is_deleted), sets.split())


def headers(sql: Sql, arks: Collection[str]) -> dict[str, RecordHeader]:
    rows = among(sql, "SELECT * FROM harvest_headers WHERE ark IN", arks)
    return {row[0]: _header(row) for row in rows}


def replace_headers(sql: Sql, old: Collection[RecordHeader], new: Collection[RecordHeader]) -> None:
    among(sql, "DELETE FROM harvest_headers WHERE ark IN", [header.ark for header in old])
    query = "DELETE FROM harvest_lists WHERE list = ? AND stamp = ? AND ark = ?"
    sql.run_many(query, _places(old))
    rows = [(h.ark, h.pi, h.stamp, int(h.is_deleted), " ".join(h.sets)) for h in new]
    run_rows(sql, "INSERT INTO harvest_headers VALUES {}", rows)
    run_rows(sql, "INSERT INTO harvest_lists VALUES {}", list(_places(new)))


def _places(some: Iterable[RecordHeader]) -> Iterator[Row]:
    return ((name, h.stamp, h.ark) for h in some for name in ("", *h.sets))


def listed(
    sql: Sql, name: str, start: tuple[int, str], until: int, limit: int
) -> list[RecordHeader]:
    """Those of a set, or of all, from a datestamp and an ARK on."""
    query = """
        SELECT ark FROM harvest_lists WHERE list = ? AND (stamp, ark) >= (?, ?) AND stamp <= ?
        ORDER BY stamp, ark LIMIT ?"""
    arks = [ark for (ark,) in sql.run(query, name, *start, until, limit)]
    return list(map(headers(sql, arks).__getitem__, arks))


_FINDING_AIDS = "SELECT ark, pi, stamp, is_deleted, sets FROM harvest_finding_aids"


def finding_aid(sql: Sql, ark: str) -> RecordHeader | None:
    return next(map(_header, sql.run(f"{_FINDING_AIDS} WHERE ark = ?", ark)), None)


def finding_aids_of(sql: Sql, pis: Collection[Pi]) -> dict[str, RecordHeader]:
    return {row[0]: _header(row) for row in among(sql, f"{_FINDING_AIDS} WHERE pi IN", pis)}


def save_finding_aids(sql: Sql, new: Collection[RecordHeader]) -> None:
    among(sql, "DELETE FROM harvest_finding_aids WHERE ark IN", [header.ark for header in new])
    rows = [(h.ark, h.pi, h.stamp, int(h.is_deleted), " ".join(h.sets), h.sets[0]) for h in new]
    run_rows(sql, "INSERT INTO harvest_finding_aids VALUES {}", rows)


def listed_finding_aids(
    sql: Sql, name: str, start: tuple[int, str], until: int, limit: int
) -> list[RecordHeader]:
    """Like `listed`. A collection's set has only that collection's own."""
    org, _, pi = name.partition(":")
    where, values = ("org = ? AND", [org]) if org else ("", [])
    if pi:
        where, values = "pi = ? AND sets = ? AND", [pi, f"{org} {name}"]
    query = f"""{_FINDING_AIDS} WHERE {where} (stamp, ark) >= (?, ?) AND stamp <= ?
        ORDER BY stamp, ark LIMIT ?"""
    return list(map(_header, sql.run(query, *values, *start, until, limit)))


def tops(sql: Sql, start: tuple[str, str], limit: int) -> list[tuple[str, Pi]]:
    """The collections that are sets, from an organization and a PI on."""
    query = """
        SELECT org, pi FROM publicity WHERE is_set = 1 AND (org, pi) >= (?, ?)
        ORDER BY org, pi LIMIT ?"""
    return sql.run(query, *start, limit)
