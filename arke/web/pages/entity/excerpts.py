"""The parts of a description or a record that a page shows.

They are extracted straight away, so that no page keeps a whole decoded file in memory while it
waits to be rendered.
"""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from arke.ark.api import RecordPage
from arke.model.description import vocabulary
from arke.model.description.rights import keys_shown_as_rights
from arke.model.description.statements import Statement, statements
from arke.model.log.changes import ShownField
from arke.web.pages import json_outline
from arke.web.pages.entity import facet_links
from arke.web.pages.json_outline import OutlineLine
from arke.web.pages.rendering import plain

_FIELDS, _LINES, _RECORD_VALUES = 60, 1000, 6
_NOTES_A_FIELD = 12
_NOTE, _ALL_NOTES = 30_000, 100_000
"""The characters that a page gives to one note, and to all. Any more are cut like other values."""
_HEADING = {"title": 500, "creator": 200, "date": 200}
"""How many characters of each field the page's heading has room for."""
_OTHERS = ShownField(key="*")
_NOTHING: tuple[object, ...] = (None, "", [], {})


class ExcerptField(NamedTuple):
    label: str
    lines: list[OutlineLine]
    searches: facet_links.Searches | None = None


class Excerpt(NamedTuple):
    summary: str | None
    fields: list[ExcerptField]
    more_fields: bool


class FieldChange(NamedTuple):
    """The lines of one field that differ between two versions."""

    label: str
    was: list[str]
    now: list[str]


def of_metadata(
    metadata: dict[str, Any],
    chosen: Sequence[ShownField] | None = None,
    columns: Mapping[str, int] | None = None,
) -> Excerpt:
    """The fields that the organization has chosen, or else all that the heading does not show.

    They come in the order of the `columns` of a row's table, or else as they are stored.
    """
    said = statements(metadata)
    text = metadata[about[0].key] if (about := said.get("description")) else None
    in_heading = said_in_head(metadata, said) | keys_shown_as_rights(metadata)
    others = [key for key in metadata if key not in in_heading and metadata[key] not in _NOTHING]
    if columns:
        others.sort(key=lambda key: columns.get(key, len(columns)))
    labels = _labels(metadata, others, chosen or [_OTHERS])
    most, searches = _FIELDS + len(chosen or ()), facet_links.by_key(metadata)
    fields, has_more = _outlined(metadata, labels, set(others), most, searches)
    summary = plain(text, _NOTE) if isinstance(text, str) else None
    return Excerpt(summary, fields, has_more or len(summary or "") > _NOTE)


def of_every_field(metadata: dict[str, Any]) -> Excerpt:
    """For fields that no heading shows."""
    labels = {key: json_outline.heading(key) for key in metadata}
    return Excerpt(None, *_outlined(metadata, labels, set(metadata), _FIELDS, {}))


def _outlined(
    metadata: dict[str, Any],
    labels: dict[str, str],
    left: set[str],
    most: int,
    searches: Mapping[str, facet_links.Searches],
) -> tuple[list[ExcerptField], bool]:
    """The fields that there is room for, and whether any of `left` is not among them."""
    fields, room, for_notes = list[ExcerptField](), _LINES, _ALL_NOTES
    for key, label in islice(labels.items(), most):
        if room > 0:
            notes = _long_notes(metadata[key])
            length = sum(map(len, notes))
            if notes and for_notes > 0:
                share = min(_NOTE, for_notes) // len(notes) if length > _NOTE else _NOTE
                lines = [OutlineLine(0, "", json_outline.cut(note, share)) for note in notes]
                for_notes -= length
            else:
                lines, share = json_outline.outline(metadata[key]), 0
            if all(len(note) <= share for note in notes):
                left.discard(key)
            if lines:
                fields.append(ExcerptField(label, lines, searches.get(key)))
                room -= len(lines)
    return fields, bool(left)


def _long_notes(value: object) -> list[str]:
    """A text or a few texts, if an outline would cut any of them short."""
    texts: list[Any] = value if isinstance(value, list) else [value]
    if len(texts) > _NOTES_A_FIELD or not all(isinstance(text, str) for text in texts):
        return []
    is_long = any(len(text) > json_outline.LONGEST and " " in text for text in texts)
    return [text.strip() for text in texts] if is_long else []


def _labels(
    metadata: dict[str, Any], others: list[str], chosen: Sequence[ShownField]
) -> dict[str, str]:
    """The label of each key to show, in the order of the page."""
    folded = {_match_key(key): key for key in metadata}
    keys = [x.key if x.key in metadata else folded.get(_match_key(x.key)) for x in chosen]
    labels = dict[str, str]()
    for field, key in zip(chosen, keys, strict=True):
        if field.key == _OTHERS.key:
            named = set(keys)
            labels |= {other: json_outline.heading(other) for other in others if other not in named}
        elif key is not None:
            labels[key] = field.label or json_outline.heading(key)
    return labels


def _match_key(key: str) -> str:
    """The form in which keys match: a curator may write `creditLine` as `Credit line`."""
    return key.casefold().replace("_", "").replace(" ", "")


def said_in_head(metadata: dict[str, Any], said: dict[str, list[Statement]]) -> set[str]:
    """The keys that hold only the title, creator, date or summary, which the heading shows."""
    keys = {s.key for s in said.get("description", [])[:1] if isinstance(metadata[s.key], str)}
    for field, room in _HEADING.items():
        if metadata.get(field) is False:
            keys.add(field)
        if len("; ".join(s.text for s in said.get(field, []))) <= room:
            keys |= _keys_covered_by(metadata, said.get(field, []))
    return keys


def _keys_covered_by(metadata: dict[str, Any], said: list[Statement]) -> set[str]:
    """The keys whose values hold nothing beyond these statements."""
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
) -> list[FieldChange]:
    """The differences in each field, chosen or not.

    If only the order of a field's lines differs, all its lines are shown.
    """
    labels, found = {_match_key(x.key): x.label for x in chosen or ()}, []
    for key, *sides in fields[:_FIELDS]:
        was, now = map(json_outline.paths, sides)
        gone, new = [x for x in was if x not in now], [x for x in now if x not in was]
        label = labels.get(_match_key(key)) or json_outline.heading(key)
        found.append(FieldChange(label, gone, new) if gone or new else FieldChange(label, was, now))
    return found


def of_records(page: RecordPage) -> RecordPage:
    """Cut each record down to its first few values, as short text."""
    for record in page["records"]:
        others = ((key, value) for key, value in record["data"].items() if value != record["id"])
        record["data"] = {key: plain(value, 80) for key, value in islice(others, _RECORD_VALUES)}
    return page
