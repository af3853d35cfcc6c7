"""Queries about the restrictions of entities."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import lru_cache

import libipld
from pydantic import TypeAdapter

from arke.catalog.access.row_filter import viewer_of, whole
from arke.catalog.engine.database import Sql, among, marks
from arke.catalog.files import uses
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.access import FOREVER, Restriction, hidden_until
from arke.model.entity import Entity
from arke.model.log.changes import Access
from arke.model.pi import Pi

_LIST = TypeAdapter(list[Restriction])
_decode_small = lru_cache(256)(_LIST.validate_json)


def decode(text: str) -> list[Restriction]:
    """The result is cached and shared, so callers must not change it."""
    return (_decode_small if len(text) < 2048 else _LIST.validate_json)(text)


def of(sql: Sql, pi: Pi) -> list[Restriction]:
    """An entity's restrictions, including those whose date has passed."""
    return of_each(sql, [pi]).get(pi, [])


def of_each(sql: Sql, pis: Collection[Pi]) -> dict[Pi, list[Restriction]]:
    rows = among(sql, "SELECT pi, restrictions FROM access WHERE pi IN", pis)
    return {pi: decode(text) for pi, text in rows}


def closing_files(
    sql: Sql, org: str, files: Collection[Cid]
) -> dict[Cid, list[tuple[str, list[Restriction], set[Pi]]]]:
    """Where the organization may have closed each file: a label, restrictions, and who has those.

    Of entities that are alike in both, only two are named. Thousands may share a file.
    """
    query = """
        SELECT u.file, u.label, a.restrictions, min(u.pi), max(u.pi)
        FROM uses u JOIN access a ON a.pi = u.pi WHERE a.org = ? AND u.file IN ({})
        GROUP BY u.file, u.label, a.restrictions"""
    found, listed = defaultdict(list), list(files)
    for start in range(0, len(listed), 500):
        some = listed[start : start + 500]
        for file, label, text, *pis in sql.run(query.format(marks(some)), org, *some):
            found[Cid(file)].append((label.decode(errors="replace"), decode(text), set(pis)))
    return found


def store(sql: Sql, changes: Sequence[Access]) -> None:
    sql.run_many("DELETE FROM access WHERE pi = ?", ((change.pi,) for change in changes))
    rows = [_row(change) for change in changes if change.restrictions]
    sql.run_many("INSERT INTO access VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)
    uses.restrict(sql, changes)


def _row(change: Access) -> tuple[object, ...]:
    every = change.restrictions
    own = [restriction for restriction in every if not restriction.inherited_from]
    embargo = max((r.end for r in own if r.end != FOREVER), default=0)
    ends = hidden_until(every), max(r.end for r in every), hidden_until(own), embargo
    hider = next((r.inherited_from for r in every if r.level == "hidden" and r not in own), None)
    return change.pi, change.org, _LIST.dump_json(every, exclude_none=True).decode(), *ends, hider


def was_created_restricted(sql: Sql, entity: Entity) -> bool:
    rows = sql.run("SELECT data FROM changes WHERE seq = ?", entity.id - 1)
    before = [libipld.decode_dag_cbor(data) for (data,) in rows]
    return any((change["type"], change.get("pi")) == ("access", entity.pi) for change in before)


def with_secrets(sql: Sql, pis: Collection[Pi]) -> set[Pi]:
    """The entities whose changes get blocks of their own in the log, so they can be withheld.

    That is every entity with a `hidden` restriction, even an expired one. The clock plays no part,
    so a replay of the log gives the same answer.
    """
    return {
        pi for (pi,) in among(sql, "SELECT pi FROM access WHERE hidden_until > 0 AND pi IN", pis)
    }


def hidden_among(sql: Sql, pis: Collection[Pi]) -> set[Pi]:
    """The entities, among these, that are hidden from the viewer."""
    if not pis or (viewer := viewer_of(sql)).sees_all:
        return set()
    query = "SELECT pi FROM access WHERE hidden_until > ? AND org != ? AND pi IN"
    return {pi for (pi,) in among(whole(sql), query, pis, clock.now(), viewer.org or "")}


def count_hidden(sql: Sql) -> int:
    if (viewer := viewer_of(sql)).sees_all:
        return 0
    query = "SELECT count(*) FROM access WHERE hidden_until > ? AND org != ?"
    return int(whole(sql).run(query, clock.now(), viewer.org or "")[0][0])


def any_in_force(sql: Sql) -> bool:
    return bool(sql.run("SELECT 1 FROM access WHERE restricted_until > ? LIMIT 1", clock.now()))


def all_in_force(sql: Sql) -> set[Pi]:
    return {
        pi for (pi,) in sql.run("SELECT pi FROM access WHERE restricted_until > ?", clock.now())
    }


def drafts(sql: Sql, org: str | None, start: str, limit: int) -> list[Pi]:
    """Drafts, and entities that inherited `hidden` from one that is no longer hidden."""
    query = """
        SELECT pi FROM access d WHERE hidden_until > ? AND pi >= ? AND ? IN (org, '') AND (
            draft_until > ? OR NOT EXISTS (
                SELECT 1 FROM access o WHERE o.pi = d.hidden_by AND o.hidden_until > ?)
        ) ORDER BY pi LIMIT ?"""
    now = clock.now()
    return [pi for (pi,) in sql.run(query, now, start, org or "", now, now, limit)]


def embargoes(sql: Sql, org: str | None, before: int, offset: int, limit: int) -> list[Pi]:
    query = """
        SELECT pi FROM access WHERE embargo_until > 0 AND embargo_until BETWEEN ? AND ?
        AND ? IN (org, '') ORDER BY embargo_until, pi LIMIT ? OFFSET ?"""
    return [pi for (pi,) in sql.run(query, clock.now() + 1, before, org or "", limit, offset)]
