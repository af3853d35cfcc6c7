"""An entity's path: its ancestors from its collection down, now or at an earlier time."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from arke.catalog import paths
from arke.catalog.engine.database import Sql
from arke.model.entity import Current, Version
from arke.model.pi import Pi


class Placed(NamedTuple):
    """Where a citation says that an item is. A collection itself is in no collection."""

    code: str | None = None
    collection: str | None = None
    containers: tuple[str, ...] = ()

    @classmethod
    def of(cls, version: Version, path: Sequence[Current]) -> "Placed":
        _, code, containers = version.reference.beneath(x.version.reference for x in path)
        return cls(code, path[0].version.description.title if path else None, containers)


def of_each(sql: Sql, pis: Collection[Pi]) -> dict[Pi, list[Current]]:
    """Today's paths, in one query."""
    return paths.of_each(sql, pis)
