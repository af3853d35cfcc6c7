"""Moving a file that is too large to hold."""

import http.client
import json
import os
from urllib.parse import urlsplit

GIB = 1 << 30
_PIECE = 1 << 20


def pieces(size=GIB):
    """No two chunks are alike, within a file or between two."""
    noise = bytearray(os.urandom(_PIECE))
    for _ in range(size // _PIECE):
        for at in range(0, _PIECE, 1 << 18):
            noise[at : at + 16] = os.urandom(16)
        yield bytes(noise)


def _request(method, url, body=None, headers=()):
    parts = urlsplit(url)
    connection = http.client.HTTPConnection(parts.netloc)
    connection.request(method, f"{parts.path}?{parts.query}", body, dict(headers))
    reply = connection.getresponse()
    assert reply.status == 200, reply.read()
    return reply


def upload(url, size=GIB):
    return send(url, pieces(size))


def send(url, content):
    def form():
        yield b"--boundary-of-a-form\r\n"
        yield b'Content-Disposition: form-data; name="file"; filename="f"\r\n\r\n'
        yield from content
        yield b"\r\n--boundary-of-a-form--\r\n"

    kind = {"Content-Type": "multipart/form-data; boundary=boundary-of-a-form"}
    return json.loads(_request("POST", url, form(), kind).read())


def download(method, url, expected=GIB):
    reply, size = _request(method, url), 0
    while piece := reply.read(_PIECE):
        size += len(piece)
    assert size == expected
