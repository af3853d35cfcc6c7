"""The sheets of a workbook of Excel 97 to 2003, or older."""

import io
import struct
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import olefile
import xlrd
from xlrd.sheet import Sheet as XlrdSheet

from arke.model.errors import Invalid
from arke.model.parsing.encodings import storable
from arke.tables.budget import Budget
from arke.tables.sheets import dates, formats
from arke.tables.sheets.sheet import SheetRow, Worksheet

_PASSWORD = "The workbook has a password. Save it without one."
_FIRST_CUSTOM_FORMAT = 59
_COST_PER_CELL = 8  # cells come in any order, so all are kept until their sheet ends


def sheets(data: bytes, encoding: str | None, budget: Budget) -> Iterator[Worksheet]:
    try:
        book: Any = xlrd.open_workbook(
            file_contents=_workbook_stream(data),
            logfile=_DiscardedLog(),
            formatting_info=True,
            on_demand=True,
            encoding_override=encoding,
        )
    except xlrd.biffh.XLRDError as error:
        raise (Invalid(_PASSWORD) if "encrypted" in str(error) else error) from None
    for number, name in enumerate(book.sheet_names()):
        yield Worksheet(name, not book._sheet_visibility[number], _rows(book, number, budget))


class _DiscardedLog(io.StringIO):
    def write(self, text: str) -> int:
        return len(text)


def _workbook_stream(data: bytes) -> bytes:
    """Read the container with olefile, because xlrd hangs if a chain of sectors is a loop."""
    shift, tables, short_tables = struct.unpack_from("<30xH12xI16xI", data)
    sectors = len(data) >> shift
    if shift not in (9, 12) or tables > sectors // 64 + 2 or short_tables > sectors:
        raise ValueError("its header is damaged")
    with olefile.OleFileIO(io.BytesIO(data)) as container:
        if container.exists("EncryptedPackage"):
            raise Invalid(_PASSWORD)
        name = next(filter(container.exists, ("Workbook", "Book")), None)
        if name is None:
            raise ValueError("it is another kind of document")
        root: Any = container.root
        if max(container.get_size(name), root.size) > len(data):
            raise ValueError("it is cut short")
        return bytes(container.openstream(name).read())


class _SparseSheet(XlrdSheet):
    """Stores only filled cells. xlrd's own sheet would fill the gap before every cell."""

    def __init__(self, book: Any, number: int, budget: Budget) -> None:
        book._position = book._sh_abs_posn[number]
        book.getbof(xlrd.biffh.XL_WORKSHEET)
        super().__init__(book, book._position, book.sheet_names()[number], number)
        self.found: defaultdict[int, dict[int, str]] = defaultdict(dict)
        self._book, self._budget, self.put_cell = book, budget, self._store_cell
        self._epoch = dates.EPOCH_1904 if book.datemode else dates.EPOCH_1900

    def _store_cell(self, row: int, column: int, kind: int | None, value: Any, style: Any) -> None:
        if value == "":
            return
        styles = self._book.xf_list
        key = styles[style].format_key if 0 <= style < len(styles) else 0
        own = self._book.format_map.get(key)
        is_own = own and own.format_str and (key >= _FIRST_CUSTOM_FORMAT or key in range(5, 9))
        form = own.format_str if is_own else formats.built_in(key)
        if kind == xlrd.XL_CELL_TEXT:
            text = formats.format_text(value if value.isascii() else storable(value), form)
        elif kind == xlrd.XL_CELL_BOOLEAN:
            text = "TRUE" if value else "FALSE"
        elif kind == xlrd.XL_CELL_ERROR:
            text = xlrd.error_text_from_code.get(value, "#N/A")
        else:
            text = formats.format_number(value, form, self._epoch)
        self._budget.spend(_COST_PER_CELL + (len(form) >> 2), 0 if text is value else len(text))
        if text:
            self.found[row][column] = text

    def tidy_dimensions(self) -> None:
        """There are no gaps to fill."""


def _rows(book: Any, number: int, budget: Budget) -> Iterator[SheetRow]:
    sheet = _SparseSheet(book, number, budget)
    sheet.read(book)
    spans: defaultdict[int, dict[int, tuple[int, int]]] = defaultdict(dict)
    for top, bottom, left, right in sheet.merged_cells:
        spans[top][left] = bottom - top, right - left
    for row in sorted(sheet.found):
        yield SheetRow(row + 1, sheet.found.pop(row), spans.pop(row, {}))
