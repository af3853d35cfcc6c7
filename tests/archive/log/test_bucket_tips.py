"""On a bucket the head moves by a conditional write, and the tips follow it."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from arke.model.log import tips as layout
from arke.node.bucket import MARKER
from tests.support.parts import eventually
from tests.support.server import refused

extended = pytest.mark.extended
NO_TIP_BACKLOG = "arke_tip_backlog 0.0"


def writes_tip(request):
    return request.method == "PUT" and f"{layout.INDEX}/" in request.path


def moves_head(request):
    return request.method == "PUT" and request.path.endswith(layout.HEAD)


def head_on_node(api):
    return api.tip_file(layout.HEAD).strip()


def await_tips(api, *entities):
    eventually(lambda: all(api.tip_on_node(each["pi"]) == each["tip"] for each in entities), 60)


@pytest.fixture
def bucket(rig):
    return rig.bucket()


@pytest.fixture
def proxy(rig, bucket):
    return rig.s3_proxy(bucket)


@pytest.fixture
def api(rig, bucket, proxy):
    return rig.server(bucket, AWS_ENDPOINT_URL=proxy.url)


@pytest.fixture
def pair(rig, bucket, proxy):
    """The first leads, and reaches the bucket through the proxy."""
    catalog = rig.catalog("postgres") | {"ARKE_NODE_TIMEOUT": "30"}
    return rig.server(bucket, AWS_ENDPOINT_URL=proxy.url, **catalog), rig.server(bucket, **catalog)


def test_a_write_waits_for_a_pack_and_the_head_and_not_for_its_tip(api, proxy):
    proxy.set("hang", on=writes_tip)
    first = api.create()
    assert proxy.struck.wait(60)
    components, before = {"a": api.upload(b"a")}, len(proxy.requests)
    reply = api.post("/entities", {"components": components})
    assert (reply.status_code, reply.headers.get("Arke-Published")) == (201, None)
    writes = [x for x in proxy.requests[before:] if x.method == "PUT" and not writes_tip(x)]
    assert ["/packs/" in writes[0].path, moves_head(writes[1]), len(writes)] == [True, True, 2]
    assert (head_on_node(api), api.tip_on_node(first["pi"])) == (api.read("/head")["cid"], "")
    assert NO_TIP_BACKLOG not in api.get("/metrics").text
    proxy.set(None)
    proxy.resume.set()
    eventually(lambda: NO_TIP_BACKLOG in api.get("/metrics").text, 60)
    assert all(api.tip_on_node(each["pi"]) == each["tip"] for each in (first, reply.json()))


@extended
@pytest.mark.parametrize("then", ["restart", "lost catalog", "rebuild", "repair"])
def test_tips_that_lag_by_several_commits_at_a_crash_are_no_fault_and_arrive(api, proxy, then):
    await_tips(api, old := api.create())
    proxy.set("fail", on=writes_tip)
    entities = [api.append(old), api.create(), api.create()]
    api.kill()
    proxy.set(None)
    assert api.findings(status=0) == set()
    if then == "lost catalog":
        api.lose_catalog()
    if then in ("restart", "lost catalog"):
        api.start()
    else:
        api.cli(*(["rebuild"] if then == "rebuild" else ["verify", "--repair"]))
    await_tips(api, *entities)
    assert api.findings(status=0) == set()


@extended
def test_a_clean_stop_writes_the_tips_and_verify_repairs_them_and_the_head(api):
    entities = [api.create(), api.create()]
    head = api.read("/head")["cid"]
    api.stop()
    assert [api.tip_on_node(each["pi"]) for each in entities] == [each["tip"] for each in entities]
    api.write_tip(layout.tip_path(entities[0]["pi"]), "x" * 2000)
    api.bucket.delete(layout.tip_path(entities[1]["pi"]))
    api.write_tip(layout.HEAD, "rubbish")
    assert {code for code, _ in api.findings()} == {"tip-wrong", "tip-missing", "head-unreadable"}
    api.findings("--repair", status=None)
    assert (api.findings(status=0), head_on_node(api)) == (set(), head)


@extended
@pytest.mark.parametrize("fault", ["lose", "drop"])
def test_a_move_of_the_head_without_an_answer_is_settled_by_reading(api, proxy, fault):
    entity = api.create()
    proxy.set(fault, on=moves_head, times=4)  # every try of one request
    entity = api.append(entity)
    await_tips(api, entity)
    assert (api.read("/head")["seq"], head_on_node(api)) == (2, api.read("/head")["cid"])
    assert api.append(entity)["ver"] == 3
    assert api.findings(status=0) == set()


@extended
@pytest.mark.parametrize("late", [moves_head, writes_tip], ids=["head", "tip"])
def test_a_late_write_of_a_former_leader_sets_nothing_back(pair, proxy, late):
    stalling, other = pair
    await_tips(other, entity := stalling.create())
    proxy.set("hang", on=late)
    with ThreadPoolExecutor(1) as threads:
        threads.submit(stalling.append, entity)
        assert proxy.struck.wait(60)
        stalling.kill()
    await_tips(other, newest := other.append(other.append(entity)))
    head = other.read("/head")["cid"]
    other.process.send_signal(signal.SIGSTOP)  # so that nothing could mend it
    answered = len(proxy.statuses)
    proxy.resume.set()
    eventually(lambda: proxy.statuses[answered:])
    assert proxy.statuses[answered:] == [412]
    assert (head_on_node(other), other.tip_on_node(entity["pi"])) == (head, newest["tip"])


@extended
def test_a_head_that_another_catalog_moved_is_never_overwritten(rig, api, proxy):
    await_tips(api, entity := api.create())
    twin = rig.store(api.bucket)
    twin.cli("rebuild")  # in the belief that the first server is gone
    twin.start()
    proxy.set("hang", on=moves_head)
    with ThreadPoolExecutor(1) as threads:
        path, body = f"/entities/{entity['pi']}/versions", {"expect_tip": entity["tip"]}
        losing = threads.submit(api.post, path, body)
        assert proxy.struck.wait(60)
        await_tips(twin, winner := twin.append(entity, note="First"))
        proxy.set(None)
        proxy.resume.set()
        assert losing.result().headers["Arke-Published"] == "pending"
    assert api.post("/entities", {"components": {"a": api.upload(b"a")}}).status_code == 503
    api.stop()
    assert head_on_node(twin) == twin.read("/head")["cid"]
    assert twin.tip_on_node(entity["pi"]) == winner["tip"]


@extended
def test_an_outage_refuses_a_write_at_every_server_and_changes_nothing(rig, bucket, proxy):
    settings = rig.catalog("postgres") | {"AWS_ENDPOINT_URL": proxy.url}
    servers = [rig.server(bucket, **settings) for _ in range(2)]
    await_tips(servers[0], entity := servers[0].create())
    proxy.set("drop")
    for api in reversed(servers):
        reply = api.post(f"/entities/{entity['pi']}/versions", {"expect_tip": entity["tip"]})
        refused(reply, 503, "IPFS_ERROR")
    proxy.set(None)
    for api in servers:
        eventually(lambda api=api: api.get("/health").ok)
    assert servers[1].append(entity)["ver"] == 2


@extended
def test_idle_servers_do_not_poll_the_bucket(rig, bucket, proxy):
    settings = rig.catalog("postgres") | {"AWS_ENDPOINT_URL": proxy.url}
    servers = [rig.server(bucket, **settings) for _ in range(2)]
    await_tips(servers[0], servers[1].create())
    before, began = proxy.count(layout.HEAD) + proxy.count(MARKER), time.monotonic()
    time.sleep(4)  # the stretch that is watched
    asked = proxy.count(layout.HEAD) + proxy.count(MARKER) - before
    assert asked < time.monotonic() - began
