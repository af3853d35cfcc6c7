import json
import socket
from concurrent.futures import ThreadPoolExecutor

from prometheus_client.parser import text_string_to_metric_families

from tests.support.parts import eventually
from tests.support.server import refused


def metrics(api):
    families = text_string_to_metric_families(api.get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def stuck_at_its_tips(rig, **env):
    kubo = rig.kubo()
    proxy = rig.proxy(kubo)
    api = rig.server(kubo, ARKE_IPFS_URL=proxy.url, **env)
    entity = api.create()
    proxy.set("hang", on="files/write")
    return api, proxy, entity


def test_metrics_count_what_happened(rig):
    api = rig.server()
    entity = api.create()
    api.post(f"/entities/{entity['pi']}/versions", {"expect_tip": api.upload(b"a")})
    for ark in (entity["ark"], *api.mint(count=2)):
        api.get(f"/{ark}")
    expected = {
        ("arke_mints_total",): 2,
        ("arke_cas_failures_total",): 1,
        ("arke_resolutions_total", "302"): 1,
        ("arke_resolutions_total", "404"): 2,
        ("arke_requests_total", "POST", "/entities", "201"): 1,
        ("arke_request_seconds_count", "GET", "/{ark}"): 3,
        ("arke_publisher_lag_seconds",): 0,
    }
    assert expected.items() <= metrics(api).items()


def test_too_many_writes_get_429_while_reads_go_on_and_the_backlog_shows(rig):
    api, proxy, entity = stuck_at_its_tips(rig, ARKE_MAX_WRITES="2")
    with ThreadPoolExecutor(2) as threads:
        minting = [threads.submit(api.mint)]
        proxy.struck.wait()
        minting.append(threads.submit(api.mint))
        eventually(lambda: metrics(api)["arke_publisher_backlog",] == 2)
        refused(reply := api.post("/api/v1/mint", {}), 429, "BUSY")
        assert (reply.headers["Retry-After"], api.follow(entity["ark"]).ok) == ("1", True)
        assert metrics(api)["arke_publisher_lag_seconds",] > 0
        proxy.resume.set()
    assert all(job.result() for job in minting) and api.mint()


def test_a_graceful_stop_finishes_the_writes_that_it_accepted(rig):
    api, proxy, entity = stuck_at_its_tips(rig)

    def is_closed():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", int(api.env["ARKE_PORT"])))

    with ThreadPoolExecutor(1) as threads:
        writing = threads.submit(api.append, entity)
        proxy.struck.wait()
        api.process.terminate()
        eventually(is_closed)
        proxy.resume.set()
    assert (api.process.wait(30), api.tip_on_node(entity["pi"])) == (0, writing.result()["tip"])


def test_the_log_is_json_and_holds_no_key(rig):
    api = rig.server(ARKE_ADMIN_KEY="the-secret", ARKE_LOG_REQUESTS="all")
    api.post("/api/v1/mint?key=the-secret", {}, key="the-secret")
    with socket.create_connection(("127.0.0.1", int(api.env["ARKE_PORT"]))) as line:
        line.sendall(b"GET / HTTP/1.1\r\nAuthorization: Bearer the-secret\0\r\n\r\n")
        assert b" 400 " in line.recv(99)
    entries = [json.loads(text) for text in api.log.read_text().splitlines()]
    assert {"method": "POST", "path": "/api/v1/mint", "status": 200}.items() <= entries[-1].items()
    assert "the-secret" not in api.log.read_text()
