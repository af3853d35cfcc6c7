"""dag-pb: the two protobuf messages that UnixFS files are made of."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from arke.ipld import varint
from arke.ipld.cid import Cid


class Link(NamedTuple):
    cid: Cid
    tree_size: int


def field(number: int, value: int | bytes) -> bytes:
    if isinstance(value, int):
        return varint.encode(number << 3) + varint.encode(value)
    return varint.encode(number << 3 | 2) + varint.encode(len(value)) + value


def fields(data: bytes) -> Iterator[tuple[int, int | bytes]]:
    at = 0
    while at < len(data):
        tag, at = varint.decode(data, at)
        value, at = varint.decode(data, at)
        if tag & 7 == 0:
            yield tag >> 3, value
        elif tag & 7 == 2 and at + value <= len(data):
            yield tag >> 3, data[at : at + value]
            at += value
        else:
            raise ValueError("this is not dag-pb")


def encode(links: Sequence[Link], payload: bytes) -> bytes:
    encoded = (field(1, bytes(cid)) + field(2, b"") + field(3, size) for cid, size in links)
    return b"".join(field(2, link) for link in encoded) + field(1, payload)


def decode(data: bytes) -> tuple[list[Link], bytes]:
    links, payload = [], b""
    for number, value in fields(data):
        if isinstance(value, int):
            raise ValueError("this is not dag-pb")
        if number == 1:
            payload = value
            continue
        link = dict(fields(value))
        target, size = link.get(1), link.get(3, 0)
        if not isinstance(target, bytes) or not isinstance(size, int):
            raise ValueError("a dag-pb link has no target")
        links.append(Link(Cid.from_bytes(target), size))
    return links, payload
