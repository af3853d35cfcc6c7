"""The component `_staff`: an entity's staff-only fields, and the names of its staff-only files.

Its CID is public, so it holds a random salt. Without the salt, a hash cannot confirm a guess.
"""

import json
import re
import secrets
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from arke.model.access import STAFF_FILE_PREFIX
from arke.model.parsing.exact_json import ExactObject

SCHEMA = "arke/staff@v1"
SALT_PATTERN = "[0-9a-f]{32,128}"

_HEAD = re.compile(rb'\s{0,8}\{\s{0,12}"schema"\s{0,4}:\s{0,4}"arke/staff@v1"')
_FEWEST_DIGITS = 8
_NO_MEMBERS = b"{}"
_BETWEEN_WORDS = re.compile(r"[\s_\-\u2010-\u2015\u00ad\u200b-\u200d\u2060\ufeff]+")


class StaffComponent(NamedTuple):
    """Each member is the text of a JSON object, so that numbers keep their exact digits."""

    fields: bytes = _NO_MEMBERS
    """In the form of `metadata`."""
    files: bytes = _NO_MEMBERS
    """In the form of `_files`."""
    source: bytes = _NO_MEMBERS
    """What the last ingest found in its source. Only an ingest reads or changes it."""


def read_staff_component(data: bytes | None) -> StaffComponent:
    """A member that is absent or malformed reads as empty."""
    whole = _object(data)
    texts = {x: whole.text_of(x) for x in StaffComponent._fields if x in whole.names()}
    return StaffComponent(
        **{x: text.encode(errors="backslashreplace") for x, text in texts.items() if text[0] == "{"}
    )


def next_staff_component(previous: bytes | None, wanted: StaffComponent) -> bytes | None:
    """The bytes of `_staff` that hold `wanted`, or None if there is nothing to hold.

    While no value changes they are `previous` itself. After any change they have a new salt.
    """
    values = list(map(_values, wanted))
    if not any(values):
        return None
    is_unchanged = values == list(map(_values, read_staff_component(previous)))
    if is_unchanged and previous and not fault_in(previous):
        return previous
    whole = ExactObject()
    whole.put("schema", SCHEMA)
    whole.put("salt", _new_salt())
    for member, text, value in zip(wanted._fields, wanted, values, strict=True):
        if value:
            whole.put(member, ExactObject.read(text))
    return whole.encode()


def looks_like_staff_component(head: bytes) -> bool:
    """Every valid `_staff` begins so, which lets the server hide one as it is uploaded."""
    return bool(_HEAD.match(head))


def new_staff_label() -> str:
    """A label for a staff-only file. Labels are public, so it says nothing of the file's name."""
    return STAFF_FILE_PREFIX + secrets.token_hex(8)


def field_key(name: str) -> str:
    """Equal for names of one field: `Donor name`, `donor_name` and `donorName`."""
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    return _BETWEEN_WORDS.sub("", folded) or folded


def staff_only_among(names: Iterable[str], staff_only: Iterable[str]) -> list[str]:
    """Those of `names` that name one of the staff-only fields."""
    keys = set(map(field_key, staff_only))
    return [name for name in names if field_key(name) in keys] if keys else []


def normalized_with(staff_only: Iterable[str]) -> list[str]:
    """A normalized date is shown for want of words, so it is withheld when they are."""
    return ["date_normalized"] if staff_only_among(["date"], staff_only) else []


def fault_in(data: bytes) -> str | None:
    """Why the bytes cannot be a `_staff`, as the rest of a sentence about them."""
    whole = _object(data)
    if not (looks_like_staff_component(data) and whole.names()):
        return f'must be a JSON object in UTF-8 that begins with "schema": "{SCHEMA}"'
    salt = whole.text_of("salt") if "salt" in whole.names() else ""
    if not (salt.startswith('"') and _is_salt(salt[1:-1])):
        return (
            "needs a `salt` of 32 to 128 random lower-case hexadecimal digits, "
            "or its CID would confirm a guess of what it holds"
        )
    for member in whole.names():
        if member not in ("schema", "salt", *StaffComponent._fields):
            return f"has the unknown member {member[:100]!r}. Put fields inside `fields`"
        if member in StaffComponent._fields and not whole.text_of(member).startswith("{"):
            return f"must have an object as its `{member}`"
    return None


def _is_salt(text: str) -> bool:
    """Randomness cannot be proved. This refuses the usual placeholders: few digits, or a repeat."""
    is_varied = len(set(text)) >= _FEWEST_DIGITS and text not in (text + text)[1:-1]
    return bool(re.fullmatch(SALT_PATTERN, text)) and is_varied


def _new_salt() -> str:
    while not _is_salt(salt := secrets.token_hex(16)):
        pass
    return salt


def _object(data: bytes | None) -> ExactObject:
    with suppress(ValueError):
        return ExactObject.read(data or _NO_MEMBERS)
    return ExactObject()


def _values(text: bytes) -> object:
    """A number is kept as its digits, in a tuple so that it differs from the same text."""

    def number(digits: str) -> tuple[str]:
        return (digits,)

    exact = ExactObject.read(text).encode()
    return json.loads(
        exact, parse_int=number, parse_float=number, parse_constant=number, strict=False
    )
