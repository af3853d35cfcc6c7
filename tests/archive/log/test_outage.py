"""A Kubo that is down, slow, or cuts its replies."""

import pytest
import requests

from tests.support.parts import eventually
from tests.support.server import refused
from tests.support.vectors import ABSENT, content


@pytest.fixture
def behind_proxy(rig):
    kubo = rig.kubo()
    proxy = rig.proxy(kubo)
    return rig.server(kubo, ARKE_IPFS_URL=proxy.url, ARKE_NODE_TIMEOUT="1.5"), proxy


@pytest.mark.parametrize("fault", ["drop", "hang", "cut"])
def test_an_outage_gives_503_changes_nothing_and_passes(behind_proxy, fault):
    api, proxy = behind_proxy
    entity, cid = api.create(), api.upload(b"a")
    proxy.set(fault, cut_after=40)
    for reply in (
        api.get(f"/cat/{cid}"),
        api.get(f"/cat/{ABSENT}"),
        api.post("/entities", {"components": {"a": cid}}),
        api.post("/upload", files={"f": ("f", b"small")}),
        api.post("/upload", files={"f": ("f", content(600_000))}),
        api.get("/health"),
    ):
        refused(reply, 503, "IPFS_ERROR")
    assert api.follow(entity["ark"]).json()["ver"] == 1
    proxy.set(None)
    eventually(lambda: api.get("/health").ok)
    assert api.read("/entities")["total"] == 1
    assert api.append(entity)["ver"] == 2


def test_a_download_that_kubo_cuts_cannot_be_taken_for_whole(behind_proxy):
    api, proxy = behind_proxy
    cid = api.upload(content(9_000_000))
    proxy.set("cut", on="/cat?", cut_after=6_000_000)
    with pytest.raises(requests.exceptions.ChunkedEncodingError):
        api.get(f"/cat/{cid}")


@pytest.mark.extended
@pytest.mark.parametrize(
    "step",
    [
        "block/put",
        "pin-roots=false",
        "flush=false&cid-version=1&arg=%2Farke%2Flog",
        "%2Findex",
        "files/flush",
    ],
)
@pytest.mark.parametrize("fault", ["drop", "lose"])
def test_a_write_that_fails_at_any_step_of_publishing_stands_across_a_crash(
    behind_proxy, step, fault
):
    api, proxy = behind_proxy
    first = api.create()
    proxy.set(fault, on=step)
    reply = api.post(f"/entities/{first['pi']}/versions", {"expect_tip": first["tip"]})
    assert (reply.status_code, reply.headers["Arke-Published"]) == (201, "pending")
    refused(api.post("/entities", {"components": {"a": api.upload(b"a")}}), 503, "IPFS_ERROR")
    api.kill()
    api.kubo.cli("repo", "gc", check=False)
    proxy.set(None)
    api.start()
    assert api.tip_on_node(first["pi"]) == reply.json()["tip"]
    api.kubo.cli("repo", "gc")
    assert api.kubo.cli("cat", f"/ipfs/{reply.json()['tip']}/prev/components/a") == "a"
    assert '"seq":2' in api.kubo.cli("dag", "get", api.tip_file("/arke/log.tip").strip())


def test_a_pending_write_is_published_when_kubo_returns(behind_proxy):
    api, proxy = behind_proxy
    proxy.set("drop", on="files/write")
    entity = api.create()
    proxy.set(None)
    eventually(lambda: api.get("/health").json().get("backlog") == 0)
    assert api.tip_on_node(entity["pi"]) == entity["tip"]
