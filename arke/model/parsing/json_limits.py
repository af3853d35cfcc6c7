"""Limits on JSON, checked before it is used: a few bytes of it can take a hundred in memory."""

from typing import Any

from arke.model import limits

_STEP = 8 << 10


def length_within_limit(utf8: bytes) -> int:
    """The length of the longest start of this JSON that is within the limit on keys and values."""
    if len(utf8) <= limits.JSON_VALUES:
        return len(utf8)
    # With these two escapes blanked out, every quotation mark opens or closes a string.
    plain = utf8.replace(b"\\\\", b"..").replace(b'\\"', b"..")
    values = in_string = 0
    for at in range(0, len(plain), _STEP):
        pieces = plain[at : at + _STEP].split(b'"')
        values += sum(map(b"".join(pieces[in_string::2]).count, b",:[{"))
        if values > limits.JSON_VALUES:
            return at
        in_string = (in_string + len(pieces) - 1) % 2
    return len(utf8)


def is_deeper(value: object, depth: int) -> bool:
    level: list[Any] = [[value]]
    for _ in range(depth + 1):
        inside = (item.values() if isinstance(item, dict) else item for item in level)
        if not (level := [x for items in inside for x in items if isinstance(x, (dict, list))]):
            return False
    return True
