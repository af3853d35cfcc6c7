"""Telling a cell of several lines from rows that lie between two stray quotes."""

import re

from arke.tables.options import Quotes

_BREAK = re.compile(r"\r\n?|\n")


def refusal(line: int, further: int) -> str:
    swallowed = "the next line, which looks like a row"
    if further > 1:
        swallowed = f"the next {further:,} lines, which look like rows"
    return (
        f"A quotation mark on line {line} opens a cell that would swallow {swallowed}. "
        "Give --quotes literal if the mark is part of the text, or --quotes span if it is one cell."
    )


class RowShape:
    """What a file's rows look like, judging by its first line and its usual width."""

    def __init__(self, separator: str, width: int, first_line: str) -> None:
        self.separator, self.width = separator, width
        self._ends_in_crlf = first_line.endswith("\r\n")
        mark = re.escape(separator)
        # A comma before a space is probably prose, and one between groups of digits is in a number.
        is_spaced = separator == "\t" or f"{separator} " in first_line
        self._between_cells = re.compile(mark if is_spaced else rf"{mark}(?! |(?<=\d,)\d{{3}} )")
        self._cell = re.compile(rf' *+(?:"((?:[^"]|"")*+)"(?={mark}|\Z)|([^{mark}]*+))')

    def hides_rows(self, record: bytes, cells: list[str], quotes: Quotes | None) -> bool:
        """Whether the lines of a record would each pass for a row."""
        if quotes == "span" or self.width < 2:
            return quotes == "literal"
        inside = "".join(cell for cell in cells if "\n" in cell or "\r" in cell)
        # Spreadsheets end rows with CRLF, and break cells with LF.
        if self._ends_in_crlf and "\r" not in inside:
            return False
        usual = self.width - 1
        if len(self._between_cells.findall(inside)) < max(1, usual // 2):
            return False
        alike = 0
        for line in _BREAK.split(record.decode()):
            marks = len(self._between_cells.findall(line))
            is_full = marks > 0 and usual in (marks, line.count(self.separator))
            alike += is_full or max(2, usual // 2) <= marks <= usual
        return alike > 1

    def literal_cells(self, line: str) -> list[str]:
        """Split a line, treating quotes as text unless they properly enclose a whole cell."""
        line, cells, at = line.rstrip("\r\n"), [], 0
        while at <= len(line) and (found := self._cell.match(line, at)):
            cells.append(found[2] if found[1] is None else found[1].replace('""', '"'))
            at = found.end() + 1
        return cells
