"""Tracking the rereading of stored descriptions, after a release changes how they are read."""

from collections.abc import Iterable
from typing import NamedTuple

from arke.catalog import parts
from arke.catalog.engine.database import Sql
from arke.ipld.cid import Cid
from arke.model.description import Description, DescriptionReading, Kind
from arke.model.description.reference import Reference
from arke.model.pi import Pi


class StoredVersion(NamedTuple):
    """What the catalog has of a version, and of its entity."""

    seq: int
    pi: Pi
    cid: Cid
    description: Description
    reference: Reference
    entity: int
    kind: Kind | None


def adopt_rule(sql: Sql, rule: int) -> None:
    """If this release reads descriptions by another rule, queue every version for rereading."""
    done = "CASE WHEN EXISTS (SELECT 1 FROM versions) THEN 0 END"
    sql.run(f"UPDATE refresh SET rule = ?, done = {done} WHERE rule != ?", rule, rule)


def done(sql: Sql) -> int | None:
    """The last change that has been read again, or None if nothing is due."""
    [(change,)] = sql.run("SELECT done FROM refresh")
    return None if change is None else int(change)


def note_done(sql: Sql, change: int | None) -> None:
    sql.run("UPDATE refresh SET done = ?", change)


def between(sql: Sql, first: int, last: int) -> list[StoredVersion]:
    query = """
        SELECT v.seq, v.pi, v.cid, v.title, v.creator, v.date, v.reference, e.id, e.kind
        FROM versions v JOIN entities e ON e.pi = v.pi WHERE v.seq BETWEEN ? AND ? ORDER BY v.seq"""
    return [
        StoredVersion(
            seq,
            pi,
            Cid(cid),
            Description(title, creator, date),
            Reference.from_stored(reference),
            *entity,
        )
        for seq, pi, cid, title, creator, date, reference, *entity in sql.run(query, first, last)
    ]


def take(sql: Sql, readings: Iterable[tuple[StoredVersion, DescriptionReading, bool]]) -> None:
    """Store what was reread. The flag is set if the version changed `_folder`, and so the kind."""
    described = []
    for stored, (about, kind, reference, _), changes_folder in readings:
        if changes_folder and (kind or stored.kind or stored.seq != stored.entity):
            parts.set_kind(sql, stored.pi, kind)
        if (about, reference) != (stored.description, stored.reference):
            described.append((*about, reference.stored(), stored.seq))
    query = "UPDATE versions SET title = ?, creator = ?, date = ?, reference = ? WHERE seq = ?"
    sql.run_many(query, described)
