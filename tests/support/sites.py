"""Web sites on loopback for links to lead to, which note what they are asked."""

import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple


class Asked(NamedTuple):
    method: str
    path: str
    headers: dict
    at: float


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site = self.server
        site.asked.append(Asked(self.command, self.path, dict(self.headers), time.monotonic()))
        page = site.pages.get(self.path, site.default)
        with suppress(OSError):
            if (reply := page(self) if callable(page) else page) is None:
                return
            status, headers = (reply, {}) if isinstance(reply, int) else reply
            self.send_response(status)
            for name, value in ({"Content-Length": "0"} | headers).items():
                self.send_header(name, value)
            self.end_headers()

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


class Site(ThreadingHTTPServer):
    """A page is a status, a status and headers, None to hang up, or a function that gives one."""

    request_queue_size = 128

    def __init__(self, rig, pages=(), default=404, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.pages, self.default, self.asked = dict(pages), default, []
        self.port, self.released = self.server_address[1], threading.Event()
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        for ending in (self.server_close, self.shutdown, self.released.set):
            rig.callback(ending)

    def held(self, _):
        """A page that answers only once the site is released."""
        self.released.wait()
        return 200

    @property
    def requests(self):
        return [f"{asked.method} {asked.path}" for asked in self.asked]


def to(location, status=301):
    return status, {"Location": location}


def in_turn(*replies):
    """A page that gives these, and then keeps to the last."""
    left = list(replies)
    return lambda _: left.pop(0) if len(left) > 1 else left[0]


def findings(checker, *urls):
    found = {}
    checker.check(urls, found.__setitem__)
    return [found[url] for url in urls]
