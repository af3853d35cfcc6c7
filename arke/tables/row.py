"""A line of a table."""

from dataclasses import dataclass

_INVISIBLE = "\0\ufeff\u200b"


@dataclass(slots=True)
class Row:
    """`number` is the row number that a spreadsheet shows. Every cell is text, as it is displayed.

    `released` and `merged` are keyed by column. `released` holds the cells that the first release
    read differently. `merged` marks the cells that were filled from a merged range, each with the
    line where that range starts. `written` has the sheet's cells, if a profile has changed any.
    """

    number: int
    cells: list[str]
    fault: str | None = None
    released: dict[int, str] | None = None
    merged: dict[int, int] | None = None
    written: list[str] | None = None

    def own_cells(self) -> list[str]:
        """Return the cells, with those that were filled from a merged range left empty."""
        if not self.merged:
            return self.cells
        return ["" if place in self.merged else cell for place, cell in enumerate(self.cells)]

    def as_released(self) -> "Row":
        """Return the row as the first release read it."""
        cells = self.written or self.cells
        if not self.released:
            return Row(self.number, cells, self.fault) if self.written else self
        cells = cells + [""] * (max(self.released) + 1 - len(cells))
        for place, text in self.released.items():
            cells[place] = cleaned(text)
        return Row(self.number, cells, self.fault)


def cleaned(text: str) -> str:
    """Normalize a cell's line ends, and strip its spaces and invisible characters."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.strip(_INVISIBLE).strip()


def all_cleaned(cells: list[str]) -> list[str]:
    """Apply `cleaned` to each cell, with a shortcut for the usual row that only needs stripping."""
    is_plain = not any(map("".join(cells).__contains__, f"\r{_INVISIBLE}"))
    return list(map(str.strip if is_plain else cleaned, cells))
