"""The sheets of an OpenDocument spreadsheet, which saves the text that each cell displays."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import groupby

from arke.model.errors import Invalid, TooLarge
from arke.tables.budget import COLUMNS, Budget
from arke.tables.sheets import dates, xml
from arke.tables.sheets.sheet import MOST_LISTED, SheetRow, Worksheet

_DATE_PARTS = {"year": "y", "month": "m", "day": "d", "hours": "h", "minutes": "n", "seconds": "s"}
_CELLS = ("table-cell", "covered-table-cell")
_SPACES = {"s": " ", "tab": "\t", "line-break": "\n"}
_SKIPPED_ELEMENTS = (
    "annotation",
    "frame",
    "custom-shape",
    "shapes",
    "ruby-text",
    "tracked-changes",
)


def sheets(found: Iterator[xml.Event], budget: Budget) -> Iterator[Worksheet]:
    for (_, name, is_visible), rows in groupby(_OdsReader(budget).rows(found), lambda x: x[0]):
        yield Worksheet(name, is_visible, (row for _, row in rows if row))


def zipped_events(zipped: xml.ZipParts, budget: Budget) -> Iterator[xml.Event]:
    manifest = "META-INF/manifest.xml"
    if manifest in zipped.names and any(b"encryption-data" in p for p in zipped.pieces(manifest)):
        raise Invalid("The workbook has a password. Save it without one.")
    if "styles.xml" in zipped.names:
        yield from xml.events(zipped.pieces("styles.xml"), budget)
    yield from xml.events(zipped.pieces("content.xml"), budget)


def _count(given: dict[str, str], name: str) -> int:
    return max(int(given.get(name, 1)), 1)


class _OdsReader:
    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._style = ""
        self._styles: dict[str, dict[str, str]] = {}
        self._column_ends: list[int] = []
        self._column_styles: list[str] = []

    def rows(
        self, found: Iterator[xml.Event]
    ) -> Iterator[tuple[tuple[int, str, bool], SheetRow | None]]:
        """Yield each row with its sheet.

        Each sheet starts with None, so that an empty one appears too.
        """
        sheet, row, column, size, height = (0, "", True), SheetRow(1), 0, 0, 1
        for event in found:
            if isinstance(event, str):
                continue
            name, given = event[0], event[1] and xml.unprefixed(event[1])
            if given is None:
                if name == "table-row":
                    for number in range(row.number, row.number + height) if row.cells else ():
                        yield sheet, SheetRow(number, row.cells, row.spans)
                    row = SheetRow(row.number + height)
            elif name in _CELLS:
                end = column + _count(given, "number-columns-repeated")
                if text := self._displayed_text(self._text(found), given, column):
                    size += len(text) * (end - column)
                    self._budget.check_row(row.number, end, size)
                    row.cells |= dict.fromkeys(range(column, end), text)
                    span = (
                        _count(given, "number-rows-spanned"),
                        _count(given, "number-columns-spanned"),
                    )
                    if span != (1, 1):
                        row.spans[column] = span
                column = end
            elif name == "table-row":
                column, size, height = 0, 0, _count(given, "number-rows-repeated")
            elif name == "table":
                style = self._styles.get(given.get("style-name", ""), {})
                sheet = sheet[0] + 1, given.get("name", ""), style.get("display") != "false"
                row, self._column_ends, self._column_styles = SheetRow(1), [0], []
                yield sheet, None
            elif name in _SKIPPED_ELEMENTS:
                self._text(found)
            else:
                self._record_style(name, given)

    def _record_style(self, name: str, given: dict[str, str]) -> None:
        """Record the style details that tell whether a sheet is hidden, and whether a date is
        ambiguous.
        """
        if name == "table-column" and self._column_ends and self._column_ends[-1] < COLUMNS:
            width = _count(given, "number-columns-repeated")
            self._column_ends.append(self._column_ends[-1] + width)
            self._column_styles.append(given.get("default-cell-style-name", "")[:255])
        elif name == "style" or name.endswith("-style"):
            self._style = given.get("name", "")
            if name == "date-style" or "data-style-name" in given or given.get("family") == "table":
                self._budget.spend(1, 4 * len(str(given)))
                self._styles[self._style] = given
                if len(self._styles) > 5 * MOST_LISTED:
                    raise TooLarge(f"A workbook can have at most {5 * MOST_LISTED:,} styles.")
        elif (style := self._styles.get(self._style)) is not None:
            if name == "table-properties" and given.get("display") == "false":
                style["display"] = "false"
            elif name in _DATE_PARTS:
                style["parts"] = style.get("parts", "")[:9] + _DATE_PARTS[name]

    def _text(self, found: Iterator[xml.Event]) -> str:
        """Read the element that has just started to its end, and return its text."""
        pieces, size, path = list[str](), 0, list[str]()
        for event in found:
            if isinstance(event, str):
                text, times = event, 1
            elif event[1] is None:
                if not path:
                    break
                path.pop()
                continue
            else:
                path.append(name := event[0])
                text = "\n" if name == "p" and pieces else _SPACES.get(name, "")
                times = _count(xml.unprefixed(event[1]), "c") if name == "s" else 1
            if text and path and path[0] in ("p", "h") and "annotation" not in path:
                self._budget.check_cell(size := size + len(text) * times)
                self._budget.spend(times >> 6)
                pieces.append(text * times)
        return "".join(pieces)

    def _displayed_text(self, text: str, cell: dict[str, str], column: int) -> str:
        if "date-value" in cell:
            with suppress(ValueError):
                return self._date(text, datetime.fromisoformat(cell["date-value"]), cell, column)
        if text or cell.get("value-type") == "string":
            return text or cell.get("string-value", "")
        # A program other than a spreadsheet may save only the value.
        values = (cell.get(name) for name in ("value", "date-value", "time-value"))
        return next(filter(None, values), cell.get("boolean-value", "").upper())

    def _date(self, text: str, moment: datetime, cell: dict[str, str], column: int) -> str:
        at = bisect_right(self._column_ends, column) - 1
        name = cell.get("style-name") or "".join(self._column_styles[at : at + 1])
        form = self._styles.get(self._styles.get(name, {}).get("data-style-name", ""), {})
        is_locale_dependent = (
            form.get("automatic-order") == "true" or form.get("format-source") == "language"
        )
        if form and not is_locale_dependent and str(moment.year) in text:
            return text
        has_time = moment.time() != datetime.min.time()
        return dates.iso(moment, form.get("parts", "s" if has_time else "d"))
