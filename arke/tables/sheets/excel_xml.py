"""The sheets of an XML Spreadsheet of Excel 2003."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby

from arke.tables.budget import Budget
from arke.tables.sheets import dates, formats, xml
from arke.tables.sheets.sheet import SheetRow, Worksheet

_NAMED_FORMATS = {
    "General Number": "General",
    "General Date": "yyyy-mm-dd hh:mm",
    **dict.fromkeys(["Short Date", "Medium Date", "Long Date"], "yyyy-mm-dd"),
    "Short Time": "hh:mm",
    "Medium Time": "h:mm AM/PM",
    "Long Time": "h:mm:ss AM/PM",
    "Fixed": "0.00",
    **dict.fromkeys(["Standard", "Currency"], "#,##0.00"),
    "Euro Currency": '"€"#,##0.00',
    "Percent": "0.00%",
    "Scientific": "0.00E+00",
    **{f"{yes}/{no}": f'"{yes}";"{yes}";"{no}"' for yes, no in [("Yes", "No"), ("On", "Off")]},
    "True/False": '"True";"True";"False"',
}


def sheets(found: Iterator[xml.Event], budget: Budget) -> Iterator[Worksheet]:
    for (_, name), rows in groupby(_rows(found, budget), lambda pair: pair[0]):
        yield Worksheet(name, True, (row for _, row in rows if row))


def _rows(
    found: Iterator[xml.Event], budget: Budget
) -> Iterator[tuple[tuple[int, str], SheetRow | None]]:
    sheet, row, column, style, kind = (0, ""), SheetRow(0), 0, "", ""
    forms, cell, pieces, is_comment = dict[str, str](), dict[str, str](), list[str](), False
    for event in found:
        if isinstance(event, str):
            if kind:
                pieces.append(event)
            continue
        name, given = event[0], event[1] and xml.unprefixed(event[1])
        if name == "Comment":
            is_comment = given is not None
        elif given is None:
            if name == "Data" and kind:
                form = forms.get(cell.get("StyleID", ""), "General")
                budget.spend(len(form) >> 2)
                if text := _displayed_text("".join(pieces), kind, form):
                    budget.spend_memory(len(text))  # a format can repeat the text many times
                    row.cells[column - 1] = text
                kind = ""
            elif name == "Cell":
                down, across = int(cell.get("MergeDown", 0)), int(cell.get("MergeAcross", 0))
                if down or across:
                    row.spans[column - 1] = down + 1, across + 1
                column += max(across, 0)
            elif name == "Row" and row.cells:
                yield sheet, row
        elif name == "Data" and not is_comment:
            kind, pieces = given.get("Type") or "String", []
        elif name == "Cell":
            cell, column = given, max(int(given.get("Index", 0)), column + 1)
            budget.check_row(row.number, column, 0)
        elif name == "Row":
            row, column = SheetRow(int(given.get("Index", row.number + 1))), 0
        elif name == "Worksheet":
            sheet, row = (sheet[0] + 1, given.get("Name", "")), SheetRow(0)
            yield sheet, None
        elif name == "Style":
            style = given.get("ID", "")
        elif name == "NumberFormat":
            form = given.get("Format", "General")[: formats.LONGEST]
            forms[style] = _NAMED_FORMATS.get(form, form)


def _displayed_text(value: str, kind: str, form: str) -> str:
    if kind == "Number" and value.strip():
        return formats.format_number(float(value), form, dates.EPOCH_1900)
    if kind == "DateTime" and value.strip():
        moment = datetime.fromisoformat(value.strip()).replace(tzinfo=None)
        if form == "General":
            return moment.isoformat(" ").removesuffix(" 00:00:00")
        # A time or a span is saved as a moment after 31 December 1899.
        start = datetime(1899, 12, 31) if "y" not in form and ":" in form else dates.EPOCH_1904
        return formats.format_number((moment - start) / timedelta(1), form, start)
    if kind == "Boolean":
        return "TRUE" if value.strip() == "1" else "FALSE"
    return formats.format_text(value, form)
