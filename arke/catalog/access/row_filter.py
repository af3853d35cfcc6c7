"""The catalog without the entities that are hidden from a viewer.

Each statement runs behind views that have the tables' own names. So a query needs no condition of
its own, and cannot forget one.
"""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NoReturn

from arke.catalog.engine.database import Row, Sql
from arke.model import clock
from arke.model.access import EVERYTHING, PUBLIC, Viewer

# The entity that each row tells of. `access` is last, since the other views read the real table.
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


class _Seen:
    def __init__(self, whole: Sql, viewer: Viewer) -> None:
        self.whole, self.viewer, self.dialect = whole, viewer, whole.dialect
        self.terms = clock.now(), viewer.org or ""

    def run(self, statement: str, *values: object) -> list[Row]:
        text, views = _behind_views(statement, self.dialect, self.viewer.is_local)
        return self.whole.run(text, *self.terms * views, *values)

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
    if not sql.viewer.is_local:
        return sql.viewer
    return EVERYTHING if sql.whole.run("SELECT keys_required FROM state") == [(0,)] else PUBLIC


@lru_cache(1024)
def _behind_views(statement: str, dialect: str, is_local: bool) -> tuple[str, int]:
    real = "main." if dialect == "sqlite" else ""
    local = " AND (SELECT keys_required FROM state) = 1" if is_local else ""
    views = [
        f"{table} AS NOT MATERIALIZED (SELECT * FROM {real}{table} t WHERE NOT EXISTS ("
        f"SELECT 1 FROM {real}access a"
        f" WHERE a.pi = t.{subject} AND a.hidden_until > ? AND a.org != ?{local}))"
        for table, subject in _SUBJECTS.items()
        if re.search(rf"\b{table}\b", statement)
    ]
    if not views:
        return statement, 0
    if statement.lstrip().startswith("WITH"):
        statement = f"SELECT * FROM ({statement}) asked_for"
    return f"WITH {', '.join(views)} {statement}", len(views)
