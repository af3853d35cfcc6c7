import pytest
import requests

from tests.support.parts import ROOT, eventually
from tests.support.server import refused
from tests.support.storm import Storm
from tests.support.vectors import content

SHIM = str(ROOT / "tests/support/shim")


@pytest.mark.every_backend
def test_no_acknowledged_write_is_lost_to_kills_and_garbage_collection(fresh):
    storm = Storm(fresh, seed=1)
    storm.run(kills=8)
    assert len(storm.versions) >= 24


@pytest.mark.extended
def test_no_acknowledged_write_is_lost_to_kills_and_a_failing_bucket(rig):
    storm = Storm.on(rig, "bucket", seed=1)
    storm.run(kills=6)
    assert len(storm.versions) >= 18 and storm.faults


@pytest.mark.extended
@pytest.mark.parametrize("step", ["open -0.tip", "os.rename log.tip", "os.rename index"])
def test_a_stop_at_each_step_of_publishing_on_the_embedded_node_is_finished_on_restart(rig, step):
    api = rig.server()
    first = api.create()
    api.restart(PYTHONPATH=SHIM, DIE_BEFORE=step)
    with pytest.raises(requests.ConnectionError):
        api.append(first)
    api.kill()
    assert api.findings(status=0) == {("unpublished", None)}
    api.start(DIE_BEFORE="")
    assert (
        api.tip_on_node(first["pi"])
        == api.read(f"/entities/{first['pi']}/versions/ver:2")["manifest_cid"]
    )
    assert (api.findings(status=0), api.read("/head")["seq"]) == (set(), 2)


@pytest.mark.extended
def test_versions_stay_in_order_when_the_clock_steps_back(rig, tmp_path):
    (offset := tmp_path / "offset").write_text("0")
    api = rig.server(PYTHONPATH=SHIM, CLOCK_OFFSET_FILE=str(offset))
    entity = api.create()
    (tmp_path / "next").write_text("-86400")
    (tmp_path / "next").replace(offset)
    api.append(api.append(entity))
    times = [item["ts"] for item in api.read(f"/entities/{entity['pi']}/versions")["items"]]
    assert times[0] > times[1] > times[2] > api.follow(api.create()["ark"]).json()["ts"]
    assert api.findings(status=0) == set()


def test_a_full_disk_refuses_writes_loses_none_and_passes(rig):
    disk = rig.small_disk("12m")
    api = rig.store(data=disk / "data")
    api.log = rig.path("log")
    entity = api.start().create()
    refused(api.post("/upload", files={"f": ("f", content(20_000_000))}), 507, "NO_SPACE")
    entity = api.append(entity)
    with pytest.raises(OSError, match="No space"):
        (disk / "filler").write_bytes(bytes(20_000_000))
    path = f"/entities/{entity['pi']}/versions"
    while (reply := api.post(path, {"expect_tip": entity["tip"], "note": "x" * 60_000})).ok:
        entity = reply.json()
    refused(reply, 507, "NO_SPACE")
    assert api.follow(f"{entity['ark']}/a").content == b"a"
    (disk / "filler").unlink()
    eventually(lambda: api.get("/health").ok)
    assert api.append(entity)["ver"] == entity["ver"] + 1
    assert api.findings(status=0) == set()


@pytest.mark.extended
def test_a_kubo_with_a_full_disk_gives_no_cid_and_passes(rig):
    disk = rig.small_disk("12m")
    api = rig.server(rig.kubo(disk / "kubo", flatfs=True))
    entity = api.create()
    assert api.post("/upload", files={"f": ("f", content(20_000_000))}).json()["error"] in (
        "NO_SPACE",
        "IPFS_ERROR",
    )
    api.kubo.cli("repo", "gc")
    assert api.append(entity)["ver"] == 2
    assert api.findings(status=0) == set()
