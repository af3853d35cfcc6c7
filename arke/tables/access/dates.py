"""The date on which an embargo ends, as people and spreadsheets write it."""

import re
from contextlib import suppress
from datetime import UTC, datetime

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"\A(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+")
_TIME = re.compile(r"[t ,]+([0-9]{1,2})(:[0-9]{2}(?::[0-9.]{2,12})?) ?([ap]m|z|[-+][0-9:]{2,5})?\Z")
_COMPACT = re.compile(r"\A([0-9]{4})([0-9]{2})([0-9]{2})\Z")
_ORDINAL = re.compile(r"(?<=[0-9])(st|nd|rd|th)\b")
_FIRST_YEAR = 1900  # a smaller number is more likely a count of days


def read_date(cell: str) -> str | None:
    """In ISO 8601, or None unless it has just one reading. A year or a month means its start."""
    text = _WEEKDAY.sub("", " ".join(cell.lower().split()))
    time = _TIME.search(text)
    day = _COMPACT.sub(r"\1-\2-\3", _ORDINAL.sub("", text[: time.start()] if time else text))
    moments = set[datetime]()
    for year, month, number in _readings(re.split("[-/., ]+", day.rstrip("."))):
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(f"{year}-{month:0>2}-{number:0>2}T{_clock(time)}")
            moments.add(moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment)
    if len(moments) != 1 or (moment := moments.pop()).year < _FIRST_YEAR:
        return None
    return f"{moment.isoformat(timespec='seconds')}Z".removesuffix("T00:00:00Z")


def _readings(parts: list[str]) -> list[tuple[str, str, str]]:
    """Each as a year, a month and a day."""
    years = [part for part in parts if len(part) == 4 and part.isdigit()]
    if len(years) != 1 or len(parts) > 3 or years[0] not in (parts[0], parts[-1]):
        return []
    year, rest = years[0], [part for part in parts if part not in years]
    named = [(at, number) for at, part in enumerate(rest) if (number := _month(part))]
    if named:
        del rest[named[0][0]]
        return [(year, str(named[0][1]), rest[0] if rest else "1")]
    month, day = [*rest, "1", "1"][:2]
    is_either_way = len(rest) == 2 and parts[0] != year
    return [(year, month, day), *[(year, day, month)] * is_either_way]


def _month(word: str) -> int | None:
    fitting = (n for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(word))
    return next(fitting, None) if len(word) >= 3 else None


def _clock(time: re.Match[str] | None) -> str:
    if time is None:
        return "00:00"
    hour, rest, mark = int(time[1]), time[2], time[3] or ""
    if mark in ("am", "pm"):
        hour, mark = hour % 12 + 12 * (mark == "pm"), ""
    return f"{hour:02}{rest}{mark.upper()}"
