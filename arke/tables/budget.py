"""What reading one table may cost. A small file can describe an enormous one."""

from dataclasses import dataclass

from arke.model.errors import TooLarge

COLUMNS = 16_384
_CELLS_FOR_A_ROW = 8


@dataclass
class Budget:
    """Every reader spends from it before it builds. Empty cells count, and a row costs a few.

    `text` and `row_text` are bytes of UTF-8. The defaults suit a user's own table.
    """

    cells: int = 40_000_000
    text: int = 1 << 30
    row_text: int = 64 << 20
    _cells_spent: int = 0
    _text_spent: int = 0

    def spend(self, cells: int, text: int = 0) -> None:
        self._cells_spent += cells
        self._text_spent += text
        if self._cells_spent > self.cells:
            raise TooLarge(f"A table can have at most {self.cells:,} cells, with the empty ones.")
        if self._text_spent > self.text:
            raise TooLarge(f"A table can hold at most {self.text >> 20:,} MiB of text.")

    def check_cell(self, text: int) -> None:
        if text > self.row_text:
            raise TooLarge(f"A cell holds more than {self.row_text >> 20:,} MiB of text.")

    def check_row(self, number: int, width: int, text: int) -> None:
        if width > COLUMNS:
            raise TooLarge(f"Line {number} has more than {COLUMNS:,} columns.")
        if text > self.row_text:
            raise TooLarge(f"Line {number} holds more than {self.row_text >> 20:,} MiB of text.")

    def spend_row(self, number: int, width: int, text: int) -> None:
        self.check_row(number, width, text)
        self.spend(width + _CELLS_FOR_A_ROW, width + text)
