"""The record of damage: what was found wrong in the store or in a copy, and what became of it."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from arke.catalog.engine.database import Sql, among, marks
from arke.catalog.files import needed
from arke.ipld.cid import Cid
from arke.model import clock

STORE = ""
"""The store, as a place. Any other place is a copy, by its name."""

_REMAINS = "mended IS NULL"


class Damage(NamedTuple):
    place: str
    block: str
    """A CID, or the name of a copy's object that is no block: a pack as a whole, or a head."""
    found: int
    file: str | None
    """One of the files that hold the block. A block of the log has none."""
    fault: str
    """`missing` or `damaged`."""
    tried: int
    """When mending was last tried."""
    is_lost: int = 0
    """Whether no place gave the block then. If one did, this place could not be written."""
    mended: int | None = None
    source: str | None = None
    """The place that it was mended from, or that gave the block for an unfinished mending."""

    @property
    def is_of_block(self) -> bool:
        return self.block.isalnum() and self.block.startswith("b")


class Tally(NamedTuple):
    """Counts of files. A block of the log, an index or a head counts as a file of its own."""

    mended: int = 0
    last_mended: int | None = None
    remaining: int = 0
    lost: int = 0
    """Those of the remaining that no place had."""


def note(sql: Sql, found: Iterable[Damage]) -> None:
    """Record damage, or the outcome of another attempt at damage that remains."""
    for one in found:
        outcome = one.tried, one.is_lost, one.mended, one.source
        where = f"WHERE place = ? AND block = ? AND {_REMAINS}"
        if sql.run(f"SELECT 1 FROM damage {where}", one.place, one.block):
            change = "tried = ?, is_lost = ?, mended = ?, source = coalesce(?, source)"
            sql.run(f"UPDATE damage SET {change} {where}", *outcome, one.place, one.block)
        else:
            _add(sql, one)


def note_new(sql: Sql, found: Iterable[Damage]) -> None:
    """Record damage that nobody has tried to mend yet, unless it is known."""
    for one in found:
        _add(sql, one)


def note_tried(sql: Sql, place: str) -> None:
    sql.run(f"UPDATE damage SET tried = ? WHERE place = ? AND {_REMAINS}", clock.now(), place)


def note_whole(sql: Sql, place: str, blocks: Collection[str], source: str | None) -> None:
    """These blocks are right in that place, so any damage to them is mended."""
    change = "UPDATE damage SET is_lost = 0, mended = ?, source = ?"
    now = clock.now()
    rows = [(now, source, place, one.block) for one in remaining_among(sql, place, blocks)]
    sql.run_many(f"{change} WHERE place = ? AND block = ? AND {_REMAINS}", rows)


def forget(sql: Sql, place: str, blocks: Iterable[str]) -> None:
    """Drop the damage that remains to blocks which that place need no longer have."""
    query = f"DELETE FROM damage WHERE place = ? AND block = ? AND {_REMAINS}"
    sql.run_many(query, [(place, block) for block in blocks])


def forget_destroyed(sql: Sql, files: Collection[Cid]) -> None:
    """What was lost of these files is no loss any more, unless another file has it too.

    A block that some place gave may be being written back, and is left for the mender to settle.
    """
    query = f"SELECT * FROM damage WHERE {_REMAINS} AND is_lost = 1 AND source IS NULL AND file IN"
    lost = [Damage(*row) for row in among(sql, query, files)]
    needs = needed.blocks_among(sql, {Cid(one.block) for one in lost})
    for one in lost:
        forget(sql, one.place, [one.block])
        if one.block in needs:
            _add(sql, one._replace(file=needs[Cid(one.block)]))


def forget_place(sql: Sql, place: str) -> None:
    """For a copy that is removed. What was mended there stays in the history."""
    sql.run(f"DELETE FROM damage WHERE place = ? AND {_REMAINS}", place)
    sql.run("DELETE FROM rounds WHERE place = ?", place)


def any_remains(sql: Sql, place: str | None = None) -> bool:
    where, values = ("", ()) if place is None else ("AND place = ?", (place,))
    return bool(sql.run(f"SELECT 1 FROM damage WHERE {_REMAINS} {where} LIMIT 1", *values))


def is_to_retry(sql: Sql, place: str, now: int, soonest: int, latest: int) -> bool:
    """Each wait is as long as the damage has been known, within those limits."""
    waited = "tried < ? AND (tried < ? OR tried - found < ? - tried)"
    query = f"SELECT 1 FROM damage WHERE place = ? AND {_REMAINS} AND {waited} LIMIT 1"
    return bool(sql.run(query, place, now - soonest, now - latest, now))


def remaining(sql: Sql, place: str, after: str = "", limit: int = 500) -> list[Damage]:
    query = f"SELECT * FROM damage WHERE place = ? AND block > ? AND {_REMAINS} ORDER BY block"
    return [Damage(*row) for row in sql.run(f"{query} LIMIT ?", place, after, limit)]


def remaining_among(sql: Sql, place: str, blocks: Collection[str]) -> list[Damage]:
    query = f"SELECT * FROM damage WHERE place = ? AND {_REMAINS} AND block IN"
    return [Damage(*row) for row in among(sql, query, blocks, place)]


def tallies(sql: Sql, since: int = 0) -> Mapping[str, Tally]:
    """For each place that has had damage. `since` limits the count of what was mended."""
    each = "coalesce(file, block)"
    query = f"""
        SELECT place, count(DISTINCT CASE WHEN mended >= ? THEN {each} END), max(mended),
            count(DISTINCT CASE WHEN {_REMAINS} THEN {each} END),
            count(DISTINCT CASE WHEN {_REMAINS} AND is_lost = 1 THEN {each} END)
        FROM damage GROUP BY place"""
    return {place: Tally(*counts) for place, *counts in sql.run(query, since)}


def lost_files(sql: Sql, limit: int) -> list[Cid]:
    """The files that have a block which the store lacks and no other place gave."""
    lost = f"FROM damage d WHERE d.place = '' AND d.{_REMAINS} AND d.is_lost = 1"
    query = f"""
        SELECT file FROM (
            SELECT d.file {lost} AND d.file IS NOT NULL
            UNION SELECT file FROM file_blocks WHERE block IN (SELECT d.block {lost})
        ) f WHERE NOT EXISTS (SELECT 1 FROM destroyed WHERE destroyed.file = f.file)
        ORDER BY file LIMIT ?"""
    return [Cid(file) for (file,) in sql.run(query, limit)]


def _add(sql: Sql, one: Damage) -> None:
    sql.run(f"INSERT INTO damage VALUES ({marks(one)}) ON CONFLICT DO NOTHING", *one)
