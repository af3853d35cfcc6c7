"""The rows of CSV and its kin, one at a time."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

from arke.model import limits
from arke.model.errors import TooLarge
from arke.tables.budget import Budget

LINE = re.compile(rb"[^\r\n]+(?:\r\n?|\n)?|\r\n?|\n")

csv.field_size_limit(1 << 24)


@dataclass
class Row:
    """`number` is the row's as a spreadsheet shows it. Every cell is text, as it was typed."""

    number: int
    cells: list[str]
    fault: str | None = None


def split(utf8: bytes, start: int, separator: str, budget: Budget) -> Iterator[Row]:
    """A row whose quotes are wrong is one line, and the next row starts on the line after it."""
    at = start
    number = unclosed_until = 0
    mark = separator.encode()

    def lines() -> Iterator[str]:
        nonlocal at
        marks = 0
        for line in LINE.finditer(utf8, at):
            is_first, end = at == start, line.end()
            marks = (0 if is_first else marks) + utf8.count(mark, at, end)
            if end - start > budget.row_text or marks > limits.JSON_VALUES:
                if is_first:
                    raise TooLarge(f"Line {number + 1} is too long to be a row of a table.")
                return
            # An open quote has led through here before, and to no good end. Following each such
            # quote again would take time by the square of the lines.
            if not is_first and at < unclosed_until:
                return
            at = end
            yield line[0].decode()

    while start < len(utf8):
        try:
            for cells in csv.reader(
                lines(), delimiter=separator, strict=True, skipinitialspace=True
            ):
                budget.spend_row(number := number + 1, len(cells), at - start)
                start = at
                yield Row(number, cells)
        except csv.Error:
            unclosed_until = max(unclosed_until, at)
            text = next(LINE.finditer(utf8, start))[0]
            cells = text.decode().split(separator)
            budget.spend_row(number := number + 1, len(cells), len(text))
            start = at = start + len(text)
            # Tab-separated text is seldom quoted, so there a stray quote is part of its cell.
            fault = "a quotation mark is not closed, or not doubled within its cell"
            yield Row(number, cells, None if separator == "\t" else fault)
