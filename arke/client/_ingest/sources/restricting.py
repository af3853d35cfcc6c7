"""What a sheet's access columns ask for, beside what they asked for in the last run."""

import shlex
from collections.abc import Collection, Iterator

from arke.client._holdings import Holdings
from arke.client._ingest.sources.sheet import Sheet
from arke.client._ingest.stored import Holder
from arke.model import clock
from arke.model.description import FOLDER
from arke.tables.access import restriction_of, role_of

_NAMED, _LEVELS = 10, "open, closed or hidden"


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


def doubts_about(sheet: Sheet) -> Iterator[str]:
    headings = dict(zip(sheet.table.columns, sheet.table.headings, strict=False))
    for column, cells in sheet.unclear.items():
        heading = headings.get(column) or column
        named = "; ".join(f"{where}: {cell[:60]!r}" for where, cell in cells[:_NAMED])
        more = f"; and {len(cells) - _NAMED:,} more" if cells[_NAMED:] else ""
        right = "a date such as 2040-12-31" if role_of(column) == "embargo" else _LEVELS
        yield (
            f"A cell of {heading!r} that is not understood hides its row: {named}{more}. Write "
            f"{right}. If the column is only text, give "
            f"--map {shlex.quote(f'{heading}={column} note')}"
        )
