"""The entities whose primary ARK is under the NAAN for examples."""

from collections.abc import Collection

from arke.catalog.engine.database import Sql, marks
from arke.catalog.entities import ENTITY
from arke.model.entity import Entity

_IS_EXAMPLE = "substr(ark, 1, 10) = 'ark:12345/'"
"""As the index spells it."""


def in_use(sql: Sql, except_orgs: Collection[str], after: int, limit: int) -> list[Entity]:
    others = f"AND org NOT IN ({marks(except_orgs)})" if except_orgs else ""
    where = f"{_IS_EXAMPLE} AND withdrawn = 0 AND id > ? {others}"
    query = f"SELECT {ENTITY} FROM entities e WHERE {where} ORDER BY id LIMIT ?"
    return list(map(Entity._make, sql.run(query, after, *except_orgs, limit)))


def count_withdrawn(sql: Sql) -> int:
    query = f"SELECT count(*) FROM entities WHERE withdrawn = 1 AND {_IS_EXAMPLE}"
    return int(sql.run(query)[0][0])
