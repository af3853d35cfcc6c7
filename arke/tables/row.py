"""A line of a table."""

from dataclasses import dataclass

_UNSEEN = "\0\ufeff\u200b"


@dataclass(slots=True)
class Row:
    """`number` is the row's as a spreadsheet shows it. Every cell is text, as it is displayed.

    By their places in `cells`, `released` holds the texts that the first release read otherwise,
    and `merged` the cells that a merged range has filled, each with the line where it starts.
    """

    number: int
    cells: list[str]
    fault: str | None = None
    released: dict[int, str] | None = None
    merged: dict[int, int] | None = None

    def own_cells(self) -> list[str]:
        if not self.merged:
            return self.cells
        return ["" if place in self.merged else cell for place, cell in enumerate(self.cells)]

    def as_released(self) -> "Row":
        if not self.released:
            return self
        cells = self.cells + [""] * (max(self.released) + 1 - len(self.cells))
        for place, text in self.released.items():
            cells[place] = cleaned(text)
        return Row(self.number, cells, self.fault)


def cleaned(text: str) -> str:
    """What becomes of a cell's text when it is read."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.strip(_UNSEEN).strip()


def all_cleaned(cells: list[str]) -> list[str]:
    """Most rows have only spaces to lose."""
    is_plain = not any(map("".join(cells).__contains__, f"\r{_UNSEEN}"))
    return list(map(str.strip if is_plain else cleaned, cells))
