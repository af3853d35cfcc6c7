"""Editing a JSON object while the members that are not edited keep their exact text.

Decoding and encoding again would round long numbers, and turn 1e999 into `Infinity`.
"""

import json
import re
from collections.abc import Iterator
from io import StringIO
from typing import Any, Self

from arke.model.parsing.encodings import decode_text

_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)
# Finds where a value ends, without keeping the objects inside it in memory.
_SKIPPER = json.JSONDecoder(parse_int=len, parse_float=len, object_pairs_hook=len, strict=False)
_MARK = re.compile(r"[ \t\r\n]*+([{}:,]?)[ \t\r\n]*+")


class ExactObject:
    """A JSON object's text, and the edits to make to it. If a key is repeated, the last counts."""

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
        """The members as they were read, with each number as its original text."""
        return dict(_DECODER.decode(self._text))

    def names(self) -> list[str]:
        return list(self._starts)

    def text_of(self, key: str) -> str:
        """The original JSON text of a member's value."""
        start = self._starts[key]
        return self._text[start : _SKIPPER.raw_decode(self._text, start)[1]]

    def object_at(self, key: str) -> Self:
        """A member whose value is an object, to be edited and then `put` back."""
        return type(self)(self.text_of(key))

    def put(self, key: str, value: object) -> None:
        """Set a member in its place, or add it at the end."""
        self._edits[key] = (
            value._to_text(" ") if isinstance(value, ExactObject) else _to_json(value)
        )

    def take(self, other: "ExactObject", key: str) -> None:
        """Copy a member's original text from another object, or remove it if the other lacks it."""
        self._edits[key] = other.text_of(key) if key in other._starts else None

    def remove(self, key: str) -> None:
        self._edits[key] = None

    def encode(self) -> bytes:
        return self._to_text("").encode(errors="backslashreplace")  # a name need not be Unicode

    def _to_text(self, indent: str) -> str:
        text = StringIO()
        for key, value in self._edited():
            text.write(f"{',' if text.tell() else '{'}\n{indent} {key}: {value}")
        return f"{text.getvalue()}\n{indent}}}" if text.tell() else "{}"

    def _edited(self) -> Iterator[tuple[str, str]]:
        waiting = dict(self._edits)
        for key, key_text, start, end in _members(self._text):
            if key not in self._edits:
                yield key_text, self._text[start:end]
            elif value := waiting.pop(key, None):
                yield key_text, value
        yield from ((_to_json(key), value) for key, value in waiting.items() if value)


def _members(text: str) -> Iterator[tuple[str, str, int, int]]:
    """For each member: its key, the key's JSON text, and where the value starts and ends."""
    mark, at = _expect(text, 0, "{")
    if text.startswith("}", at):
        mark, at = _expect(text, at, "}")
    while mark != "}":
        if not text.startswith('"', at):
            raise ValueError(f"a key is expected at character {at}")
        key, key_end = _SKIPPER.raw_decode(text, at)
        start = _expect(text, key_end, ":")[1]
        end = _SKIPPER.raw_decode(text, start)[1]
        yield key, text[at:key_end], start, end
        mark, at = _expect(text, end, ",", "}")
    if at < len(text):
        raise ValueError(f"text follows the object at character {at}")


def _to_json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _expect(text: str, at: int, *marks: str) -> tuple[str, int]:
    """Expect one of `marks` next. Return it, and the position of the text after it."""
    found = _MARK.match(text, at)
    if not found or found[1] not in marks:
        raise ValueError(f"{' or '.join(marks)} is expected at character {at}")
    return found[1], found.end()
