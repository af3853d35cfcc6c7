"""The sheets of an xlsx workbook.

openpyxl's reader is not used: it fills every gap of a sheet, and builds all strings and styles
first, whatever their number.
"""

import posixpath
import re
from array import array
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from functools import cached_property, lru_cache
from typing import Any, TypeVar

from openpyxl.formula.translate import Translator
from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.utils import column_index_from_string, get_column_letter
from openpyxl.utils.datetime import from_ISO8601

from arke.model.errors import TooLarge
from arke.tables.budget import Budget
from arke.tables.packed import PackedList
from arke.tables.sheets import dates, formats, xml
from arke.tables.sheets.first_release import released_number, released_text
from arke.tables.sheets.sheet import MOST_LISTED, SheetRow, Worksheet

T = TypeVar("T")

_LONGEST_FORMULA = 8192
_MERGED_RANGES = 500_000
_LONG_ROW = 1 << 16  # characters, from which a row is checked cell by cell and not only at its end
_CONTROL = re.compile("_x(00[01][0-9A-Fa-f]|005[Ff])_")
_MERGED = re.compile(
    rb"""mergeCell\s{1,9}ref=["']([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})["']"""
)


def sheets(zipped: xml.ZipParts, budget: Budget) -> Iterator[Worksheet]:
    book = _XlsxReader(zipped, budget)
    for name, (part, is_visible) in book.sheets.items():
        yield Worksheet(name, is_visible, book.rows(part) if part else iter(()))


def _unescaped(text: str) -> str:
    """xlsx writes a control character as its number."""
    return _CONTROL.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text


