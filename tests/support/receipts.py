"""Receipts as the specification and docs/reference/receipts.md give them, in code that is not Arke's."""

import re
from base64 import b64decode, b64encode
from hashlib import sha256
from typing import NamedTuple

from arke.model.log import receipt
from arke.tlog.policy import Policy
from tests.support.signed import covering, vkey

_MARK = b"arke/receipt@v1\n"
_FORM = re.compile(
    r"c2sp\.org/tlog-proof@v1\n"
    r"extra ([A-Za-z0-9+/]+=*)\n"
    r"index (0|[1-9][0-9]*)\n"
    r"((?:[A-Za-z0-9+/]{43}=\n)*)\n"
    r"(.+\n[0-9]+\n[A-Za-z0-9+/]{43}=\n\n(?:— [^ +\n]+ [A-Za-z0-9+/]+=*\n)+)"
)


class Parts(NamedTuple):
    checkpoint: str
    position: int
    path: list[bytes]
    change: bytes
    manifest: bytes
    binding: bytes
    place: bytes
    description: bytes | None = None

    @classmethod
    def read(cls, text):
        extra, index, path, checkpoint = _FORM.fullmatch(text).groups()
        rest, parts = b64decode(extra), []
        assert rest.startswith(_MARK)
        rest = rest[len(_MARK) :]
        while rest:
            end = 4 + int.from_bytes(rest[:4], "big")
            assert end <= len(rest)
            parts.append(rest[4:end])
            rest = rest[end:]
        return cls(checkpoint, int(index), list(map(b64decode, path.split())), *parts)

    @property
    def extra(self):
        return _MARK + b"".join(len(x).to_bytes(4, "big") + x for x in self[3:] if x is not None)

    def text(self, extra=None):
        extra = b64encode(self.extra if extra is None else extra).decode()
        path = "".join(f"{b64encode(step).decode()}\n" for step in self.path)
        return f"c2sp.org/tlog-proof@v1\nextra {extra}\nindex {self.position}\n{path}\n{self.checkpoint}"

    def but(self, **changed):
        return self._replace(**changed).text()


def entry(change):
    return bytes([1, 0x71, 0x12, 32]) + sha256(change).digest()


def place(index, path):
    return index.to_bytes(8, "big") + b"".join(path)


def flipped(data, at, bits=1):
    return data[:at] + bytes([data[at] ^ bits]) + data[at + 1 :]


def issued(api, version, **options):
    """The receipt of what a write returned, once the checkpoint covers the whole log."""
    covering(api)
    reply = api.get(f"/receipts/{version['tip']}", **options)
    assert reply.status_code == 200, reply.text
    return reply.content.decode()


def proved(api, version, **options):
    return receipt.check(issued(api, version, **options), Policy.of_key(vkey(api)))
