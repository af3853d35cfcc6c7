"""Parents and children.

Any entity may list any other as its child. But an entity counts as top-level until a parent of its
own organization lists it.
"""

from collections.abc import Collection, Iterable

from arke.catalog.engine.database import Sql, among
from arke.model.pi import Pi

_IS_PLACED = """EXISTS (
    SELECT 1 FROM relations r JOIN entities p ON p.pi = r.parent
    WHERE r.child = entities.pi AND p.org = entities.org)"""


def update(sql: Sql, parent: Pi, before: set[Pi], after: set[Pi]) -> None:
    added, removed = after - before, before - after
    sql.run_many("INSERT INTO relations VALUES (?, ?)", ((child, parent) for child in added))
    sql.run_many(
        "DELETE FROM relations WHERE child = ? AND parent = ?", ((c, parent) for c in removed)
    )
    note_dropped(sql, parent, removed)
    place(sql, added | removed)
    existing = {pi for (pi,) in among(sql, "SELECT pi FROM entities WHERE pi IN", added)}
    sql.run_many(
        "INSERT INTO announced SELECT ?, org FROM entities WHERE pi = ? ON CONFLICT DO NOTHING",
        ((child, parent) for child in added - existing),
    )


def note_dropped(sql: Sql, parent: Pi, children: Iterable[Pi]) -> None:
    rows = ((parent, child) for child in children)
    sql.run_many("INSERT INTO former_children VALUES (?, ?) ON CONFLICT DO NOTHING", rows)


def former_children(sql: Sql, parents: Collection[Pi]) -> set[Pi]:
    return {
        pi for (pi,) in among(sql, "SELECT child FROM former_children WHERE parent IN", parents)
    }


def place(sql: Sql, pis: Iterable[Pi]) -> None:
    query = f"UPDATE entities SET top = CASE WHEN {_IS_PLACED} THEN 0 ELSE 1 END WHERE pi = ?"
    sql.run_many(query, zip(pis))


def parents(sql: Sql, pi: Pi) -> list[Pi]:
    query = "SELECT parent FROM relations WHERE child = ? ORDER BY parent"
    return [parent for (parent,) in sql.run(query, pi)]


def parents_of_each(sql: Sql, pis: Collection[Pi]) -> dict[Pi, set[Pi]]:
    found = {pi: set[Pi]() for pi in pis}
    for child, parent in among(sql, "SELECT child, parent FROM relations WHERE child IN", pis):
        found[child].add(parent)
    return found


def ancestors(sql: Sql, pi: Pi) -> set[Pi]:
    query = """
        WITH RECURSIVE above (pi) AS (
            SELECT parent FROM relations WHERE child = ?
            UNION SELECT r.parent FROM relations r JOIN above a ON r.child = a.pi
        ) SELECT pi FROM above"""
    return {ancestor for (ancestor,) in sql.run(query, pi)}
