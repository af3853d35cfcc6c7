"""Numbers and base64 as the formats write them. Only the canonical form of each is accepted."""

import base64
import re
from contextlib import suppress


def to_base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def from_base64(text: str, what: str, length: int | None = None) -> bytes:
    with suppress(ValueError):
        data = base64.b64decode(text, validate=True)
        if to_base64(data) == text and length in (None, len(data)):
            return data
    raise ValueError(f"{what} is not {f'{length} bytes in ' if length else ''}base64")


def from_decimal(text: str, what: str) -> int:
    if not re.fullmatch("0|[1-9][0-9]{0,18}", text) or int(text) >= 2**63:
        raise ValueError(f"{what} is not a number")
    return int(text)
