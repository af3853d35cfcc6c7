"""HTTP as it is on the wire: kept-alive connections, and requests sent together or in pieces."""

import re
import socket
from contextlib import closing

import pytest

from arke.model.pi import new_pi


@pytest.fixture(scope="module")
def api(module_rig):
    yield (server := module_rig.server())
    assert "Traceback" not in server.log.read_text()


class Line:
    def __init__(self, api):
        self.socket = socket.create_connection(("127.0.0.1", int(api.env["ARKE_PORT"])), 30)
        self.file = self.socket.makefile("rb")

    def close(self):
        self.file.close()
        self.socket.close()

    def reply(self):
        """Its status line, its headers without the date, and its body."""
        status, lines = self.file.readline(), iter(self.file.readline, b"\r\n")
        headers = dict(line.decode().rstrip("\r\n").split(": ", 1) for line in lines if line)
        assert re.fullmatch(r"\w{3}, \d\d \w{3} \d{4} [\d:]{8} GMT", headers.pop("Date"))
        return status, headers, self.file.read(int(headers["Content-Length"]))

    def ask(self, *args):
        self.socket.sendall(request(*args))
        return self.reply()


def request(path, *headers):
    return "\r\n".join([f"GET {path} HTTP/1.1", "Host: localhost:1", *headers, "", ""]).encode()


def ask(api, *args):
    with closing(Line(api)) as line:
        return line.ask(*args)


@pytest.mark.parametrize(
    "header",
    ["Accept: */*", "accept: text/html", "Accept: application/vnd.ipld.raw", "Connection: close"],
)
def test_a_cookie_that_is_no_key_changes_no_reply(api, header):
    plain, custom = api.create(), api.create(note="Grüße", children_pi=[new_pi()])
    api.ok("PATCH", f"/entities/{custom['pi']}/ark", {"custom_url": "https://example.org/é"})
    api.append(plain, {"b": b"b"})
    api.bind("ark:12345/x61", url="https://example.org/ü?a=1#b")
    paths = ["/ark:12345/x61", "/ark:/12345/x-61", f"/{plain['ark']}", f"/{custom['ark']}"]
    for path in [*paths, f"/entities/{plain['pi']}", f"/entities/{custom['pi']}"]:
        reply = ask(api, path, header)
        assert reply[0].split()[1] == (b"200" if path.startswith("/entities") else b"302"), path
        assert ask(api, path, header, "Cookie: other=1") == reply


def test_a_connection_stays_usable_after_every_kind_of_reply(api):
    draft, made = api.create(access={"level": "hidden"}), api.create()
    large = api.create(children_pi=[new_pi() for _ in range(200)])
    api.bind("ark:12345/x62", url="https://example.org/")
    api.bind("ark:12345/x62", status="withdrawn")
    api.bind("ark:12345/x63", status="reserved")
    statuses = {
        f"/entities/{draft['pi']}": b"200",  # to a local user
        f"/{draft['ark']}": b"302",
        f"/entities/{large['pi']}": b"200",
        f"/entities/{new_pi()}": b"404",
        f"/{made['ark']}?info": b"200",
        f"/{made['ark']}.v2": b"404",
        "/ark:12345/x62": b"410",
        "/ark:12345/x63": b"404",
        "/ark:12345/servicestatus": b"200",
    }
    with closing(Line(api)) as line:
        for path, status in statuses.items():
            assert line.ask(path)[0].split()[1] == status, path
            assert b"302" in line.ask(f"/{made['ark']}")[0]
    for path in (f"/entities/{draft['pi']}", f"/{draft['ark']}"):
        assert b"404" in ask(api, path, "X-Forwarded-For: 127.0.0.1")[0]
    for header in ("Authorization: Bearer x", "Content-Length: 0", "Connection: TE"):
        assert b"302" in ask(api, f"/{made['ark']}", header)[0]


def test_what_is_hidden_or_changed_shows_at_once(api):
    made = api.create()
    with closing(Line(api)) as line:
        path, stranger = f"/entities/{made['pi']}", "Via: 1.1 proxy"
        assert b'"ver":1' in line.ask(path, stranger)[2]
        api.append(made)
        assert b'"ver":2' in line.ask(path, stranger)[2]
        api.ok("PUT", f"{path}/access", {"level": "hidden"})
        assert b"404" in line.ask(path, stranger)[0]


def test_requests_that_come_together_or_in_pieces_are_answered_in_order(api):
    first, second = (request(f"/entities/{api.create()['pi']}") for _ in range(2))
    wanted = [ask(api, text.split()[1].decode()) for text in (first, second)]
    for cut in (0, 9, len(first), len(first) + 9):
        with closing(Line(api)) as line:
            line.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            line.socket.sendall((first + second)[:cut])
            line.socket.sendall((first + second)[cut:])
            assert [line.reply(), line.reply()] == wanted


def test_a_body_that_looks_like_a_request_is_none(api):
    inner = request(f"/{api.create()['ark']}")
    with closing(Line(api)) as line:
        assert b"200" in line.ask("/health", f"Content-Length: {len(inner)}")[0]
        line.socket.sendall(inner)
        assert b"404" in line.ask("/absent")[0]


def test_a_connection_closes_when_asked_and_its_request_is_counted(api):
    def resolved():
        found = re.search(r'arke_resolutions_total\{status="302"} (\d+)', api.get("/metrics").text)
        return int(found[1]) if found else 0

    before = resolved()
    with closing(Line(api)) as line:
        assert b"302" in line.ask(f"/{api.create()['ark']}", "Connection: close")[0]
        assert line.file.read() == b""
    assert resolved() == before + 1


def test_a_log_of_all_requests_misses_none(rig):
    api = rig.server(ARKE_LOG_REQUESTS="all")
    ask(api, f"/{(ark := api.create()['ark'])}")
    assert f'"path": "/{ark}"' in api.log.read_text()
