"""The days, months, years, decades and centuries that a cataloguer's words mention."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from arke.model.dates import MONTHS, ORDINAL_PATTERN, month_number
from arke.model.dates.spans import Point

_MONTH = rf"(?<![a-z])(?:{'|'.join(f'{x}|{x[:3]}' for x in MONTHS).lower()}|sept)(?![a-z])\.?"
_DAY = rf"(?:[12][0-9]|3[01]|0?[1-9]){ORDINAL_PATTERN}?(?![0-9])"
_TO = " ?(?:-|to|and) ?"
_MONTH_AND_DAY = rf"(?:{_DAY}\.? ?(?:of )?)?{_MONTH}(?: ?{_DAY})?"
_MENTION = re.compile(
    r"(?<![0-9])(?:"
    r"(?P<ymd>[0-9]{4}(?P<mark>[-/.])[0-9]{1,2}(?P=mark)[0-9]{1,2})"
    r"(?:[t ][0-9]{1,2}:[0-9:.]{2,15}(?:z|[+-][0-9:]{2,5})?)?"
    r"|(?P<eastern>[0-9]{4}[年년] ?[0-9]{1,2}[月월](?: ?[0-9]{1,2}[日일])?)"
    r"|(?P<compact>[12][0-9]{3}[01][0-9][0-3][0-9])"
    r"|(?P<dmy>[0-9]{1,2}(?:(?P<sign>[-/.])[0-9]{1,2}(?P=sign)|[/.]|(?<!-..)(?<!-.)-)[0-9]{4})(?!s)"
    rf"|(?P<dashed>{_DAY}-{_MONTH}-[0-9]{{4}})"
    rf"|(?P<year_last>(?:(?:{_MONTH_AND_DAY}|{_DAY}){_TO})?{_MONTH_AND_DAY}(?:{_TO}{_DAY})?"
    r",? ?[0-9]{4})"
    rf"|(?P<year_first>[0-9]{{4}},? (?>{_MONTH_AND_DAY}(?:{_TO}(?:{_MONTH_AND_DAY}|{_DAY}))?))"
    r"(?!,? [0-9]{4})"
    rf"|(?P<yearless>{_MONTH_AND_DAY})"
    rf"|(?P<century>[0-9]{{1,2}})(?:{ORDINAL_PATTERN}|e|ème|\.)"
    r"(?=[^,;]{0,24}?\b(?:c\b(?!\.? ?[0-9])|cent|jh|jahrh|siècle))"
    r"|(?P<stem>[12][0-9](?:[0-9][-?xu_]|[-?xu_]{2}))(?!\w)"
    r"|(?P<decade>[0-9]{1,3}0)(?:['’]?s|er)\b"
    rf"|(?P<year>[0-9]{{1,4}})(?!{ORDINAL_PATTERN})"
    r")(?![0-9])"
)
_WORD_OR_NUMBER = re.compile("[0-9]+|[a-z]+")


class Mention(NamedTuple):
    first: Point
    last: Point
    unit: Literal["year", "decade", "century"]
    digits: int
    """How many its year was written with. Fewer than four may be the end of a longer year."""
    at: int
    to: int


def mentions(text: str) -> Iterator[Mention]:
    """Of lower-case text with ASCII's digits and hyphens. Any small number counts as a year."""
    for found in _MENTION.finditer(text):
        if number := found["century"]:
            first = (int(number) - 1) * 100
            yield Mention(Point(first), Point(first + 99), "century", 4, *found.span())
        elif stem := found["stem"]:
            first, last = (int(re.sub("[^0-9]", digit, stem)) for digit in "09")
            yield Mention(Point(first), Point(last), "decade", 4, *found.span())
        elif number := found["decade"]:
            first = int(number)
            last = first + (99 if first % 100 == 0 and 0 < first < 1900 else 9)
            yield Mention(Point(first), Point(last), "decade", len(number), *found.span())
        elif number := found["year"]:
            point = Point(int(number))
            yield Mention(point, point, "year", len(number), *found.span())
        elif words := found["year_last"] or found["year_first"]:
            yield Mention(*_named(words), "year", 4, *found.span())
        elif words := found["dashed"]:
            yield Mention(*_named(words.replace("-", " ")), "year", 4, *found.span())
        elif not found["yearless"]:
            point = _numbered(found)
            yield Mention(point, point, "year", 4, *found.span())


def _numbered(found: re.Match[str]) -> Point:
    if digits := found["compact"]:
        return Point.of(int(digits[:4]), int(digits[4:6]), int(digits[6:]))
    written = found["ymd"] or found["eastern"] or found["dmy"]
    numbers = [int(x) for x in re.findall("[0-9]+", written)]
    if not found["dmy"]:
        return Point.of(*numbers)
    *rest, year = numbers
    # 1/5/1851 is in May or in January. With full stops, the day comes first everywhere.
    if found["sign"] == "." or len(set(rest)) == 1:
        return Point.of(year, *reversed(rest))
    return Point.of(year, *sorted(rest)) if max(rest) > 12 else Point(year)


def _named(words: str) -> tuple[Point, Point]:
    """`1-3 May 1851`, `May 1-June 3, 1851` and the like, whose two sides share what they lack."""
    year, sides = 0, list[list[int]]()
    for side in re.split(r"-|(?<![a-z])(?:to|and)", words):
        month = day = 0
        for word in _WORD_OR_NUMBER.findall(side):
            if not word.isdigit():
                month = month_number(word) or month
            elif len(word) == 4:
                year = int(word)
            else:
                day = int(word)
        sides.append([month, day])
    shared = max(month for month, _ in sides)
    first, last = (Point.of(year, month or shared, day) for month, day in (sides[0], sides[-1]))
    return (first, last) if first <= last.last_day else (Point(year), Point(year))
