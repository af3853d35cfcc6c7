"""Limits on reading one table, because a small file can describe an enormous one."""

import math
from dataclasses import dataclass

from arke.model.errors import TooLarge

COLUMNS = 16_384
_CELLS_PER_ROW = 8  # a row's own overhead, counted in cells

# Upper estimates of memory. One emoji makes Python keep a whole text at four bytes a character, and
# the row that is being read exists twice.
_MEMORY_PER_CELL, _MEMORY_PER_TEXT_BYTE, _MEMORY_PER_CURRENT_TEXT_BYTE = 32, 4, 8
# A plain CSV file never reaches this ratio. Real workbooks stay far below it.
_MEMORY_FOR_ANY_FILE, _MEMORY_PER_FILE_BYTE = 128 << 20, 400


@dataclass
class Budget:
    """Every reader charges the budget before it builds a cell or a row. Empty cells count too.

    `text` and `row_text` are bytes of UTF-8. The defaults suit a user's own table.
    """

    cells: int = 40_000_000
    text: int = 1 << 30
    row_text: int = 64 << 20
    memory: float = math.inf
    _cells_spent: int = 0
    _text_spent: int = 0
    _memory_spent: int = 0

    @classmethod
    def for_file(cls, size: int) -> "Budget":
        """For a table that is kept whole in memory, which must be in proportion to its file.

        This bounds every way to multiply content: shared strings, repeated and merged cells, number
        formats and compression.
        """
        return cls(memory=_MEMORY_FOR_ANY_FILE + _MEMORY_PER_FILE_BYTE * size)

    def spend(self, cells: int, text: int = 0) -> None:
        self._cells_spent += cells
        self._text_spent += text
        if self._cells_spent > self.cells:
            raise TooLarge(f"A table can have at most {self.cells:,} cells, with the empty ones.")
        if self._text_spent > self.text:
            raise TooLarge(f"A table can hold at most {self.text >> 20:,} MiB of text.")
        self.spend_memory(_MEMORY_PER_CELL * cells + _MEMORY_PER_TEXT_BYTE * text)

    def spend_memory(self, size: int) -> None:
        self._memory_spent += size
        if self._memory_spent > self.memory:
            raise _out_of_proportion()

    def check_cell(self, text: int) -> None:
        if text > self.row_text:
            raise TooLarge(f"A cell holds more than {self.row_text >> 20:,} MiB of text.")
        self.check_room_for(text)

    def check_row(self, number: int, width: int, text: int) -> None:
        if width > COLUMNS:
            raise TooLarge(f"Line {number} has more than {COLUMNS:,} columns.")
        if text > self.row_text:
            raise TooLarge(f"Line {number} holds more than {self.row_text >> 20:,} MiB of text.")
        self.check_room_for(text)

    def check_room_for(self, text: int) -> None:
        """Refuse text that is still being collected, if the memory that is left cannot hold it."""
        if self._memory_spent + _MEMORY_PER_CURRENT_TEXT_BYTE * text > self.memory:
            raise _out_of_proportion()

    def spend_row(self, number: int, width: int, text: int) -> None:
        self.check_row(number, width, text)
        self.spend(width + _CELLS_PER_ROW, width + text)


def _out_of_proportion() -> TooLarge:
    return TooLarge(
        "This small file expands to a very large table, through repeated text, repeated or merged "
        "cells, or compression. If the table really is that large, save it as uncompressed CSV."
    )
