"""A description as the fifteen elements of simple Dublin Core."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from arke.model import limits
from arke.model.dates.reading import read_dates
from arke.model.description import Description, as_written
from arke.model.description.access_points import SEPARATOR, with_narrowest_subjects
from arke.model.description.dates_and_names import date_among, names_of
from arke.model.description.statements import (
    Statement,
    further_statements,
    statements,
    translations,
)
from arke.model.description.vocabulary import ELEMENTS

_VALUES, _LONGEST = 200, 20_000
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
        title += [s for s in translations(record, title) if s.text != title[0].text]
    date = date_among(record, said)  # its spans differ from the words' if it is normalized
    if date.text and date.spans and date.spans != read_dates(date.text).spans:
        said["date"].append(said["date"][0]._replace(text=date.edtf, language=""))
    said |= further_statements(with_narrowest_subjects(record))
    makers = {s.text for s in said.get("creator", ())}
    said["contributor"] = [s for s in said.get("contributor", ()) if s.text not in makers]
    return [element for name in ELEMENTS for element in _elements(name, said.get(name, []))]


def first_of(metadata: dict[str, Any], *names: str) -> list[str | None]:
    said = further_statements(metadata)
    return [next((s.text for s in said.get(name, ())), None) for name in names]


def _elements(name: str, said: list[Statement]) -> Iterator[Element]:
    found = {text: s.language for s in said for text in _texts(name, s)}
    for text, language in islice(((x, tag) for x, tag in found.items() if x), _VALUES):
        yield Element(name, text[:_LONGEST], language if _LANGUAGE.fullmatch(language) else "")


def _texts(name: str, said: Statement) -> list[str]:
    if name in ("creator", "contributor"):
        return [one.text for one in names_of([said])]
    return [x.strip() for x in SEPARATOR.split(said.text)] if name == "subject" else [said.text]
