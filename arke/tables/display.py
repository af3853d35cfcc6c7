"""A cell's value as the text that a spreadsheet shows."""

import re
from datetime import date, datetime, time, timedelta

_PADDED = re.compile(r"0+(\.0+)?")
_CONTROL = re.compile("_x(00[01][0-9A-Fa-f]|005[Ff])_")


def shown(value: object, number_format: str) -> str:
    form = number_format.lower()
    match value:
        case str(text):  # how xlsx writes control characters
            return _CONTROL.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text
        case bool(flag):
            return str(flag).upper()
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
