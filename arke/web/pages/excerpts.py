"""The little that a page shows of a description or a record.

It is cut out at once, so that no page holds a whole decoded file while it waits to be rendered.
"""

from itertools import islice
from typing import Any, NamedTuple

from arke.ark.api import RecordPage
from arke.ark.target import is_target
from arke.model.description import KEYS, key_of
from arke.web.pages.rendering import counted, plain

_FIELDS, _RECORD_VALUES = 60, 6


class Field(NamedTuple):
    """`parts` says how many a nested value has."""

    key: str
    text: str
    parts: str | None = None
    is_url: bool = False


class Excerpt(NamedTuple):
    summary: str | None
    fields: list[Field]
    more_fields: bool


def of_metadata(metadata: dict[str, Any]) -> Excerpt:
    """All but what the page's heading says."""
    text = metadata.get(key_of(metadata, "description"))
    summary = plain(text, 8000) if isinstance(text, str) else None
    shown = {key_of(metadata, field) for field in [*KEYS, *["description"] * (summary is not None)]}
    keys = [
        k for k, value in metadata.items() if k not in shown and value not in (None, "", [], {})
    ]
    return Excerpt(summary, [_field(k, metadata[k]) for k in keys[:_FIELDS]], len(keys) > _FIELDS)


def _field(key: str, value: Any) -> Field:
    if isinstance(value, dict):
        return Field(key, plain(value), counted(len(value), "field"))
    if isinstance(value, list) and isinstance(value[0], dict):
        return Field(key, plain(value), counted(len(value), "entry", "entries"))
    return Field(key, value, is_url=True) if is_target(value) else Field(key, plain(value))


def of_records(page: RecordPage) -> RecordPage:
    """With only the first values of each record, as short text."""
    for record in page["records"]:
        others = ((key, value) for key, value in record["data"].items() if value != record["id"])
        record["data"] = {key: plain(value, 80) for key, value in islice(others, _RECORD_VALUES)}
    return page
