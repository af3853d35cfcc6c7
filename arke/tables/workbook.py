"""The cells of an xlsx workbook.

openpyxl knows the formats and the dates. Its reader is not used: it fills every gap of a sheet, and
builds all strings and styles first, whatever their number.
"""

import posixpath
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeVar

from openpyxl.formula.translate import Translator
from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils import column_index_from_string, get_column_letter
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

from arke.model.errors import ArkeError, Invalid, TooLarge
from arke.tables.budget import Budget
from arke.tables.display import shown
from arke.tables.packed import Packed
from arke.tables.zipped_xml import Element, ZippedXml

T = TypeVar("T")

SheetRow = tuple[int, dict[int, str]]
"""A row's number, and the cells that it has by their columns. Both count from 1."""

_ROWS = 1_048_576
_LISTED, _LONGEST_LISTED = 20_000, 1024
_LONGEST_FORMULA = 8192


class _Sheet(NamedTuple):
    part: str | None
    is_visible: bool


def sheet_rows(data: bytes, name: str | None, budget: Budget) -> Iterator[SheetRow]:
    """The filled rows of the named sheet, or else of the first visible one that has any."""
    with _reading():
        book = _Workbook(data, budget)
        if name is not None and name not in book.sheets:
            raise Invalid(f"There is no sheet {name!r}. There are: {', '.join(book.sheets)}.")
        visible = [sheet for sheet in book.sheets.values() if sheet.is_visible]
        for sheet in [book.sheets[name]] if name else visible:
            rows = book.rows(sheet.part) if sheet.part else iter(())
            if first := next(rows, None):
                yield first
                yield from rows
                return


def sheet_names(data: bytes) -> list[str]:
    with _reading():
        return list(_Workbook(data, Budget()).sheets)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except ArkeError:
        raise
    except Exception as error:  # zip, XML, numbers and dates each fail in several ways
        raise Invalid(f"This is not an xlsx workbook that can be read: {error!s:.200}") from None


