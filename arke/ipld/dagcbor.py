"""Finding the links in dag-cbor, since libipld does not tell links from byte strings.

It decodes both to `bytes`. It encodes `bytes` as a link if they start with a CID whose digest has
at most 64 bytes, and as a byte string otherwise.
"""

from collections.abc import Iterator

import libipld

from arke.ipld.cid import Cid

_BYTES, _TEXT, _LIST, _MAP, _TAG = 2, 3, 4, 5, 6
_LINK_TAG = 42
_USUAL_LINK = b"\xd8\x2a\x58\x25\x00"  # the tag, and the start of a CID of 36 bytes


def links(data: bytes) -> Iterator[Cid]:
    """The values with tag 42, in order. Raise ValueError unless `data` is one whole value."""
    at, pending, end = 0, 1, len(data)
    while pending:
        pending -= 1
        if at < end and 0x60 <= (first := data[at]) < 0x78:  # short text, as most items are
            at += first - 0x5F
            continue
        if data.startswith(_USUAL_LINK, at) and at + 41 <= end:
            yield Cid.from_bytes(data[at + 5 : at + 41])
            at += 41
            continue
        kind, number, at = _head(data, at)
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
    if at != end:
        raise ValueError("this is not dag-cbor")


def can_link_to(cid: Cid) -> bool:
    return any(links(libipld.encode_dag_cbor(bytes(cid))))


def _head(data: bytes, at: int) -> tuple[int, int, int]:
    """Read the CBOR head at `at`: its major type, its argument, and the position after it."""
    if at >= len(data) or data[at] & 31 > 27:
        raise ValueError("this is not dag-cbor")
    kind, number = divmod(data[at], 32)
    if number < 24:
        return kind, number, at + 1
    end = at + 1 + (1 << number - 24)
    return kind, int.from_bytes(data[at + 1 : end]), end
