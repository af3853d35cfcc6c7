"""A date as Arke understands it: the text as written, and the spans of time that it stands for."""

from collections.abc import Iterable
from typing import NamedTuple

from arke.model.dates.years import EVER, Years

LATEST = 2200
"""A later year is a placeholder, a count, or a year of another calendar."""

_LAST_IN_EAD = 2999
_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


class Point(NamedTuple):
    """A year, a month or a day. What is not known is 0, and 500 BC is -500."""

    year: int
    month: int = 0
    day: int = 0

    @classmethod
    def of(cls, year: int, month: int = 0, day: int = 0) -> "Point":
        """Leaves out a month or a day that the calendar does not have."""
        if not 1 <= month <= 12:
            return cls(year)
        is_leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
        return cls(year, month, day if day <= _DAYS[month - 1] + (is_leap and month == 2) else 0)

    @property
    def iso(self) -> str:
        rest = "".join(f"-{part:02}" for part in self[1:] if part)
        return f"{'-' * (self.year < 0)}{abs(self.year):04}{rest}"

    @property
    def last_day(self) -> tuple[int, int, int]:
        """For comparing: 1902 ends after May 1902."""
        return self.year, self.month or 12, self.day or 31


class Span(NamedTuple):
    """Both ends are included. One of them may be None, which is open."""

    start: Point | None
    end: Point | None
    is_uncertain: bool = False
    is_bulk: bool = False

    @property
    def years(self) -> Years:
        start, end = self[:2]
        return Years(start.year if start else EVER.first, end.year if end else EVER.last)

    @property
    def cited(self) -> Point | None:
        """The one day or month, or else the first year. None where that would mislead."""
        first, last = self.years
        is_vague = self.end is None or (first % 100, last % 100) == (0, 99)
        if first < 1 or (self.is_uncertain and is_vague):
            return None
        return self.start if self.start == self.end else Point(first)


class Date(NamedTuple):
    text: str = ""
    spans: tuple[Span, ...] = ()
    cited: Point | None = None
    """What a citation gives, where its format has no room for words."""

    @property
    def years(self) -> tuple[Years, ...]:
        """In order and apart. An open span reaches the end of `EVER`."""
        return _merged(span.years for span in self.spans)

    @property
    def edtf(self) -> str:
        """Empty if there is no span. A set has no way to say that a range in it is uncertain."""
        if len(self.spans) == 1:
            mark = "~" * self.spans[0].is_uncertain
            return "/".join(f"{x.iso}{mark}" if x else ".." for x in _ends(self.spans[0]))
        members = ("..".join(x.iso if x else "" for x in _ends(span)) for span in self.spans)
        return f"{{{','.join(members)}}}" if self.spans else ""

    @property
    def normal(self) -> str | None:
        """One date or interval over all the spans, if EAD 2002's `normal` can hold it."""
        years = self.years
        if not years or max(-years[0].first, years[-1].last) > _LAST_IN_EAD:
            return None
        start = min(span.start for span in self.spans if span.start)
        end = max((span.end for span in self.spans if span.end), key=lambda x: x.last_day)
        return start.iso if start == end else f"{start.iso}/{end.iso}"


def _ends(span: Span) -> Iterable[Point | None]:
    return dict.fromkeys((span.start, span.end))


def _merged(some: Iterable[Years]) -> tuple[Years, ...]:
    merged: list[Years] = []
    for years in sorted(some):
        if merged and years.first <= merged[-1].last + 1:
            merged[-1] = Years(merged[-1].first, max(merged[-1].last, years.last))
        else:
            merged.append(years)
    return tuple(merged)
