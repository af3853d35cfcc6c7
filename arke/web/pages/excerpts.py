"""The little that a page shows of a description or a record.

It is cut out at once, so that no page holds a whole decoded file while it waits to be rendered.
"""

from itertools import islice
from typing import Any, NamedTuple

from arke.ark.api import RecordPage
from arke.ark.target import is_target
from arke.model.description import vocabulary
from arke.model.description.statements import Statement, statements
from arke.web.pages.rendering import counted, plain

_FIELDS, _RECORD_VALUES = 60, 6
_HEADING = {"title": 500, "creator": 200, "date": 200}
"""The characters of each that the heading has room for."""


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
    said = statements(metadata)
    text = metadata[about[0].key] if (about := said.pop("description", None)) else None
    summary = plain(text, 8000) if isinstance(text, str) else None
    shown = {about[0].key} if about and summary else set()
    for field, room in _HEADING.items():
        if metadata.get(field) is False:
            shown.add(field)
        if len("; ".join(s.text for s in said.get(field, []))) <= room:
            shown |= _exhausted(metadata, said.get(field, []))
    keys = [
        k for k, value in metadata.items() if k not in shown and value not in (None, "", [], {})
    ]
    return Excerpt(summary, [_field(k, metadata[k]) for k in keys[:_FIELDS]], len(keys) > _FIELDS)


def _exhausted(metadata: dict[str, Any], said: list[Statement]) -> set[str]:
    """The keys that hold nothing but what is said."""
    texts = {"", "NULL", *(s.text for s in said)}

    def is_said(value: object, depth: int) -> bool:
        if isinstance(value, dict):
            value = [item for key, item in value.items() if key not in vocabulary.SILENT_KEYS]
        if isinstance(value, list):
            return depth > 0 and all(is_said(item, depth - 1) for item in value)
        text = "" if value is None else str(value).strip()
        return text in texts or texts.issuperset(map(str.strip, text.split("|")))

    return {key for key in {s.key for s in said} if is_said(metadata[key], 4)}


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
