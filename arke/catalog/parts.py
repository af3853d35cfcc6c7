"""Parts: entities that hold the children or files that do not fit in one manifest.

The entity that lists a part is its "whole". Readers see a part's contents as the whole's own.
"""

from collections import defaultdict
from collections.abc import Collection

from arke.catalog import entities
from arke.catalog.engine.database import Sql, among
from arke.model.description import Kind
from arke.model.entity import Current
from arke.model.pi import Pi

_WITHIN_ORG = (
    "relations r JOIN entities c ON c.pi = r.child"
    " JOIN entities p ON p.pi = r.parent AND p.org = c.org"
)
_PARENTS = f"""
    SELECT DISTINCT r.child, coalesce(whole, p.pi) AS shown
    FROM {_WITHIN_ORG} LEFT JOIN parts ON part = p.pi
    WHERE (whole IS NOT NULL OR coalesce(p.kind, '') != 'part') AND r.child"""


def set_kind(sql: Sql, pi: Pi, kind: Kind | None) -> None:
    query = "UPDATE entities SET kind = ? WHERE pi = ? AND coalesce(kind, '') != ? RETURNING pi"
    if sql.run(query, kind, pi, kind or ""):
        _relink(sql, pi)


def update(sql: Sql, pi: Pi, moved: Collection[Pi]) -> None:
    """Update the parts and the counts, after a version has added or removed these children."""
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


def whole_of_each(sql: Sql, pis: Collection[Pi]) -> dict[Pi, Pi]:
    """For each of these that is a part, one entity that lists it."""
    rows = among(sql, "SELECT part, whole FROM parts WHERE part IN", pis)
    return dict(sorted(rows, reverse=True))


def only_parts(sql: Sql, pis: Collection[Pi]) -> set[Pi]:
    """The entities, among these, that are parts."""
    rows = among(sql, "SELECT pi, kind FROM entities WHERE pi IN", pis)
    return {pi for pi, kind in rows if kind == "part"}


def of_each(sql: Sql, org: str, pis: Collection[Pi]) -> dict[Pi, set[Pi]]:
    """The parts of each entity, including those that only its earlier versions list."""
    found = defaultdict(set)
    for whole, part in among(sql, "SELECT whole, part FROM parts WHERE whole IN", pis):
        found[whole].add(part)
    dropped = """
        SELECT parent, child FROM former_children JOIN entities c ON c.pi = child
        WHERE c.kind = 'part' AND c.org = ? AND NOT EXISTS (SELECT 1 FROM parts WHERE part = child)
        AND parent IN"""
    for whole, part in among(sql, dropped, pis, org):
        found[whole].add(part)
    return found


def among_children(sql: Sql, org: str, children: Collection[Pi]) -> set[Pi]:
    """The children that are parts. It scans the children or the parts, whichever are fewer."""
    if not children:
        return set()
    query = "SELECT pi FROM entities WHERE kind = 'part' AND org = ? LIMIT ?"
    if len(rows := sql.run(query, org, len(children))) < len(children):
        return {pi for (pi,) in rows}.intersection(children) if rows else set()
    rows = among(sql, "SELECT pi, kind, org FROM entities WHERE pi IN", children)
    return {pi for pi, *place in rows if place == ["part", org]}


def parents(sql: Sql, pi: Pi, limit: int) -> list[Current]:
    """An entity's parents in its own organization. A part is replaced by its whole."""
    listed = f"SELECT shown FROM ({_PARENTS} = ? ORDER BY 2 LIMIT ?) listed"
    rows = sql.run(f"{entities.CURRENT} WHERE e.pi IN ({listed}) ORDER BY e.pi", pi, limit)
    return list(map(entities.read_current, rows))


def parents_of_each(sql: Sql, pis: Collection[Pi]) -> dict[Pi, list[Pi]]:
    found = defaultdict(list)
    for child, parent in sorted(among(sql, f"{_PARENTS} IN", pis)):
        found[child].append(parent)
    return found
