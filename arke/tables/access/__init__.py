"""What the cells of a row say about who may see it. What is not understood hides the row."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from functools import lru_cache

from arke.model import clock
from arke.model.access import Restriction
from arke.model.dates.days import read_date
from arke.model.folder_component import AccessMeanings
from arke.tables.common_headings import comparable_name

_HEADINGS = {
    "access": "access accesslevel accessstatus",
    "embargo": "embargo embargodate embargountil embargoeduntil embargoend embargoends "
    "embargoenddate embargoreleasedate embargoliftdate closeduntil",
    "publication status": "publicationstatus",
}
_LEVELS = {
    "open": "open openaccess public published unrestricted",
    "closed": "closed closedaccess restricted restrictedaccess embargo embargoed embargoedaccess",
    "hidden": "hidden private",
    "draft": "draft unpublished",
}
_ENDS = {
    "open": "no n false 0 none na noembargo",
    "closed": "yes y true 1 x indefinite indefinitely permanent forever",
}
_ROLE_OF, _LEVEL_OF, _END_OF = (
    {word: key for key, words in table.items() for word in words.split()}
    for table in (_HEADINGS, _LEVELS, _ENDS)
)
_LEVEL_UNTIL = re.compile(r"(.*?)\W*\buntil\b\W*(.+)", re.IGNORECASE | re.DOTALL)
_LONGEST = 100


@lru_cache(maxsize=1 << 15)
def role_of(column: str) -> str | None:
    return _ROLE_OF.get(comparable_name(column))


def meanings_of(cells: Mapping[str, object]) -> AccessMeanings:
    word = AccessMeanings()
    for role, _, _, meanings in _read(cells):
        if meanings:
            word[role] = sorted({*word.get(role, ()), *meanings})
    return word


def unclear_cells(cells: Mapping[str, object]) -> list[tuple[str, str]]:
    """Each cell that is not understood, after its column."""
    return [(column, cell) for _, column, cell, meanings in _read(cells) if "unclear" in meanings]


def restriction_of(word: AccessMeanings, now: int) -> Restriction | None:
    """The strictest cell counts, until the latest date. No date publishes a draft."""
    meanings = {meaning for some in word.values() for meaning in some}
    if meanings & {"draft", "unclear"}:
        return Restriction(level="hidden")
    until = max((x for x in meanings if x[0].isdigit()), key=clock.from_text, default=None)
    if not meanings or (until and clock.from_text(until) <= now):
        return None
    return Restriction(level="hidden" if "hidden" in meanings else "closed", until=until)


def changes_to_open(before: AccessMeanings, after: AccessMeanings) -> bool:
    """Whether a cell that restricted its row has become open or empty.

    An emptied embargo counts only if no other cell still restricts the row.
    """
    opened = before.keys() - after.keys()
    return bool(opened - {"embargo"} or (opened and not after))


def _read(cells: Mapping[str, object]) -> Iterator[tuple[str, str, str, tuple[str, ...]]]:
    for column, value in cells.items():
        if value is not None and (role := role_of(column)):
            for cell in map(str, value if isinstance(value, list) else [value]):
                is_prose = len(cell) > _LONGEST
                yield role, column, cell, ("unclear",) if is_prose else _meanings(role, cell)


@lru_cache(maxsize=4096)
def _meanings(role: str, cell: str) -> tuple[str, ...]:
    cell = unicodedata.normalize("NFKC", cell)
    if not cell.strip().strip("-\N{EN DASH}\N{EM DASH}"):
        return ()
    known = _END_OF if role == "embargo" else _LEVEL_OF
    if "?" not in cell and (meaning := known.get(comparable_name(cell))):
        return () if meaning == "open" else (meaning,)
    if both := _LEVEL_UNTIL.fullmatch(cell):
        level, date = _LEVEL_OF.get(comparable_name(both[1]) or "closed"), read_date(both[2])
        return (level, date) if date and level in ("closed", "hidden") else ("unclear",)
    return ((role == "embargo" and read_date(cell)) or "unclear",)
