"""The fields of `metadata` for the editor. Each value keeps its JSON, to be sent back unchanged."""

import json
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Literal, NamedTuple, NoReturn

from arke.model.description.editing import JsonNumber
from arke.model.parsing.encodings import storable
from arke.model.parsing.exact_json import ExactObject

_FIELDS, _DEEPEST, _LONGEST_KEY, _LONGEST_NUMBER = 200, 10, 255, 100
_VALUES_PER_FIELD, _VALUES, _CHARACTERS = 400, 800, 60_000


class Value(NamedTuple):
    """`members` has an object's keys and values, or a list's values with None for each key."""

    kind: Literal["text", "number", "boolean", "list", "object"]
    text: str = ""
    json: str = ""
    members: tuple[tuple[str | None, "Value"], ...] = ()

    @property
    def is_nested(self) -> bool:
        return self.kind == "object" or any(value.members for _, value in self.members)


class Editable(NamedTuple):
    """A field's value is None if the form cannot show it. `more` names the fields left out."""

    fields: list[tuple[str, Value | None]]
    more: list[str]


class _Members(list[tuple[str, object]]):
    pass


@dataclass
class _SizeBudget:
    values: int
    characters: int

    def value(self, given: object, depth: int = 0) -> Value:
        """Convert a value. Raise ValueError if it is too large or too deep for the form."""
        self.values -= 1
        self.characters -= len(as_json(given)) if isinstance(given, str) else 0
        if min(self.values, self.characters) < 0 or depth > _DEEPEST:
            raise ValueError
        match given:
            case _Members() if len(dict(given)) == len(given):
                self.characters -= sum(len(as_json(key)) for key, _ in given)
                members = ((key, self.value(item, depth + 1)) for key, item in given)
                return Value("object", members=tuple(members))
            case list() if not isinstance(given, _Members):
                return Value("list", members=tuple((None, self.value(x, depth + 1)) for x in given))
            case JsonNumber() if len(given) <= _LONGEST_NUMBER:
                return Value("number", given, given)
            case bool():
                return Value("boolean", json.dumps(given), json.dumps(given))
            case str() | None if not isinstance(given, JsonNumber):
                return Value("text", given or "", as_json(given))
        raise ValueError


def as_json(text: str | None) -> str:
    """The text as JSON, with escapes if it has a character that a page cannot hold."""
    return json.dumps(text, ensure_ascii=bool(text and storable(text) != text))


def _refuse(_: str) -> NoReturn:
    raise ValueError


_DECODER = json.JSONDecoder(
    parse_int=JsonNumber,
    parse_float=JsonNumber,
    parse_constant=_refuse,
    object_pairs_hook=_Members,
    strict=False,
)


def fields_of(metadata: ExactObject, elsewhere: Container[str]) -> Editable:
    keys = [key for key in metadata.names() if key not in elsewhere]
    fields, left = list[tuple[str, Value | None]](), _SizeBudget(_VALUES, _CHARACTERS)
    for key in islice(filter(_can_be_named, keys), _FIELDS):
        budget, value = (
            _SizeBudget(most := min(left.values, _VALUES_PER_FIELD), left.characters),
            None,
        )
        with suppress(ValueError, RecursionError):
            value = budget.value(_DECODER.decode(metadata.text_of(key)))
            left = _SizeBudget(left.values - most + budget.values, budget.characters)
        fields.append((key, value))
    shown = dict(fields)
    return Editable(fields, [key for key in keys if key not in shown])


def _can_be_named(key: str) -> bool:
    return len(key) <= _LONGEST_KEY and storable(key) == key