class _Workbook:
    def __init__(self, data: bytes, budget: Budget) -> None:
        self._xml, self._budget = ZippedXml(data, budget), budget
        main = next(part for kind, part in self._related("").values() if kind == "officeDocument")
        related = self._related(main)
        self._parts = dict(related.values())
        self._epoch, self._formulas = WINDOWS_EPOCH, dict[str, tuple[str, str]]()
        self.sheets: dict[str, _Sheet] = {}
        for _, name, given, _ in self._xml.elements(main, ("sheet", "workbookPr")):
            if given.get("date1904") in ("1", "true"):
                self._epoch = MAC_EPOCH
            link = next((given[key] for key in given if key.endswith(":id")), None)
            if name == "sheet" and link in related:
                kind, part = related[link]
                is_visible = given.get("state", "visible") == "visible"
                sheet = _Sheet(part if kind == "worksheet" else None, is_visible)
                self._note(self.sheets, given["name"], sheet, "sheets")

    def _note(self, listed: dict[str, T], key: str, value: T, what: str) -> None:
        self._budget.spend(1, 4 * len(f"{key}{value}"))
        listed[key] = value
        if len(listed) > _LISTED:
            raise TooLarge(f"A workbook can have at most {_LISTED:,} {what}.")

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that this one refers to."""
        (folder, name), related = posixpath.split(part), dict[str, tuple[str, str]]()
        links = posixpath.join(folder, "_rels", f"{name}.rels")
        for _, _, given, _ in self._xml.elements(links, ("Relationship",)):
            target = posixpath.normpath(posixpath.join(folder, given["Target"])).lstrip("/")
            self._note(related, given["Id"], (given["Type"].rpartition("/")[2], target), "parts")
        return related

    def _elements(self, kind: str, *wanted: str) -> Iterator[Element]:
        return self._xml.elements(self._parts[kind], wanted) if kind in self._parts else iter(())

    @cached_property
    def _strings(self) -> Packed:
        strings, runs = Packed(), bytearray()
        for parent, name, _, text in self._elements("sharedStrings", "si", "t"):
            if name == "si":
                self._budget.spend(1, 4 + len(runs))
                strings.append(bytes(runs).replace(b"x005F_", b""))
                runs.clear()
            elif parent != "rPh":  # which holds a pronunciation
                runs += text.encode()
                if len(runs) > self._budget.row_text:
                    raise TooLarge(f"A cell holds more than {self._budget.row_text >> 20} MiB.")
        return strings

    @cached_property
    def _styles(self) -> tuple["array[int]", dict[str, str]]:
        """The number of each style's format, and the formats that the workbook defines."""
        styles, formats = array("I"), dict[str, str]()
        for parent, name, given, _ in self._elements("styles", "numFmt", "xf"):
            if (parent, name) == ("cellXfs", "xf"):
                self._budget.spend(4, 4)
                styles.append(int(given.get("numFmtId", 0)))
            elif parent == "numFmts":
                form = given.get("formatCode", "")[:_LONGEST_LISTED]
                self._note(formats, given["numFmtId"], form, "number formats")
        return styles, formats

    def _format(self, style: int) -> str:
        styles, formats = self._styles
        number = styles[style] if style < len(styles) else 0
        return formats.get(str(number)) or BUILTIN_FORMATS.get(number, "General")

    def rows(self, part: str) -> Iterator[SheetRow]:
        number = column = size = 0
        cells: dict[int, str] = {}
        value, formula = "", None
        for element in self._xml.elements(part, ("row", "c", "v", "t", "f")):
            parent, name, given, text = element
            if name == "c":
                letters = given.get("r", "").rstrip("0123456789$").lstrip("$")
                column = column_index_from_string(letters) if letters else column + 1
                if formula and (not value or "ref" in formula.attributes):
                    place = given.get("r") or f"{get_column_letter(column)}{number + 1}"
                    typed = self._typed(formula, place)
                # A formula that was never calculated has no value, and is then taken as typed.
                text = self._text(value, given) if value else typed if formula else ""
                cells[column] = text
                size += len(text.encode())
                self._budget.check_row(number + 1, column, size)
                value, formula = "", None
            elif name == "row":
                number = int(float(given["r"])) if "r" in given else number + 1
                if not 0 < number <= _ROWS:
                    raise TooLarge(f"A sheet's rows are numbered from 1 to {_ROWS:,}.")
                if size:
                    self._budget.spend_row(number, max(cells), size)
                    yield number, cells
                cells, column, size = {}, 0, 0
            elif parent == "c" and name == "f":
                formula = element
            elif parent in ("c", "is", "r"):
                value += text
                self._budget.check_row(number + 1, 0, len(value))
                if parent == "r":  # each run copies those before it
                    self._budget.spend(len(value) >> 10)

    def _typed(self, formula: Element, place: str) -> str:
        """A shared formula is written once, and moves its references to each other cell."""
        text, group = f"={formula.text}", formula.attributes.get("si")
        if group is None or len(text) > _LONGEST_FORMULA:
            return text
        if formula.text:
            if len(self._formulas) < _LISTED:
                self._note(self._formulas, group, (text, place), "shared formulas")
        elif group in self._formulas:
            self._budget.spend(len(self._formulas[group][0]))
            translator: Any = Translator(*self._formulas[group])
            return str(translator.translate_formula(place))
        return text

    def _text(self, value: str, cell: dict[str, str]) -> str:
        kind = cell.get("t", "n")
        if kind == "s":
            return shown(self._strings[int(value)].decode(), "")
        if kind not in ("n", "b", "d"):
            return shown(value, "")
        form = self._format(int(cell.get("s") or 0))
        if kind != "n":
            return shown(bool(int(value)) if kind == "b" else from_ISO8601(value), form)
        number = int(value) if value.strip().lstrip("+-").isdigit() else float(value)
        is_date, is_span = _kind_of_format(form)
        try:
            return shown(from_excel(number, self._epoch, is_span) if is_date else number, form)
        except (OverflowError, ValueError):
            return "#VALUE!"


@lru_cache(_LISTED)
def _kind_of_format(form: str) -> tuple[bool, bool]:
    form = form[:255]  # all that Excel allows, and openpyxl's patterns are slow on more
    return is_date_format(form), is_timedelta_format(form)
