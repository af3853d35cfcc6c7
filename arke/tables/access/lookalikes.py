"""Columns that seem to say who may see a row, under headings that are not taken for that."""

import re
from collections.abc import Iterable
from typing import Literal

from arke.model import clock
from arke.model.dates.days import read_date
from arke.tables.access import role_of
from arke.tables.common_headings import comparable_name

_SHUT = "restrict|embargo|(?<!en)(?<!dis)clos(ed|ure)|confidential|privat|sensitive|hidden|suppress"
_SHUT_HEADING = re.compile(f"(?<!un)({_SHUT})")
_OPEN_HEADING = re.compile("(is)?(public|publish(ed)?|visible|open(access)?|unrestricted)")
_ABOUT_ACCESS = re.compile(
    f"{_SHUT}|access(?!ion|or)|visib|availab|privacy|sensitiv|rights|permission|status"
)
_SHUT_CELL = re.compile(
    r"\W*(closed|restricted|embargo(ed)?|hidden|private|confidential|draft|staff only)"
    r"(\W*\Z|\s*[,.:;(]|\s+(-|access|until|till|to|for)\b)",
    re.IGNORECASE,
)
_YES, _NO = {"yes", "y", "true", "1", "x"}, {"no", "n", "false", "0"}

Role = Literal["access", "embargo", "reversed"]
"""The role that such a column could be given. A `reversed` one says no where it means closed."""


def may_restrict(column: str) -> bool:
    name = comparable_name(column)
    return not role_of(column) and bool(_ABOUT_ACCESS.search(name) or _OPEN_HEADING.fullmatch(name))


def first_restricting_cell(column: str, cells: Iterable[str], now: int) -> tuple[str, Role] | None:
    """The first cell that seems to restrict its row, with the role that would fit its column."""
    name = comparable_name(column)
    for cell in dict.fromkeys(cells):
        if _SHUT_CELL.match(cell):
            return cell, "access"
        if _SHUT_HEADING.search(name):
            date = read_date(cell[:100])
            if comparable_name(cell) in _YES or (date and clock.from_text(date) > now):
                return cell, "embargo"
        elif _OPEN_HEADING.fullmatch(name) and comparable_name(cell) in _NO:
            return cell, "reversed"
    return None
