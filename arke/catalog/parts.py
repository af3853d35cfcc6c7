"""Parts: entities that only hold what one manifest cannot. Their contents are their whole's."""

from collections import defaultdict
from collections.abc import Collection

from arke.catalog.database import Sql, among
from arke.model.description import Kind
from arke.model.pi import Pi

_WITHIN_ORG = (
    "relations r JOIN entities c ON c.pi = r.child"
    " JOIN entities p ON p.pi = r.parent AND p.org = c.org"
)


def set_kind(sql: Sql, pi: Pi, kind: Kind | None) -> None:
    query = "UPDATE entities SET kind = ? WHERE pi = ? AND coalesce(kind, '') != ? RETURNING pi"
    if sql.run(query, kind, pi, kind or ""):
        _relink(sql, pi)


def update(sql: Sql, pi: Pi, moved: Collection[Pi]) -> None:
    """Follow a version that has added or removed those children."""
    for child, kind in among(sql, "SELECT pi, kind FROM entities WHERE pi IN", moved):
        if kind == "part":
            _relink(sql, child)
    _recount(sql, [pi, *wholes(sql, pi)])


def _relink(sql: Sql, part: Pi) -> None:
    before = wholes(sql, part)
    sql.run("DELETE FROM parts WHERE part = ?", part)
    placing = f"SELECT p.pi, c.pi FROM {_WITHIN_ORG} WHERE r.child = ? AND c.kind = 'part'"
    sql.run(f"INSERT INTO parts {placing}", part)
    _recount(sql, {*before, *wholes(sql, part)})


def _recount(sql: Sql, pis: Collection[Pi]) -> None:
    query = """
        UPDATE entities SET children_count =
            (SELECT children_count FROM versions WHERE seq = entities.version) + (
                SELECT coalesce(sum(v.children_count - 1), 0) FROM parts
                JOIN entities e ON e.pi = part JOIN versions v ON v.seq = e.version
                WHERE whole = entities.pi)
        WHERE pi = ?"""
    sql.run_many(query, zip(pis))


def wholes(sql: Sql, part: Pi) -> list[Pi]:
    return [pi for (pi,) in sql.run("SELECT whole FROM parts WHERE part = ? ORDER BY whole", part)]


def parents_of_each(sql: Sql, pis: Collection[Pi]) -> dict[Pi, list[Pi]]:
    """The parents in each entity's own organization, with a part's whole in place of the part."""
    query = (
        "SELECT r.child, CASE WHEN p.kind = 'part' THEN whole ELSE p.pi END"
        f" FROM {_WITHIN_ORG} LEFT JOIN parts ON part = p.pi WHERE r.child IN"
    )
    found = defaultdict(list)
    for child, parent in sorted({row for row in among(sql, query, pis) if row[1]}):
        found[child].append(parent)
    return found
