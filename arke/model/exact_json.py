"""Editing a JSON object so that what is not edited keeps its spelling.

Decoding and encoding again would round long numbers, and turn 1e999 into `Infinity`.
"""

import json
import re
from collections.abc import Iterator
from io import StringIO
from typing import Any, Self

from arke.model.text import decode_text

_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)
# Finds where a value ends, and keeps none of its objects.
_SKIPPER = json.JSONDecoder(parse_int=len, parse_float=len, object_pairs_hook=len, strict=False)
_MARK = re.compile(r"[ \t\r\n]*+([{}:,]?)[ \t\r\n]*+")


class ExactObject:
    """The text of an object, and the edits to make to it. Of a repeated key the last counts."""

    def __init__(self, text: str = "{}") -> None:
        self._text = text
        self._starts = {key: start for key, _, start, _ in _members(text)}
        self._edits: dict[str, str | None] = {}

    @classmethod
    def read(cls, data: bytes) -> Self:
        """Raise ValueError unless the bytes are a JSON object, in whatever encoding."""
        try:
            return cls(decode_text(data).rstrip("\x1a\0"))
        except RecursionError:
            raise ValueError("it is nested too deeply") from None

    def values(self) -> dict[str, Any]:
        """The members as they were read, with each number as the text that spells it."""
        return dict(_DECODER.decode(self._text))

    def names(self) -> list[str]:
        return list(self._starts)

    def text_of(self, key: str) -> str:
        """A member as it was spelled."""
        start = self._starts[key]
        return self._text[start : _SKIPPER.raw_decode(self._text, start)[1]]

    def object_at(self, key: str) -> Self:
        """A member that was read as an object, to edit and put back."""
        return type(self)(self.text_of(key))

    def put(self, key: str, value: object) -> None:
        """Set a member in its place, or add it at the end."""
        self._edits[key] = value._spelled(" ") if isinstance(value, ExactObject) else _spell(value)

    def take(self, other: "ExactObject", key: str) -> None:
        """Make a member as another object was read with it, or without it."""
        self._edits[key] = other.text_of(key) if key in other._starts else None

    def remove(self, key: str) -> None:
        self._edits[key] = None

    def encode(self) -> bytes:
        return self._spelled("").encode(errors="backslashreplace")  # a name need not be Unicode

    def _spelled(self, indent: str) -> str:
        text = StringIO()
        for key, value in self._edited():
            text.write(f"{',' if text.tell() else '{'}\n{indent} {key}: {value}")
        return f"{text.getvalue()}\n{indent}}}" if text.tell() else "{}"

    def _edited(self) -> Iterator[tuple[str, str]]:
        waiting = dict(self._edits)
        for key, spelled, start, end in _members(self._text):
            if key not in self._edits:
                yield spelled, self._text[start:end]
            elif value := waiting.pop(key, None):
                yield spelled, value
        yield from ((_spell(key), value) for key, value in waiting.items() if value)


def _members(text: str) -> Iterator[tuple[str, str, int, int]]:
    """Each key, its spelling, and where its value starts and ends."""
    mark, at = _past(text, 0, "{")
    if text.startswith("}", at):
        mark, at = _past(text, at, "}")
    while mark != "}":
        if not text.startswith('"', at):
            raise ValueError(f"a key is expected at character {at}")
        key, key_end = _SKIPPER.raw_decode(text, at)
        start = _past(text, key_end, ":")[1]
        end = _SKIPPER.raw_decode(text, start)[1]
        yield key, text[at:key_end], start, end
        mark, at = _past(text, end, ",", "}")
    if at < len(text):
        raise ValueError(f"text follows the object at character {at}")


def _spell(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _past(text: str, at: int, *marks: str) -> tuple[str, int]:
    """The punctuation that comes next, and where the text goes on after it."""
    found = _MARK.match(text, at)
    if not found or found[1] not in marks:
        raise ValueError(f"{' or '.join(marks)} is expected at character {at}")
    return found[1], found.end()
