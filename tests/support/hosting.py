"""Serving a static edition as its README says, and reading it as a visitor with no script does."""

import http.client
import re
import sys
from contextlib import closing, contextmanager
from functools import lru_cache
from hashlib import sha256
from html.parser import HTMLParser
from subprocess import DEVNULL
from typing import NamedTuple
from urllib.parse import urljoin, urlsplit

from tests.support.nginx import listening, nginx_with
from tests.support.parts import free_port


@contextmanager
def bare_server(folder):
    port = free_port()
    command = [sys.executable, "-m", "http.server", "--bind", "127.0.0.1", str(port)]
    with listening(command, port, cwd=folder, stdout=DEVNULL, stderr=DEVNULL):
        yield f"http://127.0.0.1:{port}"


@contextmanager
def nginx_server(folder, scratch, root=None):
    """`root` is the folder above, for an archive whose address has a path."""
    port = free_port()
    [given] = re.findall("```nginx\n(.*?)```", (folder / "README.md").read_text(), re.S)
    given = given.replace("/srv/edition", str(root or folder))
    with nginx_with(scratch, given.replace("listen 80;", f"listen 127.0.0.1:{port};"), port):
        yield f"http://127.0.0.1:{port}"


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def page(self):
        is_page = self.headers.get("Content-Type", "").startswith("text/html")
        return _parsed(self.body.decode()) if is_page else None


def get(url):
    """The path is sent exactly as it is given. Only a server on loopback is ever asked."""
    host, path = re.fullmatch(r"http://(127\.0\.0\.1:[0-9]+)(/[^#]*)(?:#.*)?", url).groups()
    with closing(http.client.HTTPConnection(host, timeout=60)) as connection:
        connection.request("GET", path, headers={"Accept": "text/html"})
        reply = connection.getresponse()
        return Reply(reply.status, reply.headers, reply.read())


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.links, self.base, self.leads_to, self.heading, self._within = [], "", None, "", 0
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self._within += tag in ("h1", "title")
        if tag == "base":
            self.base = given["href"]
        elif given.get("http-equiv") == "refresh":
            self.leads_to = given["content"].partition("url=")[2]
        else:
            self.links += (given[x] for x in ("href", "src", "action", "poster") if x in given)

    def handle_endtag(self, tag):
        self._within -= tag in ("h1", "title")

    def handle_data(self, data):
        self.heading += data if self._within else ""


_parsed = lru_cache(500)(Page)
"""Many ARKs lead to one page."""


class Arrival(NamedTuple):
    """`what` is a page's title and heading, a file's hash, or a URL elsewhere."""

    status: int
    what: str


def arrive(url, pages_lead_on=True):
    """Follow an address to its end. A URL elsewhere is given, and never asked for."""
    origin = f"http://{urlsplit(url).netloc}/"
    for _ in range(6):
        reply = get(url)
        page = None if url.startswith(f"{origin}ipfs/") else reply.page
        leads_to = page.leads_to if page and pages_lead_on else None
        if not (onward := reply.headers.get("Location") or leads_to):
            what = " ".join(page.heading.split()) if page else sha256(reply.body).hexdigest()
            return Arrival(reply.status, what)
        url = onward if "://" in onward else urljoin(url, onward)
        if not url.startswith(origin):
            return Arrival(302, url)
    raise AssertionError(f"{url} leads in a circle")
