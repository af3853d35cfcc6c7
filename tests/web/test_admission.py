"""Whatever is sent without a key, a write with one goes through."""

import gzip
import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from arke.load.capacity import KEYLESS_POSTS, UNFINISHED_REQUESTS
from tests.support.hostile import after, has_ended, head, unfinished
from tests.support.parts import eventually
from tests.support.server import invalid, refused

VALIDATE, KEY = "/api/v1/validate", "Authorization: Bearer key"
FORM = "Content-Type: multipart/form-data; boundary=b"
PART = b'--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n'
LONG_HEAD = b"GET / HTTP/1.1\r\n" + (b"A: " + b"a" * 8000 + b"\r\n") * 100
PATIENT = "limits.REQUEST_SECONDS = 600"


def started(rig, code):
    api = rig.store(ARKE_ADMIN_KEY="key", ARKE_MAX_WRITES="4", ARKE_MAX_READS="4")
    api.key = "key"
    return api.start(prefix=after(code))


@pytest.fixture(scope="module")
def api(module_rig):
    yield (server := started(module_rig, PATIENT))
    assert "Traceback" not in server.log.read_text()


@pytest.fixture(scope="module")
def hasty(module_rig):
    return started(module_rig, "limits.REQUEST_SECONDS = limits.UPLOAD_SILENCE_SECONDS = 1")


def serves_others(api):
    signed_in = api.request("POST", "/sign-in", data={"key": "key"}, headers={"Origin": api.url})
    assert signed_in.status_code == 303
    assert api.follow(api.create()["ark"]).ok and api.post(VALIDATE, {"arks": []}, key="").ok


@pytest.mark.parametrize("path", ["/sign-in", VALIDATE, "/entities", "/upload"])
def test_unfinished_posts_hold_no_place(api, rig, path):
    for _ in range(256):
        rig.enter_context(unfinished(api, head(api, path, 99, "Authorization: Bearer wrong")))
    serves_others(api)


@pytest.mark.parametrize("kind", ["bodies", "packed bodies", "heads", "second heads"])
def test_the_oldest_unfinished_requests_give_way_once_they_hold_too_much(api, rig, kind):
    body = b" " * 8_000_000
    start, count = {
        "bodies": (head(api, VALIDATE, 8_000_001) + body, 5),
        "packed bodies": (
            head(api, VALIDATE, 99_999, "Content-Encoding: gzip") + gzip.compress(body)[:-8],
            5,
        ),
        "heads": (LONG_HEAD, 40),
        "second heads": (b"GET /health HTTP/1.1\r\nHost: a\r\n\r\n" + LONG_HEAD[:50_000], 600),
    }[kind]
    lines = []
    for _ in range(count):
        lines.append(rig.enter_context(unfinished(api, start)))
        while kind == "second heads" and not lines[-1].recv(999).endswith(b"}"):
            pass
    eventually(lambda: any(map(has_ended, lines)), 10)
    assert not all(map(has_ended, lines))
    serves_others(api)


def test_idle_connections_give_way_before_the_descriptors_run_out(rig):
    api = started(rig, "import resource; resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))")
    lines = [rig.enter_context(unfinished(api, b"")) for _ in range(200)]
    serves_others(api)
    assert has_ended(lines[0]) and not has_ended(lines[-1])


def test_large_replies_that_nobody_reads_are_dropped(api, rig):
    body, lines = json.dumps({"arks": ["ark:1/b/" + "b" * 2000] * 4000}).encode(), []
    for _ in range(4):
        lines.append(rig.enter_context(unfinished(api, head(api, VALIDATE, len(body)) + body)))
        eventually(lambda: has_ended(lines[-1]))
    tail = b""
    with suppress(ConnectionError):
        while not tail.endswith(b"}]}") and (piece := lines[0].recv(1 << 20)):
            tail = piece
    assert not tail.endswith(b"}]}")
    serves_others(api)


def test_heavy_posts_without_a_key_wait_or_get_429_while_writes_go_on(api):
    body = {"arks": ["ark:12345/b/" + "b" * 800] * 10_000}
    # They are more than can be at work. But they can all be on their way, so none is cut off.
    assert KEYLESS_POSTS.size < 3 * len(json.dumps(body)) < UNFINISHED_REQUESTS.size
    with ThreadPoolExecutor(3) as threads:
        posts = [threads.submit(api.post, VALIDATE, body, key="") for _ in range(3)]
        while not all(post.done() for post in posts):
            assert api.mint()
    answered = [post.result() for post in posts if post.result().status_code != 429]
    assert {len(reply.json()["results"]) for reply in answered} == {10_000}


def test_a_form_and_a_path_have_limits(api):
    refused(api.request("POST", "/sign-in", data=b"a" * 200_000), 413, "TOO_LARGE", "131,072")
    invalid(api.get("/a" * 15_000), "2,048 steps")


@pytest.mark.parametrize("kind", ["head", "form", "body", "upload"])
def test_a_request_that_trickles_is_ended(hasty, kind):
    start = {
        "head": b"GET / HTTP/1.1\r\nA: ",
        "form": head(hasty, "/sign-in", 9999),
        "body": head(hasty, "/entities", 9999, KEY),
        "upload": head(hasty, "/upload", 9999, KEY, FORM) + PART,
    }[kind]
    with unfinished(hasty, start) as line, suppress(ConnectionError):
        eventually(lambda: has_ended(line) or line.sendall(b"a"), 10)
        assert kind == "head" or b" 400 " in line.recv(99)


def test_a_slow_upload_that_keeps_coming_and_an_idle_connection_are_left_alone(hasty):
    pieces = [PART, *[b"a" * 2000] * 10, b"\r\n--b--\r\n"]
    start = head(hasty, "/upload", sum(map(len, pieces)), KEY, FORM)
    with unfinished(hasty, b"") as idle, unfinished(hasty, start) as line:
        for piece in pieces:
            time.sleep(0.2)
            line.sendall(piece)
        assert b" 200 " in line.recv(99) and not has_ended(idle)
