"""A binding's elements: the named texts that clients of EZID and arklet keep with an ARK."""

import re
from collections.abc import Mapping
from typing import Annotated

from pydantic import AfterValidator, Field

from arke.model.errors import Invalid, TooLarge
from arke.model.fields import IN_SLICES

MOST_BYTES, MOST_ELEMENTS = 256 << 10, 1000

OWN_FIELDS = {"erc.who": "who", "erc.what": "what", "erc.when": "when"}
"""Elements that are stored as fields of the binding itself, each with the field's name."""
_RESERVED = {
    "_profile": (r"[\w.-]{1,64}", "one word, such as erc"),
    "_export": ("yes|no", "yes or no"),
    "_created": ("[0-9]{1,11}", "a Unix time"),
}
"""The reserved names that are stored, each with the pattern of its value and words for that
pattern.
"""


def is_storable(name: str, value: str) -> bool:
    if name in _RESERVED:
        return re.fullmatch(_RESERVED[name][0], value) is not None
    return name[:1] not in ("", "_") and name not in OWN_FIELDS


def _validate(given: dict[str, str | None]) -> dict[str, str | None]:
    elements = {name.strip(): (value or "").strip() or None for name, value in given.items()}
    for name, value in elements.items():
        if not name:
            raise Invalid("An element needs a name.")
        if "\0" in name + (value or ""):
            raise Invalid(f"The element {name[:80]!r} holds a NUL character.")
        if name in OWN_FIELDS:
            raise Invalid(f"{name} is the field {OWN_FIELDS[name]!r}. Give it there.")
        if name.startswith("_") and name not in _RESERVED:
            raise Invalid(f"The element {name[:80]!r} is not settable: '_' starts a reserved name.")
        if value and not is_storable(name, value):
            raise Invalid(f"{name} must be {_RESERVED[name][1]}.")
    return elements


Elements = Annotated[
    dict[str, str | None],
    IN_SLICES,
    Field(description="Only those named change, and an empty one is deleted."),
    AfterValidator(_validate),
]


def merged(kept: Mapping[str, str], given: Mapping[str, str | None]) -> dict[str, str]:
    """Apply the `given` changes to the stored elements. An empty value deletes its element."""
    elements = {name: value for name, value in {**kept, **given}.items() if value}
    if len(elements) > MOST_ELEMENTS:
        raise TooLarge(f"An ARK can have at most {MOST_ELEMENTS:,} elements.", limit=MOST_ELEMENTS)
    if sum(len((name + value).encode()) for name, value in elements.items()) > MOST_BYTES:
        raise TooLarge(f"An ARK's elements can hold {MOST_BYTES:,} bytes in all.", limit=MOST_BYTES)
    return elements
