"""dag-pb: the two protobuf messages that UnixFS files are made of."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from arke.ipld import varint
from arke.ipld.cid import Cid


class Link(NamedTuple):
    cid: Cid
    tree_size: int
    name: bytes = b""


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
    encoded = (field(1, bytes(cid)) + field(2, name) + field(3, size) for cid, size, name in links)
    return b"".join(field(2, link) for link in encoded) + field(1, payload)


def decode(data: bytes) -> tuple[list[Link], bytes]:
    """Decode as strictly as Kubo, which cannot pin a block with unknown or misplaced fields.

    A field that is repeated is refused too.
    """
    found = list(fields(data))
    payloads = [value for number, value in found[:1] + found[1:][-1:] if number == 1]
    links = [_link(value) for number, value in found if number == 2]
    match payloads or [b""]:
        case [bytes(payload)] if len(links) + len(payloads) == len(found):
            return links, payload
    raise ValueError("this is not dag-pb")


def _link(data: int | bytes) -> Link:
    found = list(fields(data)) if isinstance(data, bytes) else []
    if [number for number, _ in found] in ([1], [1, 2], [1, 3], [1, 2, 3]):
        match {2: b"", 3: 0} | dict(found):
            case {1: bytes(target), 2: bytes(name), 3: int(size)}:
                return Link(Cid.from_bytes(target), size, name)
    raise ValueError("this is not a dag-pb link")
