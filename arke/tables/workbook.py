"""The cells of an xlsx workbook, as the text that a spreadsheet shows."""

import io
import re
import warnings
import zipfile
from datetime import date, datetime, time, timedelta
from typing import Any

from arke.model.errors import Invalid

_UNPACKED_BYTES = 512 << 20


def sheet_rows(data: bytes, name: str | None) -> list[list[str]]:
    """The rows of the named sheet, or else of the first visible one that has any."""
    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > _UNPACKED_BYTES
        ):
            raise Invalid("The workbook unpacks to more than 512 MiB. Save it as CSV.")
        with warnings.catch_warnings(action="ignore"):
            return _read(data, name)
    except Invalid:
        raise
    except Exception as error:  # openpyxl raises whatever its XML and zip readers do
        raise Invalid(f"This is not an xlsx workbook that can be read: {error}") from None


def sheet_names(data: bytes) -> list[str]:
    from openpyxl import load_workbook

    with warnings.catch_warnings(action="ignore"):
        return load_workbook(io.BytesIO(data), read_only=True).sheetnames


def _read(data: bytes, name: str | None) -> list[list[str]]:
    from openpyxl import load_workbook  # slow to load, and seldom needed

    # A formula that was never calculated has no value, and is then taken as typed.
    shown, typed = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
    )
    if name is not None and name not in shown.sheetnames:
        raise Invalid(f"There is no sheet {name!r}. There are: {', '.join(shown.sheetnames)}.")
    visible = [sheet.title for sheet in shown.worksheets if sheet.sheet_state == "visible"]
    for title in [name] if name else visible:
        sheets: list[Any] = [shown[title], typed[title]]
        for sheet in sheets:
            sheet.reset_dimensions()
        rows = [
            [
                _text(formula if cell.value is None else cell)
                for cell, formula in zip(*pair, strict=True)
            ]
            for pair in zip(*sheets, strict=True)
        ]
        if any(map(any, rows)):
            return rows
    return []


def _text(cell: Any) -> str:
    form = (cell.number_format or "").lower()
    match cell.value:
        case None:
            return ""
        case bool(flag):
            return str(flag).upper()
        case int(number) | float(number) if re.fullmatch(r"0+(\.0+)?", form):
            whole, point, decimals = form.partition(".")
            padded = f"{number:0{len(whole + point + decimals)}.{len(decimals)}f}"
            return padded if float(padded) == number else repr(number)
        case int(number) | float(number) if form.endswith("%"):
            return f"{number * 100:.13g}%"
        case str(text):  # how xlsx writes control characters
            return re.sub(
                "_x(00[01][0-9A-Fa-f]|005[Ff])_", lambda code: chr(int(code[1], 16)), text
            )
        case timedelta() as span:
            minutes, seconds = divmod(round(span.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        case float(number):
            return f"{number:.15g}"
        case datetime() as moment if moment.time() != time():
            return moment.isoformat(" ")
        case date() as day:
            return day.isoformat()[: 10 if "d" in form else 7 if "m" in form else 4]
    return str(cell.value)
