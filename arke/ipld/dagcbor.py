"""The links of dag-cbor, which libipld blurs both ways.

It decodes a link and a byte string to the same `bytes`. It encodes `bytes` as a link if they start
with a CID whose digest has at most 64 bytes, and as a byte string otherwise.
"""

from collections.abc import Iterator

import libipld

from arke.ipld.cid import Cid

_BYTES, _TEXT, _LIST, _MAP, _TAG = 2, 3, 4, 5, 6
_LINK_TAG = 42


def links(data: bytes) -> Iterator[Cid]:
    """The values with tag 42, in order. Raise ValueError unless `data` is one whole value."""
    at, pending = 0, 1
    while pending:
        kind, number, at = _head(data, at)
        pending -= 1
        if kind in (_BYTES, _TEXT):
            at += number
        elif kind in (_LIST, _MAP):
            pending += number * (2 if kind == _MAP else 1)
        elif kind == _TAG:
            kind, length, at = _head(data, at)
            if (number, kind, data[at : at + 1]) != (_LINK_TAG, _BYTES, b"\0"):
                raise ValueError("this is not dag-cbor")
            yield Cid.from_bytes(data[at + 1 : at + length])
            at += length
    if at != len(data):
        raise ValueError("this is not dag-cbor")


def can_link_to(cid: Cid) -> bool:
    return any(links(libipld.encode_dag_cbor(bytes(cid))))


def _head(data: bytes, at: int) -> tuple[int, int, int]:
    """The kind of the item at `at`, the number in its head, and the position after that."""
    if at >= len(data) or data[at] & 31 > 27:
        raise ValueError("this is not dag-cbor")
    kind, number = divmod(data[at], 32)
    if number < 24:
        return kind, number, at + 1
    end = at + 1 + (1 << number - 24)
    return kind, int.from_bytes(data[at + 1 : end]), end
