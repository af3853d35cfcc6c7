"""What the search index is filled from, and what a search must leave out."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from arke.catalog import entities, identifiers, log
from arke.catalog.access import scan_texts
from arke.catalog.access.row_filter import whole
from arke.catalog.access.scope import Scope
from arke.catalog.engine.database import Sql, marks
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.entity import Current
from arke.model.files.page_texts import stems_of_text
from arke.model.log.changes import Binding, entry_of
from arke.model.manifest import Manifest
from arke.model.pi import Pi

_PAGE, _PAGE_BYTES, _NOTES = 250, 2 << 20, 200
_ARKS, _CHANGES_SCANNED = 2000, 10_000


class Changed(NamedTuple):
    current: Current
    manifest: Manifest
    notes: list[str]
    staff_texts: Collection[str]
    """The labels of the texts that are kept for staff with their scans."""


def entry_at(sql: Sql, change: int) -> bytes | None:
    return next(map(entry_of, log.changes(sql, change, change)), None)


def changed_after(sql: Sql, done: int, last: int) -> tuple[list[Pi], int]:
    """Some entities with a version among those changes, and the last change that is covered."""
    query = """
        SELECT v.seq, v.pi, length(manifest) FROM versions v JOIN entities e ON e.pi = v.pi
        WHERE v.seq > ? AND v.seq <= ? AND (e.version = v.seq OR e.version > ?)
        ORDER BY v.seq LIMIT ?"""
    found, total = dict[Pi, None](), 0
    for count, (seq, pi, size) in enumerate(sql.run(query, done, last, last, _PAGE), 1):
        found[pi], total = None, total + size
        if count == _PAGE or total > _PAGE_BYTES:
            return list(found), seq
    return list(found), last


def bound_after(sql: Sql, done: int, last: int) -> tuple[list[Binding], int]:
    """Some ARKs that those changes bound to no entity, and the last change that is covered.

    An ARK that has changed again is left for that later change. One that has since come to name an
    entity is among them, since the index may have it.
    """
    query = """
        SELECT c.seq, c.ark, length(c.data) FROM changes c JOIN bindings b ON b.ark = c.ark
        WHERE c.seq > ? AND c.seq <= ? AND b.seq = c.seq
        AND (b.pi IS NULL OR EXISTS (SELECT 1 FROM changes e WHERE e.ark = c.ark AND e.seq < c.seq))
        ORDER BY c.seq LIMIT ?"""
    arks, total, last = list[str](), 0, min(last, done + _CHANGES_SCANNED)
    for seq, ark, size in sql.run(query, done, last, _ARKS):
        arks.append(ark)
        total += size
        if len(arks) == _ARKS or total > _PAGE_BYTES:
            return identifiers.bindings_among(sql, arks), seq
    return identifiers.bindings_among(sql, arks), last


def as_they_are(sql: Sql, pis: Collection[Pi]) -> list[Changed]:
    """Each with the notes of its last versions. One whose manifest is damaged is left out."""
    try:
        found = entities.current_in_full(sql, pis).values()
    except ValueError:
        return [one for pi in pis for one in as_they_are(sql, [pi])] if len(pis) > 1 else []
    with_text = {m.pi: m.components for _, m in found if any(map(stems_of_text, m.components))}
    kept = defaultdict[Pi, set[str]](set)
    for pi, label, cid in scan_texts.kept_for_staff(sql, with_text) if with_text else ():
        if with_text[pi].get(label) == cid:
            kept[pi].add(label)
    return [Changed(current, m, _notes(sql, m), kept.get(m.pi, ())) for current, m in found]


def _notes(sql: Sql, newest: Manifest) -> list[str]:
    if newest.ver == 1:
        return [newest.note] if newest.note else []
    query = """
        SELECT substr(note, 1, 4000) FROM versions WHERE pi = ? AND ver > ? AND note IS NOT NULL
        ORDER BY ver DESC"""
    rows = sql.run(query, newest.pi, newest.ver - _NOTES)
    return [bytes(note).decode(errors="ignore") for (note,) in rows]


def destroyed_after(sql: Sql, change: int) -> dict[Cid, int]:
    rows = sql.run("SELECT file, seq FROM destroyed WHERE seq > ?", change)
    return {Cid(file): seq for file, seq in rows}


def bereft_after(sql: Sql, change: int) -> list[Pi]:
    """The entities that have had a file which was destroyed since."""
    query = "SELECT DISTINCT pi FROM destroyed d JOIN uses u ON u.file = d.file WHERE d.seq > ?"
    return [pi for (pi,) in sql.run(query, change)]


def restricted(sql: Sql) -> dict[Pi, tuple[str, str]]:
    """Whoever asks: the organization and the restrictions of each entity with any in force."""
    query = "SELECT pi, org, restrictions FROM access WHERE restricted_until > ?"
    shared = dict[tuple[str, str], tuple[str, str]]()
    rows = whole(sql).run(query, clock.now())
    return {row[0]: shared.setdefault(row[1:], row[1:]) for row in rows}


def inside(sql: Sql, scope: Scope) -> set[Pi]:
    """All the entities in a scope that is limited to drafts, or to some collections."""
    if scope.only_drafts:
        test, values = scope.condition("a")
        query = f"SELECT pi FROM access a WHERE hidden_until > ? AND {test}"
        return {pi for (pi,) in whole(sql).run(query, clock.now(), *values)}
    assert scope.below
    query = f"""
        WITH RECURSIVE below (pi, org) AS (
            SELECT pi, org FROM entities WHERE pi IN ({marks(scope.below)}) UNION
            SELECT e.pi, e.org FROM below JOIN relations r ON r.parent = below.pi
            JOIN entities e ON e.pi = r.child AND e.org = below.org
        ) SELECT pi, org FROM below"""
    return {pi for pi, org in whole(sql).run(query, *scope.below) if scope.org in (None, org)}


def changed_since(sql: Sql, change: int) -> set[Pi]:
    """Whoever asks: the entities with a later version."""
    return {pi for (pi,) in whole(sql).run("SELECT pi FROM versions WHERE seq > ?", change)}


def withdrawn(sql: Sql) -> list[Pi]:
    return [pi for (pi,) in sql.run("SELECT pi FROM entities WHERE withdrawn = 1")]
