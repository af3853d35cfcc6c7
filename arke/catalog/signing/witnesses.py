"""How the witnesses last answered, for every server to show."""

from collections.abc import Iterable
from typing import NamedTuple

from arke.catalog.engine.database import Sql


class WitnessAnswer(NamedTuple):
    """`size` is that of the last checkpoint that it cosigned."""

    name: str
    size: int | None = None
    fault: str | None = None


def every(sql: Sql) -> list[WitnessAnswer]:
    return [WitnessAnswer(*row) for row in sql.run("SELECT * FROM witnesses ORDER BY name")]


def replace(sql: Sql, answers: Iterable[WitnessAnswer]) -> None:
    sql.run("DELETE FROM witnesses")
    sql.run_many("INSERT INTO witnesses VALUES (?, ?, ?)", answers)
