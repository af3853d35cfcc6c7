"""A PostgreSQL that freezes, loses replies, and is shared with others."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.support.everything import answers, fill
from tests.support.parts import eventually
from tests.support.proxy import Proxy
from tests.support.server import refused


@pytest.fixture
def postgres(rig):
    return rig.postgres()


@pytest.fixture
def behind_proxy(rig, postgres):
    """The server that writes is not the one that publishes, so each COMMIT is a request's."""
    publisher = rig.server(ARKE_CATALOG_URL=postgres.url)
    rig.callback((proxy := Proxy(f"127.0.0.1:{postgres.port}")).close)
    url = postgres.url.replace(str(postgres.port), proxy.url.rpartition(":")[2])
    return rig.server(data=publisher.data, ARKE_CATALOG_URL=url), proxy


def test_a_frozen_database_gives_503_to_all_who_wait_and_passes(rig, postgres):
    api = rig.server(ARKE_CATALOG_URL=postgres.url)
    entity = api.create()
    paths = ["/health", f"/{entity['ark']}", *[f"/resolve/{entity['pi']}"] * 80]
    with postgres.frozen(), ThreadPoolExecutor(len(paths) + 1) as threads:
        writing = threads.submit(api.post, "/api/v1/mint", {})
        for reply in [*threads.map(api.get, paths), writing.result()]:
            refused(reply, 503, "CATALOG_ERROR")
    eventually(lambda: api.get("/health").ok)
    assert api.append(entity)["ver"] == 2


def test_a_write_whose_commit_arrived_is_a_success_and_one_whose_did_not_is_refused(behind_proxy):
    api, proxy = behind_proxy
    entity = api.create()
    proxy.set("lose", on="COMMIT")
    entity = api.append(entity)
    assert (proxy.struck.is_set(), api.tip_on_node(entity["pi"])) == (True, entity["tip"])
    proxy.set("drop", on="COMMIT")
    reply = api.post(f"/entities/{entity['pi']}/versions", {"expect_tip": entity["tip"]})
    assert "outcome" not in refused(reply, 503, "CATALOG_ERROR")
    proxy.set(None)
    assert api.append(entity)["ver"] == 3


def test_a_write_whose_fate_cannot_be_learnt_says_so(behind_proxy, postgres):
    api, proxy = behind_proxy
    api.create()
    proxy.set("hang", on="COMMIT")
    with ThreadPoolExecutor(1) as threads:
        minting = threads.submit(api.post, "/api/v1/mint", {})
        proxy.struck.wait()
        postgres.crash()
    assert refused(minting.result(), 503, "CATALOG_ERROR", "unknown") == {"outcome": "unknown"}


def test_a_rebuild_leaves_what_others_have_in_the_database(rig, postgres):
    api = rig.server(ARKE_CATALOG_URL=postgres.url)
    fill(api)
    before = answers(api)
    api.stop()
    with psycopg.connect(postgres.url, autocommit=True) as db:
        db.execute("""
            CREATE ROLE reporter; GRANT USAGE ON SCHEMA arke TO reporter;
            GRANT SELECT ON arke.entities TO reporter;
            CREATE VIEW public.holdings AS SELECT pi FROM arke.entities;
            CREATE TABLE arke.loans (pi text CONSTRAINT lent REFERENCES arke.entities (pi) ON DELETE CASCADE);
            INSERT INTO arke.loans SELECT pi FROM arke.entities""")
        assert "foreign key lent" in api.cli("rebuild", status=1).stderr
        db.execute("ALTER TABLE arke.loans DROP CONSTRAINT lent")
        db.execute("CREATE SCHEMA arke_rebuilding; CREATE TABLE arke_rebuilding.theirs (x int)")
        assert "someone else's" in api.cli("rebuild", status=1).stderr
        db.execute("DROP TABLE arke_rebuilding.theirs")
        db.execute("DELETE FROM arke.bindings; DROP TABLE arke.shoulders")
        api.cli("rebuild")
        for query in (
            "SELECT * FROM public.holdings",
            "SELECT * FROM arke.loans",
            "SELECT nspname FROM pg_namespace WHERE nspname IN ('arke', 'public', 'arke_rebuilding')",
        ):
            assert len(db.execute(query).fetchall()) == 2
        db.execute("SET ROLE reporter")
        assert len(db.execute("SELECT * FROM arke.entities").fetchall()) == 2
    assert (answers(api.start()), api.findings(status=0)) == (before, set())
