"""The Library of Congress's Extended Date/Time Format, levels 0 to 2, in lower case."""

import re

from arke.model.dates.spans import LATEST, Point, Span
from arke.model.dates.years import EVER

_MARK = "[?~%]?"
_DATE = re.compile(
    rf"{_MARK}(?P<sign>-?)(?P<year>[0-9x]{{4}}){_MARK}"
    rf"(?:-{_MARK}(?P<month>[0-9x]{{2}}){_MARK}(?:-{_MARK}(?P<day>[0-9x]{{2}}){_MARK}"
    r"(?:t[0-9:.]{2,18}(?:z|[+-][0-9:]{2,5})?)?)?)?"
)
_LONG_YEAR = re.compile(
    r"(?:y|(?=-?[0-9]{4}s))(?P<sign>-?)(?P<year>[0-9]{1,20})(?:e(?P<power>[0-9]{1,2}))?"
    r"(?:s(?P<significant>[1-9][0-9]?))?"
)
_SEASONS = range(21, 33)
_MONTHS_OF = {33: (1, 3), 34: (4, 6), 35: (7, 9), 36: (10, 12)}
_MONTHS_OF |= {37: (1, 4), 38: (5, 8), 39: (9, 12), 40: (1, 6), 41: (7, 12)}
# The last two are the words of the draft of 2012. Databases fill an empty end with 0000 or 9999.
_OPEN = re.compile(r"|\.\.|(?:0000|9999)(?:-[0-9]{2}){0,2}|open|unknown")


def read_edtf(text: str) -> list[Span] | None:
    """None if it is not EDTF, or names no year."""
    is_set = text[:1] + text[-1:] in ("[]", "{}")
    members = text[1:-1].split(",") if is_set else [text]
    is_choice = text[:1] == "[" and (len(members) > 1 or ".." in text)
    spans = []
    for member in members:
        if (span := _interval(member.strip(), ".." if is_set else "/")) is None:
            return None
        spans.append(span._replace(is_uncertain=True) if is_choice else span)
    return spans


def _interval(text: str, mark: str) -> Span | None:
    if mark not in text:
        return _date(text)
    sides = [Span(None, None) if _OPEN.fullmatch(x) else _date(x) for x in text.split(mark, 1)]
    first, last = sides
    if first is None or last is None or not (first.start or last.end):
        return None
    if first.start and last.end and first.start > last.end.last_day:
        return None
    return Span(first.start, last.end, first.is_uncertain or last.is_uncertain)


def _date(text: str) -> Span | None:
    if found := _LONG_YEAR.fullmatch(text):
        digits = found["year"] + "0" * int(found["power"] or 0)
        digits = digits[: int(found["significant"] or len(digits))].ljust(len(digits), "x")
        return _years(found["sign"], digits)
    found = _DATE.fullmatch(text)
    if not found or not (span := _years(found["sign"], found["year"])):
        return None
    span = span._replace(is_uncertain=span.is_uncertain or any(mark in text for mark in "?~%"))
    year, month, day = span.years.first, found["month"] or "xx", found["day"] or "xx"
    if "x" in month or span.start != span.end or int(month) in _SEASONS:
        return span  # a season's months depend on the place
    if months := _MONTHS_OF.get(int(month)):
        return span._replace(start=Point(year, months[0]), end=Point(year, months[1]))
    if month == "00" and not found["day"]:  # `1999-00`; databases pad a year as `1999-00-00`
        return None
    point = Point.of(year, int(month), 0 if "x" in day else int(day))
    return span._replace(start=point, end=point) if int(month) <= 12 else None


def _years(sign: str, digits: str) -> Span | None:
    """Years before those of `EVER` count as its first."""
    first, last = sorted(int(sign + digits.replace("x", digit)) for digit in "09")
    if not digits.strip("x") or first > LATEST or first == last == 0:
        return None
    first, last = (min(max(year, EVER.first), LATEST) for year in (first or 1, last or -1))
    return Span(Point(first), Point(last), "x" in digits)
