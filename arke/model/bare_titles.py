"""Descriptions that have nothing but a title, such as the one that a folder gets from its name.

Unrelated entities have the same one by chance, and so the same CID. A destruction therefore leaves
one that others share. After one is destroyed, the next entity with that title gets the same JSON
with a line break after it, which has another CID.
"""

from collections.abc import Iterator, Mapping
from itertools import count

MOST_BYTES = 4096


def is_bare_title(fields: Mapping[str, object]) -> bool:
    title = fields.get("title")
    return len(fields) == 1 and isinstance(title, str) and len(title) <= MOST_BYTES // 8


def spellings(description: bytes) -> Iterator[bytes]:
    """These bytes, and then without end others that say the same."""
    return (description + b"\n" * breaks for breaks in count())
