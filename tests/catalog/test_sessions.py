import asyncio

import pytest

from arke.catalog.access import sessions
from arke.catalog.catalog import Catalog
from arke.catalog.engine.postgres import Postgres
from arke.catalog.engine.sqlite import Sqlite
from tests.support.postgres import empty_database
from tests.support.rig import CATALOGS


@pytest.mark.every_backend
@pytest.mark.parametrize("kind", CATALOGS)
def test_a_session_ends_at_its_time_or_once_its_key_has_a_thousand_newer_ones(rig, kind):
    def fill(tx):
        sessions.add(tx.sql, "quiet", "other", 1)
        for n in range(1001):
            sessions.add(tx.sql, f"s{n}", "busy", 10 + n)
        asked = [("quiet", 0), ("quiet", 1), ("s0", 0), ("s1", 0)]
        found = [sessions.by_digest(tx.sql, [digest], now).get(digest) for digest, now in asked]
        return [session and session.actor_id for session in found]

    async def run():
        database = (
            Postgres(rig.enter_context(empty_database()))
            if kind == "postgres"
            else Sqlite(rig.path("c"))
        )
        catalog = Catalog(database)
        try:
            await catalog.migrate()
            return await catalog.write(fill)
        finally:
            await catalog.close()

    assert asyncio.run(run()) == ["other", None, None, "busy"]
