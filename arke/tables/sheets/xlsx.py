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
from arke.tables.packed import Packed
from arke.tables.sheets import dates, formats, xml
from arke.tables.sheets.released import released_number, released_text
from arke.tables.sheets.sheet import LISTED, Sheet, SheetRow

T = TypeVar("T")

_LONGEST_FORMULA = 8192
_MERGED_RANGES = 500_000
_LONG_ROW = 1 << 16  # characters, from which a row is checked cell by cell and not only at its end
_CONTROL = re.compile("_x(00[01][0-9A-Fa-f]|005[Ff])_")
_MERGED = re.compile(
    rb"""mergeCell\s{1,9}ref=["']([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})["']"""
)


def sheets(zipped: xml.Zipped, budget: Budget) -> Iterator[Sheet]:
    book = _Workbook(zipped, budget)
    for name, (part, is_visible) in book.sheets.items():
        yield Sheet(name, is_visible, book.rows(part) if part else iter(()))


def _unescaped(text: str) -> str:
    """xlsx writes a control character as its number."""
    return _CONTROL.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text


class _Workbook:
    def __init__(self, zipped: xml.Zipped, budget: Budget) -> None:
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
                self._note(self.sheets, given["name"], sheet, "sheets")

    def _events(self, part: str | None) -> Iterator[xml.Event]:
        return xml.events(self._zipped.pieces(part), self._budget) if part else iter(())

    def _note(self, listed: dict[str, T], key: str, value: T, what: str) -> None:
        self._budget.spend(1, 4 * len(f"{key}{value}"))
        listed[key] = value
        if len(listed) > LISTED:
            raise TooLarge(f"A workbook can have at most {LISTED:,} {what}.")

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that this one refers to."""
        (folder, name), related = posixpath.split(part), dict[str, tuple[str, str]]()
        links = posixpath.join(folder, "_rels", f"{name}.rels")
        for _, element, given in xml.starts(self._events(links)):
            if element == "Relationship":
                target = posixpath.normpath(posixpath.join(folder, given["Target"])).lstrip("/")
                kind = given["Type"].rpartition("/")[2]
                self._note(related, given["Id"], (kind, target), "parts")
        return related

    @cached_property
    def _strings(self) -> Packed:
        strings, runs, is_text, is_sound = Packed(), bytearray(), False, False
        for event in self._events(self._parts.get("sharedStrings")):
            if isinstance(event, str):
                if is_text:
                    runs += event.encode()
                    self._budget.check_cell(len(runs))
            elif event[0] == "t":
                is_text = event[1] is not None and not is_sound
            elif event[0] == "rPh":  # which holds a pronunciation
                is_sound = event[1] is not None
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
                self._note(defined, given["numFmtId"], form, "number formats")
        return styles, defined

    def _format_of(self, style: str | None) -> tuple[str, str] | None:
        """Now, and as the first release took it. None is the general format."""
        (styles, defined), at = self._styles, int(style or 0)
        number = styles[at] if at < len(styles) else 0
        own = defined.get(str(number))
        if (form := own or formats.built_in(number)).lower() in ("general", "@"):
            return None
        return form, own or BUILTIN_FORMATS.get(number, "General")

    def _spans(self, part: str) -> dict[int, "array[int]"]:
        """By row: each range's column, height and width.

        They are listed after the cells. A search finds them in far less time than a second parse.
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
        spans, budget = self._spans(part), self._budget
        number = column = size = 0
        cells, released, cell = dict[int, str](), dict[int, str](), dict[str, str]()
        value = source = within = ""
        formula: dict[str, str] | None = None
        is_saved = is_sound = False
        for event in self._events(part):
            if isinstance(event, str):
                if within == "v":
                    if value:  # each piece copies those before it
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
                elif name == "v" or (name == "t" and not is_sound):
                    within, is_saved = "v", True
                elif name == "row":
                    number = int(float(given["r"])) if "r" in given else number + 1
                    cells, released, column, size = {}, {}, 0, 0
                elif name == "f":
                    within, formula, source = "f", given, ""
                elif name == "rPh":
                    is_sound = True
            elif name == "c":
                letters = cell.get("r", "").rstrip("0123456789$").lstrip("$")
                column = column_index_from_string(letters) if letters else column + 1
                text, former = self._texts(value, cell) if value else ("", "")
                if formula is not None and (not value or "ref" in formula):
                    typed = self._typed(source, formula, f"{get_column_letter(column)}{number}")
                    if not value:  # one that was never calculated is taken as typed
                        text, former = "" if is_saved and cell.get("t") == "str" else typed, typed
                if text:
                    cells[column - 1] = text
                if former != text:
                    released[column - 1] = former
                    budget.spend(0, len(former))
                if (size := size + len(text)) > _LONG_ROW:
                    budget.check_row(number, column, size)
            elif name == "row":
                if cells:
                    found = spans.get(number, ())
                    here = {found[n]: (found[n + 1], found[n + 2]) for n in range(0, len(found), 3)}
                    yield SheetRow(number, cells, here, released)
            else:
                within, is_sound = "", is_sound and name != "rPh"

    def _typed(self, source: str, formula: dict[str, str], place: str) -> str:
        """A shared formula is written once, and moves its references to each other cell."""
        text, group = f"={source}", formula.get("si")
        if group is None or len(text) > _LONGEST_FORMULA:
            return text
        if source:
            if len(self._formulas) < LISTED:
                self._note(self._formulas, group, (text, place), "shared formulas")
        elif group in self._formulas:
            self._budget.spend(len(self._formulas[group][0]))
            translator: Any = Translator(*self._formulas[group])
            return str(translator.translate_formula(place))
        return text

    def _texts(self, value: str, cell: dict[str, str]) -> tuple[str, str]:
        """As the cell is displayed, and as the first release read it."""
        kind, forms = cell.get("t", "n"), self._format(cell.get("s"))
        if kind == "n":
            number = int(value) if value.strip().lstrip("+-").isdigit() else float(value)
            if forms is None:
                return (text := str(number) if type(number) is int else f"{number:.15g}"), text
            self._budget.spend(len(forms[0]) >> 2)
            text = formats.shown_number(number, forms[0], self._epoch)
            return text, released_number(number, forms[1], self._epoch)
        if kind == "d":
            return self._moment(from_ISO8601(value), forms)
        if kind == "b":
            return (text := "TRUE" if int(value) else "FALSE"), text
        text = _unescaped(self._strings[int(value)].decode() if kind == "s" else value)
        return formats.shown_text(text, forms[0]) if forms and kind != "e" else text, text

    def _moment(self, moment: object, forms: tuple[str, str] | None) -> tuple[str, str]:
        former = released_text(moment, forms[1] if forms else "General")
        if isinstance(moment, date) and not isinstance(moment, datetime):
            moment = datetime.combine(moment, time())
        if not isinstance(moment, datetime | timedelta):
            return former, former
        start = dates.EPOCH_1904  # which has no false leap day
        days = (moment - start if isinstance(moment, datetime) else moment) / timedelta(1)
        return formats.shown_number(days, forms[0], start) if forms else str(moment), former
