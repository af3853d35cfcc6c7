"""Reading dates as people write them. The names and forms that every reader knows are here.

`reading` reads a work's date, in EDTF or in words. `days` reads a date that must name one day.
The times that Arke itself writes, in ISO 8601, are `arke.model.clock`'s.
"""

MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

_ABBREVIATION = 3


def _any_of(names: tuple[str, ...]) -> str:
    return f"(?:{'|'.join(name[:_ABBREVIATION].lower() for name in names)})[a-z]*"


# These patterns match lower-case text, and have no groups.
MONTH_PATTERN = _any_of(MONTHS)
WEEKDAY_PATTERN = _any_of(WEEKDAYS)
ORDINAL_PATTERN = "(?:st|nd|rd|th)"


def month_number(word: str) -> int | None:
    """From 1, for a month's name in lower case, or for three or more of its first letters."""
    fitting = (n for n, name in enumerate(MONTHS, 1) if name.lower().startswith(word))
    return next(fitting, None) if len(word) >= _ABBREVIATION else None
