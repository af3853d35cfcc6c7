"""Replies share their room: those who read get theirs whole, and those who do not give way."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from http.client import HTTPResponse, IncompleteRead

import pytest

from tests.support.hostile import after, has_ended
from tests.support.parts import eventually
from tests.support.server import refused

LIST = "/entities?limit=1000&include_metadata=true"
# The kernel would otherwise take megabytes of a reply that nobody reads.
SMALL_BUFFERS = (
    "import socket; from arke.web.process import server; bind = server.bind; "
    "server.bind = lambda settings: (s := bind(settings), "
    "s.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 8192))[0]"
)


def started(rig, code):
    room = "from arke.load import capacity; capacity.LARGE_REPLIES.size = 2 << 20"
    shares = (f"capacity.{name}" for name in ("LARGE_REPLIES", "DOWNLOADS", "EVENT_PAGES"))
    grace = "; ".join(f"{share}.grace_seconds = 600" for share in shares)
    api = rig.store().start(prefix=after(f"{room}; {grace}; {SMALL_BUFFERS}; {code}"))
    write = {"components": {"a": api.upload(b"a")}, "note": "n" * 60_000}
    api.ok("POST", "/batch", {"writes": [write] * 10})
    return api


@pytest.fixture(scope="module")
def patient(module_rig):
    unread = "capacity.UNREAD_REPLIES.size = 1 << 18"
    return started(module_rig, f"limits.REQUEST_SECONDS = 3; {unread}")


def unread(api, rig, path):
    line = rig.enter_context(socket.socket())
    line.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8192)
    line.settimeout(30)
    line.connect(("127.0.0.1", int(api.env["ARKE_PORT"])))
    line.sendall(f"GET {path} HTTP/1.1\r\nHost: a\r\n\r\n".encode())
    eventually(lambda: has_ended(line))
    return line


def body_of(line):
    with closing(HTTPResponse(line)) as reply, suppress(ConnectionError, IncompleteRead):
        reply.begin()
        return reply.read()


def test_a_large_reply_waits_for_room_while_smaller_ones_go_by(patient, rig):
    whole = patient.get(LIST).content
    lines = [unread(patient, rig, LIST) for _ in range(2)]
    assert len(patient.read("/entities", limit=3, include_metadata="true")["entities"]) == 3
    refused(patient.get(LIST), 429, "BUSY", "large replies")
    with ThreadPoolExecutor(1) as thread:
        waiting = thread.submit(patient.get, LIST)
        assert list(map(body_of, lines)) == [whole, whole]
        assert waiting.result().content == whole


def test_more_readers_than_there_is_room_for_all_get_their_replies(rig):
    api = started(rig, "pass")
    with ThreadPoolExecutor(12) as threads:
        replies = list(threads.map(api.get, [LIST] * 12))
    assert {len(reply.json()["entities"]) for reply in replies} == {10}
    assert {reply.headers["Access-Control-Allow-Origin"] for reply in replies} == {"*"}


def test_a_reader_that_has_stalled_gives_way(rig):
    api = started(rig, "capacity.LARGE_REPLIES.grace_seconds = 0.2")
    first, second = unread(api, rig, LIST), unread(api, rig, LIST)
    whole = api.get(LIST).content
    assert (body_of(first), body_of(second)) == (None, whole)


def test_small_replies_that_nobody_reads_are_dropped_and_leave_large_ones_alone(patient, rig):
    large = unread(patient, rig, LIST)
    lines = [unread(patient, rig, "/entities?limit=1&include_metadata=true") for _ in range(12)]
    assert body_of(lines[0]) is None and body_of(lines[-1])
    assert body_of(large) == patient.get(LIST).content


def test_long_pages_of_events_share_a_room(rig):
    api = started(rig, "capacity.EVENT_PAGES.size = 1 << 20")
    arks = [{"ark": f"ark:99999/b{n}", "who": "x" * 4000} for n in range(150)]
    api.ok("POST", "/api/v1/arks", {"arks": arks})
    lines = [unread(api, rig, "/events") for _ in range(3)]
    refused(api.get("/events"), 429, "BUSY", "pages of events")
    assert body_of(lines[0]) == api.get("/events").content


@pytest.mark.extended
def test_downloads_of_large_blocks_have_fewer_places(rig):
    api = started(rig, "capacity.DOWNLOADS.size = 1 << 20")
    files = dict.fromkeys(map("file{}".format, range(12_000)), api.upload(b"a"))
    path = "/ipfs/" + api.ok("POST", "/entities", {"components": files})["tip"]
    lines = [unread(api, rig, path) for _ in range(2)]
    refused(api.get(path), 429, "BUSY", "2 files")
    assert body_of(lines[0]) == api.get(path).content
