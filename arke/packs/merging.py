"""Which small packs to merge.

Packs of one kind are merged once there are eight of about one size. A merge makes a pack of a
larger class, so a block is rewritten a few times at most, and a large pack never.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable

from arke.packs import Pack

PACKS_MERGED = 8
_CLASS_ENDS = (16 << 10, 128 << 10, 1 << 20, 8 << 20)


def next_merge(packs: Iterable[Pack], most: int = PACKS_MERGED) -> list[Pack]:
    classes = defaultdict[tuple[int, str], list[Pack]](list)
    for pack in packs:
        if pack.size < _CLASS_ENDS[-1]:
            classes[bisect(_CLASS_ENDS, pack.size), pack.kind].append(pack)
    full = (alike for _, alike in sorted(classes.items()) if len(alike) >= PACKS_MERGED)
    return next(full, [])[:most]
