"""Editing a JSON object so that what is not edited keeps its spelling.

Decoding and encoding again would round long numbers, and turn 1e999 into `Infinity`.
"""

import json
import re
from typing import Any, Self

from arke.model.text import decode_text

_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)
# Finds where a value ends, and keeps none of its objects.
_SKIPPER = json.JSONDecoder(parse_int=len, parse_float=len, object_pairs_hook=len, strict=False)
_MARK = re.compile(r"[ \t\r\n]*+([{}:,]?)[ \t\r\n]*+")


class ExactObject:
    def __init__(self) -> None:
        # By key, the text of each member that has it, in order. The last one counts.
        self._members: dict[str, list[tuple[str, str]]] = {}

    @classmethod
    def read(cls, data: bytes) -> Self:
        """Raise ValueError unless the bytes are a JSON object, in whatever encoding."""
        try:
            return cls._parse(decode_text(data).rstrip("\x1a\0"))
        except RecursionError:
            raise ValueError("it is nested too deeply") from None

    @classmethod
    def _parse(cls, text: str) -> Self:
        parsed, (mark, at) = cls(), _past(text, 0, "{")
        if text.startswith("}", at):
            mark, at = _past(text, at, "}")
        while mark != "}":
            if not text.startswith('"', at):
                raise ValueError(f"a key is expected at character {at}")
            key, key_end = _SKIPPER.raw_decode(text, at)
            start = _past(text, key_end, ":")[1]
            end = _SKIPPER.raw_decode(text, start)[1]
            parsed._members.setdefault(key, []).append((text[at:key_end], text[start:end]))
            mark, at = _past(text, end, ",", "}")
        if at < len(text):
            raise ValueError(f"text follows the object at character {at}")
        return parsed

    def values(self) -> dict[str, Any]:
        """The members for reading, with each number as the text that spells it."""
        return {key: _DECODER.decode(members[-1][1]) for key, members in self._members.items()}

    def object_at(self, key: str) -> Self:
        """A copy of a member that is an object, to edit and put back."""
        return self._parse(self._members[key][-1][1])

    def put(self, key: str, value: object) -> None:
        """Set a member in its place, or add it at the end."""
        text = value._text(" ") if isinstance(value, ExactObject) else _spell(value)
        self._members[key] = [(_spell(key), text)]

    def remove(self, key: str) -> None:
        self._members.pop(key, None)

    def encode(self) -> bytes:
        return self._text("").encode(errors="backslashreplace")  # a name need not be Unicode

    def _text(self, indent: str) -> str:
        lines = [f"{indent} {k}: {v}" for members in self._members.values() for k, v in members]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}" if lines else "{}"


def _spell(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _past(text: str, at: int, *marks: str) -> tuple[str, int]:
    """The punctuation that comes next, and where the text goes on after it."""
    found = _MARK.match(text, at)
    if not found or found[1] not in marks:
        raise ValueError(f"{' or '.join(marks)} is expected at character {at}")
    return found[1], found.end()
