"""Bringing a catalog up to this release's schema, in one transaction.

A migration is `NNN_name.sql`, or a pair `NNN_name.sqlite.sql` and `NNN_name.postgres.sql`, and then
whatever `backfill` has under its number. A released one is never edited.
"""

from importlib.resources import files

from arke.catalog import reindexing
from arke.catalog.engine import bulk_load
from arke.catalog.engine.database import Sql
from arke.catalog.migrations import backfill
from arke.model.description import RULE
from arke.model.errors import CatalogError


def migrate(sql: Sql) -> None:
    scripts = {
        int(file.name[:3]): file
        for file in files(__name__).iterdir()
        if file.name.partition(".")[2] in ("sql", f"{sql.dialect}.sql")
    }
    sql.begin()
    sql.define("CREATE TABLE IF NOT EXISTS migrations (number INTEGER PRIMARY KEY)")
    done = {number for (number,) in sql.run("SELECT number FROM migrations")}
    if done - scripts.keys():
        raise CatalogError("A newer release of Arke wrote this catalog. Upgrade Arke.")
    for number in sorted(scripts.keys() - done):
        sql.define(scripts[number].read_text())
        if step := backfill.STEPS.get(number):
            step(sql)
        sql.run("INSERT INTO migrations VALUES (?)", number)
    bulk_load.make_indexes(sql)
    reindexing.adopt_rule(sql, RULE)
    sql.commit()
