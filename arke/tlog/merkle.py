"""The Merkle tree of RFC 6962 and its proofs, computed from any reader of subtree hashes."""

from collections.abc import Callable, Sequence
from hashlib import sha256

Subtrees = Callable[[int, int], bytes]
"""Takes a height and an index.

Returns the hash of the `2**height` leaves from `index << height` on.
"""

EMPTY = sha256().digest()


def leaf_hash(entry: bytes) -> bytes:
    return sha256(b"\0" + entry).digest()


def node_hash(left: bytes, right: bytes) -> bytes:
    return sha256(b"\1" + left + right).digest()


def _left_size(count: int) -> int:
    """Return the size of the left subtree: the largest power of two below `count`."""
    return 1 << (count - 1).bit_length() - 1


def _range_hash(read: Subtrees, start: int, end: int) -> bytes:
    count = end - start
    if count & (count - 1) == 0:
        return read(count.bit_length() - 1, start // count)
    middle = start + _left_size(count)
    return node_hash(_range_hash(read, start, middle), _range_hash(read, middle, end))


def root(read: Subtrees, size: int) -> bytes:
    return _range_hash(read, 0, size) if size else EMPTY


def _siblings(index: int, size: int) -> list[tuple[int, int]]:
    """Return the range of leaves under each sibling on the path from a leaf up to the root."""
    if not 0 <= index < size:
        raise ValueError(f"a tree of {size} leaves has no leaf {index}")
    start, end, ranges = 0, size, []
    while end - start > 1:
        middle = start + _left_size(end - start)
        ranges.append((middle, end) if index < middle else (start, middle))
        start, end = (start, middle) if index < middle else (middle, end)
    return ranges[::-1]


def inclusion(read: Subtrees, index: int, size: int) -> list[bytes]:
    return [_range_hash(read, *sibling) for sibling in _siblings(index, size)]


def root_above(leaf: bytes, index: int, size: int, path: Sequence[bytes]) -> bytes:
    """Return the root hash that an inclusion proof leads to."""
    siblings = _siblings(index, size)
    if len(path) != len(siblings):
        raise ValueError(f"the path from leaf {index} has the wrong length")
    for (start, _), sibling in zip(siblings, path, strict=True):
        leaf = node_hash(leaf, sibling) if start > index else node_hash(sibling, leaf)
    return leaf


def consistency(read: Subtrees, old: int, size: int) -> list[bytes]:
    """Prove that the tree of `size` leaves extends the tree of `old` leaves."""
    if old in (0, size):
        return []
    start, end, ranges = 0, size, []
    while end != old:
        middle = start + _left_size(end - start)
        ranges.append((middle, end) if old <= middle else (start, middle))
        start, end = (start, middle) if old <= middle else (middle, end)
    ranges += [(start, end)] if start else []
    return [_range_hash(read, *span) for span in reversed(ranges)]
