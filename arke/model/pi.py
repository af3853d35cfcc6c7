"""Persistent identifiers of entities."""

import re
from typing import NewType

from ulid import ULID

from arke.model.errors import Invalid

Pi = NewType("Pi", str)

PATTERN = "^[0-9A-HJKMNP-TV-Z]{26}$"
_ANY_CASE = re.compile(PATTERN, re.IGNORECASE | re.ASCII)


def is_pi(text: str) -> bool:
    return _ANY_CASE.fullmatch(text) is not None


def parse_pi(text: str) -> Pi:
    if not is_pi(text):
        raise Invalid(f"{text[:80]!r} is not a PI: expected 26 characters of Crockford base32")
    return Pi(text.upper())


def new_pi() -> Pi:
    return Pi(str(ULID()))
