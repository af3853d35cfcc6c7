"""A component's dates: the words, and the normalized form beside them."""

from collections.abc import Iterator
from typing import NamedTuple

from arke.ead.element import Element
from arke.ead.text import line


class UnitDate(NamedTuple):
    words: str
    normal: str
    is_bulk: bool
    is_structured: bool


def unit_dates(element: Element) -> Iterator[UnitDate]:
    """Of a `unitdate` or a `unitdatestructured`. Each member of a set is a date of its own."""
    is_bulk = "bulk" in (element.type, element.get("unitdatetype").lower())
    members = [] if element.has_own_words() else list(element.find({"datesingle", "daterange"}))
    for member in members or [element]:
        words = line(member)
        if words and is_bulk and "bulk" not in words.lower():
            words = f"bulk {words}"
        if words:
            yield UnitDate(words, _normal(member), is_bulk, bool(members))


def _normal(element: Element) -> str:
    if element.name == "daterange":
        start, end = (next(map(_normal, element.named(n)), None) for n in ("fromdate", "todate"))
        if "" in (start, end) or not (start or end):
            return ""  # an end that is given only in words is not an open one
        return start if start and start == end else _interval(start or "", end or "")
    earliest, latest = element.get("notbefore"), element.get("notafter")
    if exact := element.get("normal", "standarddate"):
        return exact
    if element.name in ("fromdate", "todate"):
        return earliest if element.name == "fromdate" else latest
    return _interval(earliest, latest) if earliest or latest else ""


def _interval(start: str, end: str) -> str:
    return f"{start or '..'}/{end or '..'}"


def in_order(dates: list[UnitDate]) -> list[UnitDate]:
    """Those with a normalized form come first, so that the two lists agree, and bulk dates last.

    EAD3 often gives a date twice, in words and structured. Those become one.
    """
    structured = {date.words: date.normal for date in dates if date.is_structured}
    written = {date.words for date in dates if not date.is_structured}
    kept = [
        date._replace(normal=date.normal or structured.get(date.words, ""))
        for date in dates
        if not (date.is_structured and date.words in written)
    ]
    return sorted(kept, key=lambda date: (not date.normal, date.is_bulk))
