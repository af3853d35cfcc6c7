"""Recognizing a last line that is no record: a rule of dashes, or a total."""

import math
import re
from contextlib import suppress

from arke.tables.row import Row

_RULE = re.compile(r"[-–—=_`*]+")
_TOTAL = re.compile(r"(grand )?totals?:?|sum(me)?:?|gesamt:?", re.IGNORECASE)


def is_rule(row: Row) -> bool:
    return all(_RULE.fullmatch(cell) for cell in row.cells if cell)


def is_called_total(row: Row) -> bool:
    return bool(_TOTAL.fullmatch(next(filter(None, row.cells), "")))


def adds_up(last: Row, rows: list[Row]) -> bool:
    """Whether one of its numbers is the sum of those above it."""
    for at, cell in enumerate(last.cells):
        if not (total := _number(cell)):
            continue
        above = [n for row in rows if (n := _number("".join(row.cells[at : at + 1]))) is not None]
        if len(above) > 1 and math.isclose(total, sum(above)):
            return True
    return False


def _number(cell: str) -> float | None:
    with suppress(ValueError):
        return float(cell.replace(",", ""))
    return None
