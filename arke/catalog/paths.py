"""The path from an entity up to its collection.

One rule chooses among several parents: the path goes through the one with the lowest PI, of those
in the entity's own organization that the viewer sees. A part stands for its whole.
"""

from collections.abc import Collection

from arke.catalog import entities
from arke.catalog.engine.database import Sql, marks
from arke.model.entity import Current
from arke.model.pi import Pi

DEEPEST = 100
"""A path has no more than the nearest so many ancestors."""
_AT_ONCE = 500

_PARENT = """(
    SELECT min(CASE WHEN p.kind = 'part'
        THEN (SELECT min(whole) FROM parts WHERE part = p.pi) ELSE p.pi END)
    FROM relations r JOIN entities p ON p.pi = r.parent WHERE r.child = {} AND p.org = {})"""
_STEPS = f"""
    WITH RECURSIVE above (child, parent, org, depth) AS (
        SELECT c.pi, {_PARENT.format("c.pi", "c.org")}, c.org, 1
        FROM entities c WHERE c.pi IN ({{}})
        UNION SELECT a.parent, {_PARENT.format("a.parent", "a.org")}, a.org, a.depth + 1
        FROM above a WHERE a.parent IS NOT NULL AND a.depth < {DEEPEST}
    ) SELECT above.child, {entities.ENTITY}, {entities.VERSION}
    FROM above CROSS JOIN entities e CROSS JOIN versions v
    WHERE e.pi = above.parent AND v.seq = e.version"""


def of_each(sql: Sql, pis: Collection[Pi]) -> dict[Pi, list[Current]]:
    """Each entity's ancestors, from the top down to its parent. A hidden entity has none."""
    listed, parents = list(pis), dict[Pi, Current]()
    read = dict[Pi, Current]()  # siblings repeat their parent's row
    for start in range(0, len(listed), _AT_ONCE):
        some = listed[start : start + _AT_ONCE]
        for row in sql.run(_STEPS.format(marks(some)), *some):
            if (parent := row[2]) not in read:
                read[parent] = entities.read_current(row[1:])
            parents[row[0]] = read[parent]
    return {pi: _path(pi, parents) for pi in listed}


def _path(pi: Pi, parents: dict[Pi, Current]) -> list[Current]:
    found = list[Current]()
    while pi in parents and len(found) < DEEPEST:
        found.append(parents[pi])
        pi = parents[pi].entity.pi
    return found[::-1]
