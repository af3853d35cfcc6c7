import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest
import requests

from tests.support.everything import answers, fill
from tests.support.parts import eventually
from tests.support.rig import CATALOGS
from tests.support.server import refused


def published(api, entity):
    reply = api.post(
        f"/entities/{entity['pi']}/versions",
        {"expect_tip": api.read(f"/resolve/{entity['pi']}")["tip"]},
    )
    assert (reply.status_code, reply.headers.get("Arke-Published")) == (201, None)
    assert api.tip_on_node(entity["pi"]) == reply.json()["tip"]
    return reply.json()


def test_another_server_publishes_when_the_publisher_dies(rig):
    catalog = rig.catalog("postgres") | {"ARKE_NODE_TIMEOUT": "5"}
    first = rig.server("kubo", **catalog)
    second = rig.server(first.kubo, **catalog)
    entity = published(second, first.create())
    first.kill()
    assert published(second, entity)["ver"] == 3
    assert published(first.start(), entity)["ver"] == 4


@pytest.mark.extended
@pytest.mark.parametrize("then", [signal.SIGCONT, signal.SIGKILL], ids=["wakes", "dies"])
def test_a_late_write_of_a_publisher_that_lost_the_lock_is_mended(rig, then):
    kubo, catalog = rig.kubo(), rig.catalog("postgres") | {"ARKE_NODE_TIMEOUT": "30"}
    proxy = rig.proxy(kubo)
    stalling, other = (
        rig.server(kubo, ARKE_IPFS_URL=proxy.url, **catalog),
        rig.server(kubo, **catalog),
    )
    entity = stalling.create()
    proxy.set("hang", on="%2Findex")  # past every check, with the tip of version 2 on its way
    with ThreadPoolExecutor(1) as threads:
        writing = threads.submit(stalling.append, entity)
        proxy.struck.wait()
        stalling.process.send_signal(signal.SIGSTOP)
        published(other, entity)
        newest = published(other, entity)
        proxy.set(None)
        other.process.send_signal(signal.SIGSTOP)  # so that the stale tip can be seen
        proxy.resume.set()
        eventually(lambda: other.tip_on_node(entity["pi"]) != newest["tip"])
        other.process.send_signal(signal.SIGCONT)
        stalling.process.send_signal(then)
    eventually(lambda: other.tip_on_node(entity["pi"]) == newest["tip"])
    if then == signal.SIGCONT:
        assert writing.result()["ver"] == 2
        eventually(lambda: stalling.get("/health").ok)
        assert published(stalling, entity)["ver"] == 5
    assert other.findings(status=0) == set()


@pytest.mark.extended
def test_a_publisher_that_wakes_without_its_lock_sends_no_further_tip(rig):
    kubo, catalog = rig.kubo(), rig.catalog("postgres") | {"ARKE_NODE_TIMEOUT": "30"}
    proxy = rig.proxy(kubo)
    stalling = rig.server(kubo, ARKE_IPFS_URL=proxy.url, **catalog)
    other, first, second = rig.server(kubo, **catalog), stalling.create(), stalling.create()
    writes = [{"pi": entity["pi"], "expect_tip": entity["tip"]} for entity in (first, second)]
    proxy.set("hang", on=first["pi"] + ".tip")
    with ThreadPoolExecutor(1) as threads:
        writing = threads.submit(stalling.ok, "POST", "/batch", {"writes": writes})
        proxy.struck.wait()
        stalling.process.send_signal(signal.SIGSTOP)
        newest = published(other, second)
        proxy.set("hang", on=second["pi"] + ".tip")
        proxy.resume.set()
        stalling.process.send_signal(signal.SIGCONT)
        writing.result()
    assert (proxy.struck.is_set(), other.tip_on_node(second["pi"])) == (False, newest["tip"])


def test_a_database_outage_gives_503_and_passes(rig):
    postgres = rig.postgres()
    api = rig.server(ARKE_CATALOG_URL=postgres.url)
    follower = rig.server(data=api.data, ARKE_CATALOG_URL=postgres.url)
    entity = api.create()
    postgres.crash()
    refused(follower.get("/health"), 503, "CATALOG_ERROR")
    for reply in (api.get(f"/{entity['ark']}"), api.get("/health"), api.post("/api/v1/mint", {})):
        refused(reply, 503, "CATALOG_ERROR")
    [line] = rig.store(ARKE_CATALOG_URL=postgres.url).cli("serve", status=1).stderr.splitlines()
    assert "secret-word" not in line + api.log.read_text()
    postgres.start()
    eventually(lambda: api.get("/health").ok and follower.get("/health").ok)
    assert [published(server, entity)["ver"] for server in (api, follower)] == [2, 3]


@pytest.mark.extended
def test_rebuild_moves_an_archive_from_sqlite_with_its_keys(rig):
    api = rig.server("kubo")
    api.key = api.cli("key", "create").stdout.strip()
    box = fill(api)
    before = answers(api)
    api.stop()
    api.env |= rig.catalog("postgres")
    api.cli("rebuild")
    assert "--catalog" in api.cli("key", "create", status=1, ARKE_CATALOG_URL="").stderr
    assert answers(api.start()) == before
    assert (published(api, box)["ver"], api.findings(status=0)) == (4, set())


@pytest.mark.extended
@pytest.mark.parametrize("catalog", CATALOGS)
def test_workers_are_replaced_when_they_die_and_end_with_their_parent(rig, catalog):
    api = rig.server(ARKE_WORKERS="2", **rig.catalog(catalog))
    entity, first = api.create(), api.workers()
    for worker in first:
        worker.kill()

    def is_well():
        with suppress(requests.ConnectionError):
            return len(set(api.workers()) - set(first)) == 2 and api.get("/health").ok

    eventually(is_well)
    assert published(api, entity)["ver"] == 2
    assert (
        'arke_requests_total{method="POST",route="/entities",status="201"} 1.0'
        in api.get("/metrics").text
    )
    workers = api.workers()
    api.process.kill()
    eventually(
        lambda: all(not w.is_running() or w.status() == psutil.STATUS_ZOMBIE for w in workers)
    )
