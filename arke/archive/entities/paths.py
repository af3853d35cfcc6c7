"""An entity's path: its ancestors from its collection down, now or at an earlier time."""

from collections.abc import Collection

from arke.catalog import paths
from arke.catalog.engine.database import Sql
from arke.model.entity import Current
from arke.model.pi import Pi


def of_each(sql: Sql, pis: Collection[Pi]) -> dict[Pi, list[Current]]:
    """Today's paths, in one query."""
    return paths.of_each(sql, pis)
