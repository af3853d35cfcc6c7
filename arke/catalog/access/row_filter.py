"""The catalog without the entities, and the staff-only files, that are hidden from a viewer.

Each statement runs behind views that have the tables' own names. So a query needs no condition of
its own, and cannot forget one.
"""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import NoReturn

from arke.catalog.access import scope
from arke.catalog.access.scope import Condition
from arke.catalog.engine.database import Row, Sql
from arke.model import clock
from arke.model.access import EVERYTHING, PUBLIC, STAFF_ONLY, Viewer
from arke.model.roles import Permission

# The entity that each row tells of.
_SUBJECTS = {
    "entities": "pi",
    "versions": "pi",
    "bindings": "pi",
    "relations": "parent",
    "placements": "parent",
    "parts": "whole",
    "uses": "pi",
    "access_history": "pi",
    "access": "pi",
}
_HAS_NO_KEYS = "(SELECT keys_required FROM state) = 0", ()


class _Seen:
    def __init__(self, whole: Sql, viewer: Viewer) -> None:
        self.whole, self.viewer, self.dialect = whole, viewer, whole.dialect
        self._now, self._drafts = clock.now(), self._where(Permission.READ_DRAFTS)
        self._is_limited = bool(viewer.grant.within) or viewer.is_contributor

    def run(self, statement: str, *values: object) -> list[Row]:
        if not (tables := _tables_in(statement)):
            return self.whole.run(statement, *values)
        drafts, terms = self._drafts
        staff, more = self._where(Permission.READ_STAFF_ONLY) if "uses" in tables else ("", ())
        text = _behind_views(statement, self.dialect, drafts, staff, self._is_limited)
        return self.whole.run(text, self._now, *terms, *more, *values)

    @cached_property
    def local_viewer(self) -> Viewer:
        has_no_keys = self.whole.run("SELECT keys_required FROM state") == [(0,)]
        return EVERYTHING if has_no_keys else PUBLIC

    def _where(self, permission: Permission) -> Condition:
        if self.viewer.is_local:
            return _HAS_NO_KEYS
        return scope.of(self.viewer, permission).condition("s", _real(self.dialect))

    def run_many(self, statement: str, rows: Iterable[Sequence[object]]) -> None:
        self.begin()

    def define(self, script: str) -> None:
        self.begin()

    def begin(self) -> NoReturn:
        raise TypeError("a viewer's catalog only reads")

    begin_snapshot = commit = scrub = close = begin


def seen_by(sql: Sql, viewer: Viewer) -> Sql:
    return sql if viewer.sees_all else _Seen(sql, viewer)


def whole(sql: Sql) -> Sql:
    """The unfiltered catalog.

    Use it only in a query that does its own access check, or that reads by a key which a filtered
    query has returned.
    """
    return sql.whole if isinstance(sql, _Seen) else sql


def viewer_of(sql: Sql) -> Viewer:
    """The viewer of a filtered catalog.

    A local user counts as an administrator until the archive has a key, and then as the public.
    """
    if not isinstance(sql, _Seen):
        return EVERYTHING
    return sql.local_viewer if sql.viewer.is_local else sql.viewer


def _real(dialect: str) -> str:
    """What goes before a table's name where a view may have it. PostgreSQL goes by their order."""
    return "main." if dialect == "sqlite" else ""


@lru_cache(1024)
def _tables_in(statement: str) -> tuple[str, ...]:
    return tuple(table for table in _SUBJECTS if re.search(rf"\b{table}\b", statement))


@lru_cache(2048)
def _behind_views(statement: str, dialect: str, drafts: str, staff: str, is_limited: bool) -> str:
    """The conditions say of a row `s` that the viewer reads its draft, and what is staff-only.

    A limited grant's condition is costly, so PostgreSQL gets no chance to try it on every draft.
    """
    real = _real(dialect)
    is_hidden = f"hidden_until > ? AND NOT ({drafts})"
    views = {"unseen": f"SELECT pi, {is_hidden} AS is_so FROM {real}access s"}
    if staff:
        views["as_staff"] = f"SELECT pi, {staff} AS is_so FROM {real}entities s"
    for table in _tables_in(statement):
        row = f"FROM unseen WHERE unseen.pi = t.{_SUBJECTS[table]}"
        probed = f"(SELECT is_so {row}) IS NOT TRUE"
        joined = f"NOT EXISTS (SELECT 1 {row} AND is_so)"
        views[table] = f"SELECT * FROM {real}{table} t WHERE {probed if is_limited else joined}"
    if staff:
        is_staff = "(SELECT is_so FROM as_staff WHERE as_staff.pi = t.pi)"
        views["uses"] += f" AND (closed_until != {STAFF_ONLY} OR {is_staff})"
    if statement.lstrip().startswith("WITH"):
        statement = f"SELECT * FROM ({statement}) asked_for"
    defined = (f"{name} AS NOT MATERIALIZED ({query})" for name, query in views.items())
    return f"WITH {', '.join(defined)} {statement}"
