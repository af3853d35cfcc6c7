"""Which bucket is this catalog's node, if one is."""

from typing import NamedTuple

from arke.catalog.engine.database import Sql


class BucketRow(NamedTuple):
    location: str
    token: str


def get(sql: Sql) -> BucketRow | None:
    rows = sql.run("SELECT location, token FROM bucket")
    return BucketRow(*rows[0]) if rows else None


def put(sql: Sql, row: BucketRow) -> None:
    sql.run("DELETE FROM bucket")
    sql.run("INSERT INTO bucket VALUES (?, ?)", *row)
