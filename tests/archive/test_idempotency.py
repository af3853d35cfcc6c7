"""A kept reply through crashes, outages, rebuilds, destruction and time."""

import sqlite3
from contextlib import closing

import pytest
import requests

from tests.support.clock import Clock
from tests.support.parts import ROOT, eventually
from tests.support.rig import CATALOGS

SHIM = str(ROOT / "tests/support/shim")


def mint(api, token="once"):
    reply = api.post("/api/v1/mint", {}, headers={"Idempotency-Key": token})
    assert reply.status_code == 200, reply.text
    return reply


def arks(api):
    return [binding["ark"] for binding in api.read("/api/v1/arks")["arks"]]


def kept(api):
    with closing(sqlite3.connect(api.data / "catalog.sqlite")) as db:
        return db.execute("SELECT count(*) FROM replies").fetchone()[0]


def killed_before_publishing(rig, **env):
    """A server that has died between the commit of a mint and its reply."""
    api = rig.server(PYTHONPATH=SHIM, DIE_BEFORE="", **env)
    earlier = mint(api, "earlier").json()["arks"]
    api.restart(DIE_BEFORE="os.rename log.tip")
    with pytest.raises(requests.ConnectionError):
        mint(api)
    api.kill()
    api.env["DIE_BEFORE"] = ""
    return api, earlier


@pytest.mark.extended
@pytest.mark.parametrize("catalog", CATALOGS)
def test_a_mint_whose_server_was_killed_is_made_once_also_after_a_rebuild(rig, catalog):
    api, earlier = killed_before_publishing(rig, **rig.catalog(catalog))
    before = arks(api.start())
    named = mint(api).json()["arks"]
    assert sorted(earlier + named) == before
    api.stop()
    api.cli("rebuild")
    assert (mint(api.start()).json()["arks"], arks(api)) == (named, before)
    assert api.findings(status=0) == set()


@pytest.mark.extended
def test_a_rebuild_that_gives_up_a_write_forgets_its_reply_alone(rig):
    api, earlier = killed_before_publishing(rig)
    api.cli("rebuild", "--discard")
    assert arks(api.start()) == earlier == mint(api, "earlier").json()["arks"]
    assert sorted(earlier + mint(api).json()["arks"]) == arks(api)


def test_a_repeat_says_pending_until_the_write_is_on_the_node(rig):
    proxy = rig.proxy(kubo := rig.kubo())
    api = rig.server(kubo, ARKE_IPFS_URL=proxy.url, ARKE_NODE_TIMEOUT="1.5")
    proxy.set("drop", on="files/write")
    first, again = mint(api), mint(api)
    assert [reply.headers["Arke-Published"] for reply in (first, again)] == ["pending"] * 2
    proxy.set(None)
    eventually(lambda: api.get("/health").json().get("backlog") == 0)
    last = mint(api)
    assert "Arke-Published" not in last.headers
    assert first.content == again.content == last.content


def test_a_reply_is_kept_for_a_day_and_later_mints_prune_it(rig):
    api = rig.server(**(clock := Clock(rig)).env)
    last = [mint(api, str(n)) for n in range(12)][-1]
    clock.move(23 * 3600)
    assert mint(api, "11").content == last.content
    clock.move(2 * 3600)
    anew = mint(api, "11")
    assert anew.content != last.content and kept(api) == 4
    mint(api, "another")
    assert (kept(api), mint(api, "11").content) == (2, anew.content)


@pytest.mark.extended
def test_a_destruction_leaves_no_reply_that_quotes_and_a_repeat_still_mints_nothing(rig):
    def send_both():
        form = {"files": ("letters/Ada's secret.txt", b"Dear Ada")}
        return [
            api.post("/curate", {"fields": {"title": "Secret"}}, headers={"Idempotency-Key": "1"}),
            api.post("/folders/ingest", files=form, headers={"Idempotency-Key": "2"}),
        ]

    api = rig.server()
    (curated, folder), before = send_both(), arks(api)
    assert kept(api) == 3  # with that of the batch which the form's command sent
    pi = curated.json()["pi"]
    assert api.ok("POST", f"/entities/{pi}/destroy", {"confirm": pi, "reason": "Order"})["erased"]
    assert kept(api) == 2
    curated_again, folder_again = send_both()
    assert (curated_again.content, arks(api)) == (curated.content, before)
    assert [r.json()["result"]["created"] for r in (folder, folder_again)] == [1, 0]
