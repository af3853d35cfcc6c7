"""What a profile can say of another system's sheets.

A pattern matches the whole of a column's name, in lower case and with `_` between its words. Beside
a pattern, `\\1` stands for what its first group matched.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Joined(NamedTuple):
    """A field that is made of several cells of a row, or only of some rows' cells."""

    field: str
    columns: tuple[str, ...]
    """The first is a pattern. The cells that are filled are joined in this order."""
    separator: str = " "
    only_if: tuple[str, str] | None = None
    """A column, and a pattern that its cell must match. An absent cell is empty."""


@dataclass(frozen=True)
class Profile:
    name: str
    label: str
    signs: tuple[str, ...]
    """A line is such a sheet's header if it has all the headings of one of these."""
    guidance: str | None = None
    """The lines right below the header are no rows while one of their cells matches this."""
    comment: str | None = None
    """A line that begins with this is no row, wherever it is."""
    ids: tuple[str, ...] = ()
    """The first of these whose cells are distinct holds the ids."""
    parent: str | None = None
    depth: str | None = None
    """The column of hierarchy numbers. A row lies under the last one whose number is one less."""
    files: tuple[str, ...] = ()
    derivatives: tuple[str, ...] = ()
    """Columns that name smaller copies of the files. They are not attached."""
    published_if: Mapping[str, str] = field(default_factory=dict)
    """By column, a pattern for its cells. A row with any other cell there is a draft."""
    published_by: Mapping[str, str] = field(default_factory=dict)
    """By a column's pattern, the column that says whether its cell is public."""
    staff_only: tuple[str, ...] = ()
    fields: Mapping[str, str] = field(default_factory=dict)
    """By a column's pattern, the field that it is stored as."""
    joined: tuple[Joined, ...] = ()


YES = r"1|1\.0|true|t|yes|y|published|public"
"""Some systems write false as an empty cell, so only these publish."""
