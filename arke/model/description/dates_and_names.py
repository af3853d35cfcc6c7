"""A description's date and names, each read with what the source says beside it."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice, zip_longest
from typing import Any

from arke.model.dates.reading import read_dates
from arke.model.dates.spans import Date
from arke.model.description import vocabulary
from arke.model.description.access_points import SEPARATOR
from arke.model.description.statements import Statement, of_value, statements
from arke.model.names import Name, NameKind, kind_named, read_name

_NORMALIZED = ("datenormalized", "datenormalised", "normalizeddate", "dateedtf", "edtfdate", "edtf")
# Not `BeginDate` and `EndDate`, which are an artist's life in MoMA's tables.
_BEGIN_AND_END = (
    ("eventstartdates", "eventenddates"),
    ("creationdatesstart", "creationdatesend"),
    ("datebegin", "dateend"),
    ("datestart", "dateend"),
    ("startdate", "enddate"),
    ("begin", "end"),
    ("objectbegindate", "objectenddate"),
    ("creationdateearliest", "creationdatelatest"),
    ("yearstart", "yearend"),
)
_KEYS = {*_NORMALIZED, *(key for pair in _BEGIN_AND_END for key in pair), "eventtypes"}
_KIND_KEYS = ("nameType", "name_type", "@type", "type", "agent_type")
_SHORT_YEAR = re.compile(r"-[0-9]{1,3}|[0-9]{3}")
_MOST, _LONGEST_KEY = 1000, 40

_bare = lru_cache(4096)(vocabulary.bare)


def date_of(metadata: dict[str, Any]) -> Date:
    return date_among(metadata, statements(metadata))


def creators_of(metadata: dict[str, Any]) -> list[Name]:
    return names_of(statements(metadata).get("creator", ()))


def creators_and_date(metadata: dict[str, Any]) -> tuple[list[Name], Date]:
    said = statements(metadata)
    return names_of(said.get("creator", ())), date_among(metadata, said)


def names_of(said: Iterable[Statement]) -> list[Name]:
    """Each name once. A text may hold several, unless the source says what kind of name it is."""
    names: dict[str, Name] = {}
    for statement in said:
        kind = statement.kind or _stated_kind(statement)
        for text in [statement.text] if kind else SEPARATOR.split(statement.text, _MOST):
            if len(names) < _MOST and (name := read_name(text, kind, statement.role)).text:
                names.setdefault(name.text, name)
    return list(names.values())


def _stated_kind(said: Statement) -> NameKind | None:
    entry = said.holder[said.at]
    for key in said.trail:
        if not isinstance(entry, dict):
            break
        for word in map(entry.get, _KIND_KEYS):
            if isinstance(word, str) and (kind := kind_named(word)):
                return kind
        if any(entry.get(family) for family, _ in vocabulary.NAME_KEYS):
            return "person"
        entry = entry.get(key)
    return None


def date_among(metadata: dict[str, Any], said: dict[str, list[Statement]]) -> Date:
    """For a caller that has the metadata's statements already."""
    if metadata.get("date") is False:
        return Date()
    words = said.get("date", [])
    text = "; ".join(dict.fromkeys(s.text for s in words))
    if metadata.get("date_normalized") is False:
        return read_dates(text)
    record = words[0].holder if words and isinstance(words[0].holder, dict) else metadata
    beside = {
        name: "|".join(s.text for s in of_value(value))
        for key, value in record.items()
        if len(key) <= _LONGEST_KEY and (name := _bare(key)) in _KEYS
    }
    normalized = next(filter(None, map(beside.get, _NORMALIZED)), None)
    if normalized and words and _bare(str(words[0].at)) in _NORMALIZED:
        return read_dates("", normalized)._replace(text=text)  # it is shown for want of words
    return read_dates(text, normalized or "|".join(islice(_intervals(beside), _MOST)))


def fields_beside(metadata: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The normalized dates, and the other fields that may give the ranges."""
    found = {k: x for k, x in metadata.items() if len(k) <= _LONGEST_KEY and _bare(k) in _KEYS}
    normalized = {key: x for key, x in found.items() if _bare(key) in _NORMALIZED}
    return normalized, {key: x for key, x in found.items() if key not in normalized}


def _intervals(beside: dict[str, str]) -> Iterator[str]:
    """From the first pair of columns that is there. AtoM lists several events in each cell."""
    pair = next((pair for pair in _BEGIN_AND_END if pair[0] in beside), None)
    if pair is None:
        return
    cells = (beside.get(key, "").split("|", _MOST) for key in (*pair, "eventtypes"))
    for *ends, event in zip_longest(*cells, fillvalue=""):
        begin, end = map(_padded, ends)
        if (begin or end) and not vocabulary.NOT_MAKING.search(event.lower()):
            yield f"{begin}/{end}" if end else begin


def _padded(cell: str) -> str:
    """Museums keep years as numbers, such as -500."""
    text = "" if vocabulary.NO_VALUE.fullmatch(cell.strip()) else cell.strip()
    return text.zfill(4 + (text[0] == "-")) if _SHORT_YEAR.fullmatch(text) else text
