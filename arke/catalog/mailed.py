"""What the administrator has been told by mail. It is one row, which holds no title."""

import json
from typing import NamedTuple

from arke.catalog.engine.database import Sql


class Mailed(NamedTuple):
    troubles: dict[str, tuple[int, int]]
    """For each trouble that was mailed and still lasts: when that was, and its count then."""
    sent: int | None = None
    """When the last mail was taken."""
    failure: str | None = None
    """Why the mail that is due has not been taken."""


def load(sql: Sql) -> Mailed:
    for troubles, sent, failure in sql.run("SELECT troubles, sent, failure FROM mailed"):
        return Mailed({key: tuple(x) for key, x in json.loads(troubles).items()}, sent, failure)
    return Mailed({})


def save(sql: Sql, mailed: Mailed) -> None:
    sql.run("DELETE FROM mailed")
    sql.run("INSERT INTO mailed VALUES (?, ?, ?)", json.dumps(mailed.troubles), *mailed[1:])
