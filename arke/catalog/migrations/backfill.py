"""Filling new tables and columns from stored blocks, which SQL cannot read."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import libipld

from arke.catalog import activity, entities, relations, site, timeline
from arke.catalog.access import restrictions
from arke.catalog.engine.database import Row, Sql, run_rows
from arke.catalog.files import blocks, uses
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.access import STAFF, STAFF_ONLY, is_staff_only
from arke.model.log.changes import Access, Binding, Destruction
from arke.model.log.commit import Commit
from arke.model.manifest import Manifest


def _pages(
    sql: Sql, columns: str, table: str, size: int, only: str = "1 = 1"
) -> Iterator[list[Row]]:
    query = f"SELECT seq, {columns} FROM {table} WHERE seq > ? AND ({only}) ORDER BY seq LIMIT ?"
    done = 0
    while rows := sql.run(query, done, size):
        yield [row[1:] for row in rows]
        done = rows[-1][0]


def _manifests(sql: Sql, only: str = "1 = 1") -> Iterator[list[tuple[int, Manifest]]]:
    """A damaged copy of a block is passed over. It is for `arke verify` to report."""
    for page in _pages(sql, "seq, cid, manifest", "versions", 50, only):
        found = []
        for seq, cid, data in page:
            with suppress(ValueError):
                found.append((seq, Manifest.decode(Block(Cid(cid), data))))
        yield found


def _access(sql: Sql) -> None:
    """Fill what migration 5 adds, but for the table `uses`, which `_uses` fills."""
    for _, manifest in chain.from_iterable(_manifests(sql)):
        blocks.ask_to_list(sql, set(manifest.components.values()))
        with suppress(ValueError):
            if manifest.prev:
                had = entities.manifest(sql, manifest.prev).children
                relations.note_dropped(sql, manifest.pi, set(had).difference(manifest.children))
    ends = "SELECT last_change FROM change_blocks WHERE last_change BETWEEN ? AND ? ORDER BY 1"
    for page in _pages(sql, "cid, data, first_change, last_change", "commits", 500):
        for cid, data, first, last in page:
            with suppress(ValueError):
                lists = Commit.decode(Block(Cid(cid), data)).changes
                rows = zip(lists, (end for (end,) in sql.run(ends, first, last)), strict=True)
                sql.run_many("UPDATE change_blocks SET cid = ? WHERE last_change = ?", rows)
    for page in _pages(sql, "seq, ark, data", "changes", 500):
        for seq, ark, data in page:
            with suppress(ValueError):
                if ark and libipld.decode_dag_cbor(data)["status"] == "withdrawn":
                    sql.run("UPDATE bindings SET withdrawn = 1 WHERE ark = ? AND seq = ?", ark, seq)
    for ark, pi in sql.run("SELECT ark, pi FROM bindings WHERE withdrawn = 1"):
        sql.run("UPDATE entities SET withdrawn = 1 WHERE pi = ? AND ark = ?", pi, ark)


def _uses(sql: Sql) -> None:
    statement = """INSERT INTO uses VALUES {} ON CONFLICT (pi, label, file)
        DO UPDATE SET seq = excluded.seq WHERE uses.seq = 0"""
    for page in _manifests(sql):
        rows = (row for seq, m in reversed(page) for row in uses.rows_of(seq, m.pi, m.components))
        run_rows(sql, statement, list({row[:3]: row for row in rows}.values()))


def _timeline(sql: Sql) -> None:
    has_or_had_children = """children_count > 0 OR (
        SELECT p.children_count FROM versions p
        WHERE p.pi = versions.pi AND p.ver = versions.ver - 1) > 0"""
    for seq, manifest in chain.from_iterable(_manifests(sql, has_or_had_children)):
        with suppress(ValueError):
            had = entities.manifest(sql, manifest.prev).children if manifest.prev else ()
            rows = timeline.placement_rows(seq, manifest.pi, set(had), set(manifest.children))
            run_rows(sql, timeline.ADD_PLACEMENTS, rows)
    is_other = "ark IS NULL AND (SELECT v.ver FROM versions v WHERE v.seq = changes.seq) IS NULL"
    for page in _pages(sql, "seq, data", "changes", 500, is_other):
        rows = []
        for seq, data in page:
            with suppress(ValueError):
                if (change := libipld.decode_dag_cbor(data))["type"] == "access":
                    rows.append((change["pi"], seq))
        run_rows(sql, timeline.ADD_ACCESS, rows)


def _scope(sql: Sql) -> None:
    is_first = "(SELECT v.ver FROM versions v WHERE v.seq = changes.seq) = 1"
    for page in _pages(sql, "seq, data", "changes", 500, is_first):
        rows = []
        for seq, data in page:
            with suppress(ValueError):
                if maker := libipld.decode_dag_cbor(data).get("key"):
                    rows.append((maker, seq))
        sql.run_many("UPDATE entities SET maker = ? WHERE id = ?", rows)
    starting = "SELECT DISTINCT label FROM uses WHERE substr(label, 1, ?) = ?"
    labels = [label for (label,) in sql.run(starting, len(STAFF), STAFF.encode())]
    for label in (x for x in labels if is_staff_only(x.decode(errors="replace"))):
        withhold = "UPDATE uses SET closed_until = ? WHERE label = ? AND closed_until < ?"
        sql.run(withhold, STAFF_ONLY, label, STAFF_ONLY)


def _activity(sql: Sql) -> None:
    """Make the events that applying each change would have made."""
    of_version = (
        f"(SELECT v.{x} FROM versions v WHERE v.seq = changes.seq)" for x in ("pi", "millis")
    )
    org = "(SELECT e.org FROM versions v JOIN entities e ON e.pi = v.pi WHERE v.seq = changes.seq)"
    keys_required, unnamed = False, set[str]()
    for page in _pages(sql, f"seq, data, {', '.join(of_version)}, {org}", "changes", 500):
        events = []
        for seq, data, pi, millis, org in page:
            with suppress(ValueError):
                change = libipld.decode_dag_cbor(data)
                keys_required = change.get("keys_required", keys_required)
                actor = activity.actor_of(
                    change.get("key"), keys_required or "components" in change
                )
                if pi:
                    events.append(activity.Event(seq, millis, "version", actor, org, pi))
                    unnamed.update([pi] if "org" in change else [])
                elif change["type"] == "binding" and change.get("pi") in unnamed:
                    unnamed.remove(change["pi"])
                elif event := _event_of(sql, seq, change, actor):
                    events.append(event)
        run_rows(sql, activity.ADD, events)


def _event_of(
    sql: Sql, seq: int, change: dict[str, Any], actor: str | None
) -> activity.Event | None:
    if change["type"] == "binding":
        return activity.of_change(seq, Binding.model_validate(change), actor, change.get("org"))
    if change["type"] not in ("access", "destruction"):
        return None
    owner = sql.run("SELECT org FROM entities WHERE pi = ? AND id < ?", change["pi"], seq)
    if change["type"] == "destruction":
        org = owner[0][0] if owner else None
        return activity.of_change(seq, Destruction.model_validate(change), actor, org)
    earlier = timeline.access_sizes(sql, change["pi"], seq - 1, 1)
    before = [timeline.access_from(sql, change["pi"], x, 1)[0][1] for x, _ in earlier]
    held = before[0].restrictions if before else []
    return activity.of_access(seq, Access.model_validate(change), actor, held if owner else None)


def _scan_texts(sql: Sql) -> None:
    query = "SELECT pi, org, restrictions FROM access WHERE pi > ? ORDER BY pi LIMIT 500"
    done = ""
    while rows := sql.run(query, done):
        held = ((pi, org, restrictions.decode(text)) for pi, org, text in rows)
        changes = (Access(pi=pi, org=org, ts="", restrictions=every) for pi, org, every in held)
        uses.restrict(sql, [c for c in changes if any(r.only for r in c.restrictions)])
        done = rows[-1][0]


STEPS: dict[int, Callable[[Sql], None]] = {
    5: _access,
    12: _uses,
    14: _timeline,
    17: _scope,
    22: _activity,
    28: site.note_minted_naans,
    35: _scan_texts,
}
