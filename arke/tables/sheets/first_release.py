"""Numbers in xlsx as the first release read them.

Stored rows are matched by this text: never change it.
"""

import re
from datetime import date, datetime, time, timedelta
from functools import lru_cache

from openpyxl.styles.numbers import is_date_format, is_timedelta_format
from openpyxl.utils.datetime import from_excel

_PADDED = re.compile(r"0+(\.0+)?")


def released_number(number: float, form: str, epoch: datetime) -> str:
    is_date, is_span = _kind_of_format(form)
    try:
        return released_text(from_excel(number, epoch, is_span) if is_date else number, form)
    except (OverflowError, ValueError):
        return "#VALUE!"


def released_text(value: object, number_format: str) -> str:
    form = number_format.lower()
    match value:
        case int(number) | float(number) if _PADDED.fullmatch(form):
            whole, point, decimals = form.partition(".")
            padded = f"{number:0{len(whole + point + decimals)}.{len(decimals)}f}"
            return padded if float(padded) == number else repr(number)
        case int(number) | float(number) if form.endswith("%"):
            return f"{number * 100:.13g}%"
        case timedelta() as span:
            minutes, seconds = divmod(round(span.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        case float(number):
            return f"{number:.15g}"
        case datetime() as moment if moment.time() != time():
            return moment.isoformat(" ")
        case date() as day:
            return day.isoformat()[: 10 if "d" in form else 7 if "m" in form else 4]
    return str(value)


@lru_cache(4096)
def _kind_of_format(form: str) -> tuple[bool, bool]:
    return is_date_format(form), is_timedelta_format(form)
