"""What a sheet's access columns ask for, beside what they asked for in the last run."""

import shlex
from collections.abc import Collection, Iterator

from arke.ingest.holdings import Holdings
from arke.ingest.sources.sheet import Sheet
from arke.ingest.stored import Holder
from arke.model import clock
from arke.model.description import FOLDER
from arke.tables.access import restriction_of, role_of

_NAMED, _LEVELS = 10, "open, closed or hidden"
_NAMES = {
    "access": ("access", "access level", "access status"),
    "embargo": ("embargo", "embargo until", "embargo date"),
}


def restrict(sheet: Sheet, holdings: Holdings, mapped: Collection[str]) -> None:
    """Give each row its word and, if that is new, the restriction to send.

    A column that has gone missing opens nothing, unlike one that is `mapped` to another name.
    """
    now, answered = clock.now(), set(map(role_of, [*sheet.table.columns, *mapped]))
    items = [
        item
        for item in (entry.item for entry in sheet.entries.values())
        if item.word or (item.held and any(r.from_table for r in item.held.restrictions))
    ]
    holdings.prefetch(item.held.components.get(FOLDER) for item in items if item.held)
    for item in items:
        was = Holder(holdings, item.held).word if item.held else {}
        item.word = {role: said for role, said in was.items() if role not in answered} | item.word
        if item.word == was:
            continue
        if restriction := restriction_of(item.word, now):
            item.own = restriction.model_copy(update={"from_table": True})
        else:
            item.word = {}
        item.replaces_word = item.held is not None and bool(item.own or was)


def doubts_about(sheet: Sheet, chosen: Collection[str]) -> Iterator[str]:
    """A column whose name was `chosen` with `--map` is what it is called."""
    headings = dict(zip(sheet.table.columns, sheet.table.headings, strict=False))
    for column, cells in sheet.unclear.items():
        heading = headings.get(column) or column
        named = "; ".join(f"{where}: {cell[:60]!r}" for where, cell in cells[:_NAMED])
        more = f"; and {len(cells) - _NAMED:,} more" if cells[_NAMED:] else ""
        right = "a date such as 2040-12-31" if role_of(column) == "embargo" else _LEVELS
        yield (
            f"A cell of {heading!r} that is not understood hides its row: {named}{more}. Write "
            f"{right}. If the column is only text, give "
            f"{_map(heading, f'{column} note')}"
        )
    taken = set(sheet.table.columns)
    for column, (cell, role) in sheet.lookalikes.items():
        if column in chosen:
            continue
        heading, remedy = headings.get(column) or column, f"add a column `access` with {_LEVELS}"
        if name := next((name for name in _NAMES.get(role, ()) if name not in taken), None):
            remedy = f"give {_map(heading, name)}"
            taken.add(name)
        yield (
            f"The column {heading!r} has cells such as {cell[:60]!r}, but restricts nothing. If it "
            f"should, {remedy}. If it is only text, give {_map(heading, column)}"
        )


def _map(heading: str, name: str) -> str:
    return f"--map {shlex.quote(f'{heading}={name}')}"
