"""The options with which a user says how to read a file that is ambiguous."""

from dataclasses import dataclass
from typing import Literal

Quotes = Literal["span", "literal"]


@dataclass(frozen=True)
class ReadingOptions:
    """`header_row` is the line as a spreadsheet shows it.

    `quotes` settles an unbalanced quote. With "span" a quoted cell may span lines, whatever they
    look like. With "literal" the quote is part of its cell.

    `profile` is a profile's name, or "auto" for the one that fits. With None, none is used.
    """

    encoding: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    quotes: Quotes | None = None
    profile: str | None = None
