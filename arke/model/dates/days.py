"""Dates that name a day, such as the end of an embargo, as people and spreadsheets write them."""

import re
from contextlib import suppress
from datetime import UTC, datetime

from arke.model.dates import MONTH_PATTERN, ORDINAL_PATTERN, WEEKDAY_PATTERN, month_number

_WEEKDAY = re.compile(rf"\A{WEEKDAY_PATTERN}[., ]+")
_TIME = re.compile(r"[t ,]+([0-9]{1,2})(:[0-9]{2}(?::[0-9.]{2,12})?) ?([ap]m|z|[-+][0-9:]{2,5})?\Z")
_COMPACT = re.compile(r"\A([0-9]{4})([0-9]{2})([0-9]{2})\Z")
_ORDINAL = re.compile(rf"(?<=[0-9]){ORDINAL_PATTERN}\b")
_FIRST_YEAR = 1900  # a smaller number is more likely a count of days
_PART = rf"([0-9]{{1,4}}|{MONTH_PATTERN})"
_ANY_ORDER = re.compile(rf"{_PART}[-/. ]+{_PART}(?:[-/., ]+{_PART})?(?:[ t]0?0:00(?::00)?)?")


def read_date(cell: str) -> str | None:
    """In ISO 8601, or None unless it has just one reading. A year or a month means its start."""
    text = _WEEKDAY.sub("", " ".join(cell.lower().split()))
    time = _TIME.search(text)
    day = _COMPACT.sub(r"\1-\2-\3", _ORDINAL.sub("", text[: time.start()] if time else text))
    moments = set[datetime]()
    for year, month, number in _readings(re.split("[-/., ]+", day.rstrip("."))):
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(f"{year}-{month:0>2}-{number:0>2}T{_time_of_day(time)}")
            moments.add(moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment)
    if len(moments) != 1 or (moment := moments.pop()).year < _FIRST_YEAR:
        return None
    return f"{moment.isoformat(timespec='seconds')}Z".removesuffix("T00:00:00Z")


def _readings(parts: list[str]) -> list[tuple[str, str, str]]:
    """Each order in which the parts may be meant, as a year, a month and a day."""
    years = [part for part in parts if len(part) == 4 and part.isdigit()]
    if len(years) != 1 or len(parts) > 3 or years[0] not in (parts[0], parts[-1]):
        return []
    year, rest = years[0], [part for part in parts if part not in years]
    named = [(at, number) for at, part in enumerate(rest) if (number := month_number(part))]
    if named:
        del rest[named[0][0]]
        return [(year, str(named[0][1]), rest[0] if rest else "1")]
    month, day = [*rest, "1", "1"][:2]
    is_either_way = len(rest) == 2 and parts[0] != year
    return [(year, month, day), *[(year, day, month)] * is_either_way]


def _time_of_day(time: re.Match[str] | None) -> str:
    if time is None:
        return "00:00"
    hour, rest, mark = int(time[1]), time[2], time[3] or ""
    if mark in ("am", "pm"):
        hour, mark = hour % 12 + 12 * (mark == "pm"), ""
    return f"{hour:02}{rest}{mark.upper()}"


def is_reformatted_date(old: str, new: str) -> bool:
    """Whether a spreadsheet could have made `new` by reading `old` as a date.

    It turns 1902-03 into Mar-02 or 01/03/1902, 3-4 into 4 March of some year, and any date into
    its serial number.
    """
    if not (before := _numbers_in(old)):
        return False
    if not (added := _numbers_in(new)):
        return new.isdigit() and len(new) in (3, 5)
    for number in before:
        same = [
            n for n in added if n == number or (min(n, number) < 100 and (n - number) % 100 == 0)
        ]
        if not same:
            return False
        added.remove(same[0])
    return added in ([], [1]) or max(before) < 32


def _numbers_in(date: str) -> list[int]:
    """The two or three parts of a date in the order written, or none if it is no date."""
    found = _ANY_ORDER.fullmatch(date.lower())
    parts = filter(None, found.groups()) if found else ()
    return [int(part) if part.isdigit() else month_number(part[:3]) or 0 for part in parts]