class _XlsxReader:
    def __init__(self, zipped: xml.ZipParts, budget: Budget) -> None:
        self._zipped, self._budget = zipped, budget
        main = next(part for kind, part in self._related("").values() if kind == "officeDocument")
        if main.endswith(".bin"):
            raise ValueError("it is a binary workbook, xlsb. Save it as xlsx.")
        related = self._related(main)
        self._parts = dict(related.values())
        self._epoch, self._formulas = dates.EPOCH_1900, dict[str, tuple[str, str]]()
        self._format = lru_cache(1024)(self._format_of)
        self.sheets: dict[str, tuple[str | None, bool]] = {}
        for _, name, given in xml.starts(self._events(main)):
            if name == "workbookPr" and given.get("date1904") in ("1", "true"):
                self._epoch = dates.EPOCH_1904
            link = next((given[key] for key in given if key.endswith(":id")), None)
            if name == "sheet" and link in related:
                kind, part = related[link]
                is_visible = given.get("state", "visible") == "visible"
                sheet = part if kind == "worksheet" else None, is_visible
                self._store_bounded(self.sheets, given["name"], sheet, "sheets")

    def _events(self, part: str | None) -> Iterator[xml.Event]:
        return xml.events(self._zipped.pieces(part), self._budget) if part else iter(())

    def _store_bounded(self, listed: dict[str, T], key: str, value: T, what: str) -> None:
        self._budget.spend(1, 4 * len(f"{key}{value}"))
        listed[key] = value
        if len(listed) > MOST_LISTED:
            raise TooLarge(f"A workbook can have at most {MOST_LISTED:,} {what}.")

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that this one refers to."""
        (folder, name), related = posixpath.split(part), dict[str, tuple[str, str]]()
        links = posixpath.join(folder, "_rels", f"{name}.rels")
        for _, element, given in xml.starts(self._events(links)):
            if element == "Relationship":
                target = posixpath.normpath(posixpath.join(folder, given["Target"])).lstrip("/")
                kind = given["Type"].rpartition("/")[2]
                self._store_bounded(related, given["Id"], (kind, target), "parts")
        return related

    @cached_property
    def _strings(self) -> PackedList:
        strings, runs, is_text, is_phonetic = PackedList(), bytearray(), False, False
        for event in self._events(self._parts.get("sharedStrings")):
            if isinstance(event, str):
                if is_text:
                    runs += event.encode()
                    self._budget.check_cell(len(runs))
            elif event[0] == "t":
                is_text = event[1] is not None and not is_phonetic
            elif event[0] == "rPh":  # a pronunciation guide, which is not displayed
                is_phonetic = event[1] is not None
            elif event == ("si", None):
                self._budget.spend(1, 4 + len(runs))
                strings.append(bytes(runs).replace(b"x005F_", b""))
                runs.clear()
        return strings

    @cached_property
    def _styles(self) -> tuple["array[int]", dict[str, str]]:
        """The number of each style's format, and the formats that the workbook defines."""
        styles, defined = array("I"), dict[str, str]()
        for parent, name, given in xml.starts(self._events(self._parts.get("styles"))):
            if (parent, name) == ("cellXfs", "xf"):
                self._budget.spend(4, 4)
                styles.append(int(given.get("numFmtId", 0)))
            elif (parent, name) == ("numFmts", "numFmt"):
                form = given.get("formatCode", "")[: formats.LONGEST]
                self._store_bounded(defined, given["numFmtId"], form, "number formats")
        return styles, defined

    def _format_of(self, style: str | None) -> tuple[str, str] | None:
        """Return a style's format, and the one that the first release used. None means General."""
        (styles, defined), at = self._styles, int(style or 0)
        number = styles[at] if at < len(styles) else 0
        own = defined.get(str(number))
        if (form := own or formats.built_in(number)).lower() in ("general", "@"):
            return None
        return form, own or BUILTIN_FORMATS.get(number, "General")

    def _merged_ranges(self, part: str) -> dict[int, "array[int]"]:
        """Map each row to the column, height and width of the merged ranges that start in it.

        The ranges are listed after the cells. A pattern finds them in far less time than a second
        parse.
        """
        spans, tail, count = dict[int, "array[int]"](), b"", 0
        for piece in self._zipped.pieces(part, is_counted=False):
            text, end = tail + piece, 0
            for found in _MERGED.finditer(text):
                left, right = (column_index_from_string(found[n].decode()) for n in (1, 3))
                top, bottom, end = int(found[2]), int(found[4]), found.end()
                span = left - 1, bottom - top + 1, right - left + 1
                spans.setdefault(top, array("i")).extend(span)
                if (count := count + 1) > _MERGED_RANGES:
                    raise TooLarge(f"A sheet can have at most {_MERGED_RANGES:,} merged ranges.")
            tail = text[max(end, len(text) - 64) :]
        return spans

    def rows(self, part: str) -> Iterator[SheetRow]:
        spans, budget = self._merged_ranges(part), self._budget
        number = column = size = 0
        cells, released, cell = dict[int, str](), dict[int, str](), dict[str, str]()
        value = source = within = ""
        formula: dict[str, str] | None = None
        is_saved = is_phonetic = False
        for event in self._events(part):
            if isinstance(event, str):
                if within == "v":
                    if value:  # appending copies the text so far, so charge for that
                        budget.check_cell(len(value) + len(event))
                        budget.spend(len(value) >> 10)
                    value += event
                elif within == "f" and len(source) <= 4 * _LONGEST_FORMULA:
                    source += event
                continue
            name, given = event
            if given is not None:
                if name == "c":
                    cell, value, formula, is_saved = given, "", None, False
                elif name == "v" or (name == "t" and not is_phonetic):
                    within, is_saved = "v", True
                elif name == "row":
                    number = int(float(given["r"])) if "r" in given else number + 1
                    cells, released, column, size = {}, {}, 0, 0
                elif name == "f":
                    within, formula, source = "f", given, ""
                elif name == "rPh":
                    is_phonetic = True
            elif name == "c":
                letters = cell.get("r", "").rstrip("0123456789$").lstrip("$")
                column = column_index_from_string(letters) if letters else column + 1
                text, released_as = self._texts(value, cell) if value else ("", "")
                if formula is not None and (not value or "ref" in formula):
                    typed = self._formula_text(
                        source, formula, f"{get_column_letter(column)}{number}"
                    )
                    if not value:  # a formula that was never calculated gives its own text
                        text, released_as = (
                            "" if is_saved and cell.get("t") == "str" else typed,
                            typed,
                        )
                if text:
                    cells[column - 1] = text
                if released_as != text:
                    released[column - 1] = released_as
                    budget.spend(0, len(released_as))
                if (size := size + len(text)) > _LONG_ROW:
                    budget.check_row(number, column, size)
            elif name == "row":
                if cells:
                    found = spans.get(number, ())
                    here = {found[n]: (found[n + 1], found[n + 2]) for n in range(0, len(found), 3)}
                    yield SheetRow(number, cells, here, released)
            else:
                within, is_phonetic = "", is_phonetic and name != "rPh"

    def _formula_text(self, source: str, formula: dict[str, str], place: str) -> str:
        """A shared formula is written once, and moves its references to each other cell."""
        text, group = f"={source}", formula.get("si")
        if group is None or len(text) > _LONGEST_FORMULA:
            return text
        if source:
            if len(self._formulas) < MOST_LISTED:
                self._store_bounded(self._formulas, group, (text, place), "shared formulas")
        elif group in self._formulas:
            self._budget.spend(len(self._formulas[group][0]))
            translator: Any = Translator(*self._formulas[group])
            return str(translator.translate_formula(place))
        return text

    def _texts(self, value: str, cell: dict[str, str]) -> tuple[str, str]:
        """Return the cell's text as it is displayed, and as the first release read it."""
        kind, forms = cell.get("t", "n"), self._format(cell.get("s"))
        if kind == "n":
            number = int(value) if value.strip().lstrip("+-").isdigit() else float(value)
            if forms is None:
                return (text := str(number) if type(number) is int else f"{number:.15g}"), text
            self._budget.spend(len(forms[0]) >> 2)
            text = formats.format_number(number, forms[0], self._epoch)
            return text, released_number(number, forms[1], self._epoch)
        if kind == "d":
            return self._date_texts(from_ISO8601(value), forms)
        if kind == "b":
            return (text := "TRUE" if int(value) else "FALSE"), text
        text = _unescaped(self._strings[int(value)].decode() if kind == "s" else value)
        return formats.format_text(text, forms[0]) if forms and kind != "e" else text, text

    def _date_texts(self, moment: object, forms: tuple[str, str] | None) -> tuple[str, str]:
        released_as = released_text(moment, forms[1] if forms else "General")
        if isinstance(moment, date) and not isinstance(moment, datetime):
            moment = datetime.combine(moment, time())
        if not isinstance(moment, datetime | timedelta):
            return released_as, released_as
        start = dates.EPOCH_1904  # which has no false leap day
        days = (moment - start if isinstance(moment, datetime) else moment) / timedelta(1)
        return formats.format_number(days, forms[0], start) if forms else str(moment), released_as
