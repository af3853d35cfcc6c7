"""Requests and replies about staff-only fields."""

from typing import Annotated, Any, NotRequired

from pydantic import AfterValidator, Field
from typing_extensions import TypedDict

from arke.model import limits
from arke.model.fields import Items, Text
from arke.model.staff_component import field_key


def _each_once(names: list[str]) -> list[str]:
    if not all(map(str.strip, names)):
        raise ValueError("a field needs a name")
    first = dict[str, str]()
    for name in names:
        first.setdefault(field_key(name), name.strip())
    return list(first.values())


StaffOnlyList = Annotated[
    Items[Annotated[Text, Field(max_length=255)]],
    Field(max_length=limits.STAFF_ONLY_FIELDS),
    AfterValidator(_each_once),
]


class StaffOnlyLists(TypedDict):
    """An entity's own list, and those of its organization and ancestors, unless they are empty."""

    staff_only_fields: NotRequired[list[str]]
    inherited_staff_only_fields: NotRequired[list[str]]


class StaffFile(TypedDict):
    name: str
    cid: str


class StaffOnlyReply(StaffOnlyLists):
    """`files` are by label. A decimal in `fields` is given as text, so that it keeps its digits."""

    fields: dict[str, Any]
    files: dict[str, StaffFile]
