"""The little that a page shows of a description or a record.

It is cut out at once, so that no page holds a whole decoded file while it waits to be rendered.
"""

from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

from arke.ark.api import RecordPage
from arke.model.description import vocabulary
from arke.model.description.statements import Statement, statements
from arke.model.log.changes import ShownField
from arke.web.pages import json_outline
from arke.web.pages.json_outline import OutlineLine
from arke.web.pages.rendering import plain

_FIELDS, _LINES, _RECORD_VALUES = 60, 1000, 6
_HEADING = {"title": 500, "creator": 200, "date": 200}
"""The characters of each that the heading has room for."""
_OTHERS = ShownField(key="*")
_NOTHING: tuple[object, ...] = (None, "", [], {})


class Field(NamedTuple):
    label: str
    lines: list[OutlineLine]


class Excerpt(NamedTuple):
    summary: str | None
    fields: list[Field]
    more_fields: bool


class Alteration(NamedTuple):
    """The lines of one field that two versions do not share."""

    label: str
    was: list[str]
    now: list[str]


def of_metadata(metadata: dict[str, Any], chosen: Sequence[ShownField] | None = None) -> Excerpt:
    """The fields that the organization has chosen, or else all but what the page's head says."""
    said = statements(metadata)
    text = metadata[about[0].key] if (about := said.get("description")) else None
    in_head = said_in_head(metadata, said)
    others = [key for key in metadata if key not in in_head and metadata[key] not in _NOTHING]
    labels = _labels(metadata, others, chosen or [_OTHERS])
    fields, left, room = list[Field](), set(others), _LINES
    for key, label in islice(labels.items(), _FIELDS + len(chosen or ())):
        if room > 0:
            left.discard(key)
            if lines := json_outline.outline(metadata[key]):
                fields.append(Field(label, lines))
                room -= len(lines)
    return Excerpt(plain(text, 8000) if isinstance(text, str) else None, fields, bool(left))


def _labels(
    metadata: dict[str, Any], others: list[str], chosen: Sequence[ShownField]
) -> dict[str, str]:
    """By key, in their order."""
    folded = {_loosely(key): key for key in metadata}
    keys = [x.key if x.key in metadata else folded.get(_loosely(x.key)) for x in chosen]
    labels = dict[str, str]()
    for field, key in zip(chosen, keys, strict=True):
        if field.key == _OTHERS.key:
            named = set(keys)
            labels |= {other: json_outline.heading(other) for other in others if other not in named}
        elif key is not None:
            labels[key] = field.label or json_outline.heading(key)
    return labels


def _loosely(key: str) -> str:
    """A curator may name `creditLine` as pages show it, or as a table's header had it."""
    return key.casefold().replace("_", "").replace(" ", "")


def said_in_head(metadata: dict[str, Any], said: dict[str, list[Statement]]) -> set[str]:
    """The keys that hold nothing but the title, creator, date and summary."""
    keys = {s.key for s in said.get("description", [])[:1] if isinstance(metadata[s.key], str)}
    for field, room in _HEADING.items():
        if metadata.get(field) is False:
            keys.add(field)
        if len("; ".join(s.text for s in said.get(field, []))) <= room:
            keys |= _exhausted(metadata, said.get(field, []))
    return keys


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


def of_changes(
    fields: Sequence[tuple[str, Any, Any]], chosen: Sequence[ShownField] | None
) -> list[Alteration]:
    """Every field, chosen or not. Where only the order of its lines differs, it has them all."""
    labels, found = {_loosely(x.key): x.label for x in chosen or ()}, []
    for key, *sides in fields[:_FIELDS]:
        was, now = map(json_outline.paths, sides)
        gone, new = [x for x in was if x not in now], [x for x in now if x not in was]
        label = labels.get(_loosely(key)) or json_outline.heading(key)
        found.append(Alteration(label, gone, new) if gone or new else Alteration(label, was, now))
    return found


def of_records(page: RecordPage) -> RecordPage:
    """With only the first values of each record, as short text."""
    for record in page["records"]:
        others = ((key, value) for key, value in record["data"].items() if value != record["id"])
        record["data"] = {key: plain(value, 80) for key, value in islice(others, _RECORD_VALUES)}
    return page
