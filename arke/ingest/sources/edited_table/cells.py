"""A field's value as a cell and its key as a heading, and both read back from an edited table."""

import json
import re
from contextlib import suppress
from typing import Any

from arke.ingest.table_files import guard
from arke.model.description.editing import JsonNumber, spell_json
from arke.model.errors import Invalid
from arke.model.parsing.encodings import decode_text
from arke.tables.staff_headings import MARK, unmarked
from arke.tables.table import cleaned
from arke.tables.writing import CELL_CHARACTERS

OWN = ("ark", "version", "parent")
PREFIX = "metadata."
CUT = "… [cut: too long for a cell]"
WITHHELD = "[withheld from this export]"
"""It stands in a staff-only column for an entity whose fields the exporter may not read."""

_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?")
_UNWRITABLE = re.compile("[\ud800-\udfff\ufffe\uffff]")
_ROOM = CELL_CHARACTERS - 1  # and one for the apostrophe that guards a formula


_DECODER = json.JSONDecoder(
    parse_int=JsonNumber, parse_float=JsonNumber, parse_constant=JsonNumber, strict=False
)


def read_fields(data: bytes) -> dict[str, Any] | None:
    """None unless the bytes are a JSON object whose values can be spelled again."""
    with suppress(ValueError, RecursionError):
        fields = _DECODER.decode(decode_text(data).rstrip("\x1a\0"))
        if isinstance(fields, dict) and (len(data) < 200 or _is_shallow(fields)):
            return fields
    return None


def _is_shallow(fields: dict[str, Any]) -> bool:
    level: list[Any] = [fields]
    for _ in range(100):
        inner = (item.values() if isinstance(item, dict) else item for item in level)
        level = [item for items in inner for item in items if type(item) in (dict, list)]
        if not level:
            return True
    return False


def cell_of(value: object) -> str:
    if isinstance(value, str):
        text = str(value)
    elif isinstance(value, list) and value and all(map(_is_plain, value)):
        text = " | ".join(value)
    else:
        text = "" if value is None else spell_json(value)
    if not text.isascii():
        text = _UNWRITABLE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)
    if len(text) > _ROOM // 2 and len(units := text.encode("utf-16-le")) > 2 * _ROOM:
        return units[: 2 * (_ROOM - len(CUT))].decode("utf-16-le", "ignore") + CUT
    return text


def _is_plain(item: object) -> bool:
    return type(item) is str and item != "" and "|" not in item and item == cleaned(item)


def for_csv(cell: str) -> str:
    """A negative number is no formula, and needs no guard."""
    return cell if cell[:1] == "-" and _NUMBER.fullmatch(cell) else guard(cell)


def is_written_for(cell: str, value: object) -> bool:
    """Whether an export of the value reads as this cell, whichever format it has been through."""
    if cell == value:
        return True
    written = cell_of(value)
    return _trimmed(cell) in (_trimmed(written), _trimmed(guard(written)))


def _trimmed(text: str) -> str:
    while (shorter := cleaned(text)) != text:
        text = shorter
    return text


def value_of(text: str, kind: type) -> object:
    """Typed text as a value of the given type if it can be one, or else as text."""
    if kind is JsonNumber and _NUMBER.fullmatch(text):
        return JsonNumber(text)
    if kind is bool and text.lower() in ("true", "false"):
        return text.lower() == "true"
    if kind in (list, dict) and text[0] in "[{":
        nested = read_fields(f'{{"": {text}}}'.encode())
        if nested and len(nested) == 1:
            return nested[""]
        if re.match(r'[\[{\s]+"', text):  # unlike "[Untitled] | Maps"
            raise Invalid("it is no longer valid JSON")
    if kind is list:
        return [item for item in map(cleaned, text.split("|")) if item]
    return text


def heading_of(key: str) -> str:
    if not (key and key.isprintable() and key == guard(" ".join(key.split()))):
        return PREFIX + json.dumps(key, ensure_ascii=not key.isprintable()).replace(
            "  ", " \\u0020"
        )
    return PREFIX + key if key.lower() in OWN or key.lower().startswith(PREFIX) else key


def key_of(heading: str) -> str:
    """The key of a staff-only field is its name after MARK, however the mark has been retyped."""
    key = _unquoted(heading)
    return key if (name := unmarked(key)) is None else MARK + name


def _unquoted(heading: str) -> str:
    if not heading.lower().startswith(PREFIX):
        return heading
    key = heading[len(PREFIX) :]
    with suppress(ValueError):
        return str(json.loads(key)) if key.startswith('"') else key
    return key
