"""A description as the fifteen elements of simple Dublin Core."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from arke.model import limits
from arke.model.description import Description, as_written
from arke.model.description.access_points import SEPARATOR, with_narrowest_subjects
from arke.model.description.statements import (
    Statement,
    further_statements,
    statements,
    translations,
)
from arke.model.description.vocabulary import ELEMENTS

_VALUES, _LONGEST = 200, 20_000
_LISTS = dict.fromkeys(("creator", "contributor", "subject"), SEPARATOR)
_LANGUAGE = re.compile("[a-z]{2}")


class Element(NamedTuple):
    name: str
    text: str
    language: str = ""


def dublin_core(metadata: bytes, known: Description) -> list[Element]:
    """`known` stands in for metadata that could not be read."""
    if not 0 < len(metadata) <= limits.METADATA_BYTES:
        return [Element(name, text) for name, text in known._asdict().items() if text]
    record = as_written(metadata)
    said = statements(record)
    if title := said.get("title"):
        title += translations(record, title)
    said |= further_statements(with_narrowest_subjects(record))
    makers = {s.text for s in said.get("creator", ())}
    said["contributor"] = [s for s in said.get("contributor", ()) if s.text not in makers]
    return [element for name in ELEMENTS for element in _elements(name, said.get(name, []))]


def first_of(metadata: dict[str, Any], *names: str) -> list[str | None]:
    said = further_statements(metadata)
    return [next((s.text for s in said.get(name, ())), None) for name in names]


def _elements(name: str, said: list[Statement]) -> Iterator[Element]:
    mark = _LISTS.get(name)
    found = {
        x.strip(): s.language for s in said for x in (mark.split(s.text) if mark else [s.text])
    }
    for text, language in islice(((x, tag) for x, tag in found.items() if x), _VALUES):
        yield Element(name, text[:_LONGEST], language if _LANGUAGE.fullmatch(language) else "")
