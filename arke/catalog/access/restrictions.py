"""Queries about the restrictions of entities."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import lru_cache

import libipld
from pydantic import TypeAdapter

from arke.catalog.access import rights, scope
from arke.catalog.access.row_filter import seen_by, viewer_of, whole
from arke.catalog.engine.database import Row, Sql, among, marks, run_rows
from arke.catalog.files import uses
from arke.ipld.cid import Cid
from arke.model import clock
from arke.model.access import FOREVER, PUBLIC, Restriction, hidden_until, in_force
from arke.model.entity import Entity
from arke.model.log.changes import Access
from arke.model.pi import Pi
from arke.model.roles import Permission

ADD = "INSERT INTO access VALUES {}"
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


def closed_anywhere(sql: Sql, files: Collection[Cid]) -> set[Cid]:
    """The files, among these, that a closure in force covers in any entity."""
    query = """SELECT DISTINCT u.file, u.label, a.restrictions
        FROM uses u JOIN access a ON a.pi = u.pi WHERE u.file IN"""
    now = clock.now()
    return {
        Cid(file)
        for file, label, text in among(sql, query, files)
        if any(r.closes(label.decode(errors="replace")) for r in in_force(decode(text), now))
    }


def store(sql: Sql, changes: Sequence[Access]) -> None:
    sql.run_many("DELETE FROM access WHERE pi = ?", ((change.pi,) for change in changes))
    run_rows(sql, ADD, [row_of(change) for change in changes if change.restrictions])
    uses.restrict(sql, changes)


def row_of(change: Access) -> Row:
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
    if not pis or viewer_of(sql).sees_all:
        return set()
    now, query = clock.now(), "SELECT pi, hidden_until FROM access WHERE pi IN"
    drafts = {pi for pi, end in among(whole(sql), query, pis) if end > now}
    return drafts - rights.among(sql, Permission.READ_DRAFTS, drafts)


def with_withheld_changes(sql: Sql, pis: Collection[Pi]) -> set[Pi]:
    """Like `hidden_among`, for the log. A link gets no change of its draft, which may say why."""
    return hidden_among(seen_by(whole(sql), PUBLIC) if viewer_of(sql).is_link else sql, pis)


def count_hidden(sql: Sql) -> int:
    if (viewer := viewer_of(sql)).sees_all:
        return 0
    is_seen, values = scope.of(viewer, Permission.READ_DRAFTS).condition("a")
    query = f"SELECT count(*) FROM access a WHERE hidden_until > ? AND NOT {is_seen}"
    return int(whole(sql).run(query, clock.now(), *values)[0][0])


def any_in_force(sql: Sql) -> bool:
    return bool(sql.run("SELECT 1 FROM access WHERE restricted_until > ? LIMIT 1", clock.now()))


def all_in_force(sql: Sql) -> set[Pi]:
    return {
        pi for (pi,) in sql.run("SELECT pi FROM access WHERE restricted_until > ?", clock.now())
    }


def pi_after(sql: Sql, start: str, count: int) -> Pi | None:
    """The restricted entity that comes `count` places after `start`, in the order of PIs."""
    query = "SELECT pi FROM access WHERE pi >= ? ORDER BY pi LIMIT 1 OFFSET ?"
    return next((pi for (pi,) in sql.run(query, start, count)), None)


def _count(text: str) -> str:
    """SQL for how often this occurs in the JSON. It cannot occur in a string, which escapes `"`."""
    return f"(length(restrictions) - length(replace(restrictions, '{text}', ''))) / {len(text)}"


_ALL, _CLOSED = _count('"level":"'), _count('"level":"closed"')
_DATED, _INHERITED = _count('"until":"'), _count('"inherited_from":"')


def candidates(
    sql: Sql,
    org: str | None,
    span: tuple[str, Pi | None],
    limit: int,
    *,
    level: str | None,
    has_date: bool | None,
    is_inherited: bool | None,
) -> dict[Pi, list[Restriction]]:
    """Entities, but no parts, where each condition is met by one restriction or another.

    An inherited `hidden` counts as the entity's own if its source is not hidden.
    """
    now = clock.now()
    is_left_hidden = f"""hidden_until > {now} AND NOT EXISTS (
        SELECT 1 FROM access o WHERE o.pi = a.hidden_by AND o.hidden_until > {now})"""
    conditions = [
        f"restricted_until > {now}",
        {"hidden": f"hidden_until > {now}", "closed": f"{_CLOSED} > 0", None: ""}[level],
        {True: f"{_DATED} > 0", False: f"restricted_until = {FOREVER}", None: ""}[has_date],
        {
            True: f"{_INHERITED} > 0",
            False: f"({_ALL} > {_INHERITED} OR {is_left_hidden})",
            None: "",
        }[is_inherited],
        "NOT EXISTS (SELECT 1 FROM entities e WHERE e.pi = a.pi AND e.kind = 'part')",
    ]
    start, end = span
    query = f"""
        SELECT pi, restrictions FROM access a WHERE pi >= ? {"AND pi < ?" if end else ""}
        AND ? IN (org, '') AND {" AND ".join(filter(None, conditions))} ORDER BY pi LIMIT ?"""
    rows = sql.run(query, start, *([end] if end else []), org or "", limit)
    return {pi: decode(text) for pi, text in rows}


def embargoes(sql: Sql, org: str | None, before: int, limit: int) -> list[Pi]:
    """The entities with a date of their own between now and then, the soonest first."""
    now = clock.now()
    own = "FROM access WHERE embargo_until > 0 AND embargo_until > ? AND ? IN (org, '')"
    query = f"SELECT pi, embargo_until {own} AND embargo_until <= ? ORDER BY 2, 1 LIMIT ?"
    ends: dict[Pi, int] = dict(sql.run(query, now, org or "", before, limit))
    # The index has only an entity's last date.
    for pi, text in sql.run(f"SELECT pi, restrictions {own} AND {_DATED} > 1", now, org or ""):
        ends[pi] = min(r.end for r in in_force(decode(text), now) if not r.inherited_from)
    return [pi for end, pi in sorted((end, pi) for pi, end in ends.items()) if end <= before][
        :limit
    ]


def next_end(sql: Sql) -> int | None:
    """The next time at which any restriction ends."""
    now = clock.now()
    query = f"SELECT DISTINCT restrictions FROM access WHERE restricted_until > ? AND {_DATED} > 0"
    ends = (r.end for (text,) in sql.run(query, now) for r in decode(text))
    return min((end for end in ends if now < end < FOREVER), default=None)


def labels_had(sql: Sql, pis: Collection[Pi], labels: Collection[str]) -> set[str]:
    """The labels, among these, that any of the entities has had."""
    stored = {uses.stored(label): label for label in labels}
    query = "SELECT DISTINCT label FROM uses WHERE pi = ? AND label IN"
    return {stored[label] for pi in pis for (label,) in among(sql, query, stored, pi)}
