"""Restricting rows by their access columns, where those have changed since the last run."""

import shlex
from collections.abc import Collection, Iterator

from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.merging.last_run import IngestedEntity
from arke.ingest.sources.table.rows import TableRows
from arke.model import clock
from arke.model.description import FOLDER
from arke.tables.access import changes_to_open, restriction_of, role_of

_NAMED, _LEVELS = 10, "open, closed or hidden"
_NAMES = {
    "access": ("access", "access level", "access status"),
    "embargo": ("embargo", "embargo until", "embargo date"),
}


def restrict(sheet: TableRows, reader: ArchiveReader, mapped: Collection[str]) -> None:
    """Set each row's access meanings and, if they have changed, the restriction to send.

    An access column that is missing from the table opens nothing. One that was `mapped` to another
    name stops restricting.
    """
    now, present_roles = clock.now(), set(map(role_of, [*sheet.table.columns, *mapped]))
    items = [
        item
        for item in (entry.item for entry in sheet.entries.values())
        if item.access_meanings
        or (item.entity and any(r.from_table for r in item.entity.restrictions))
    ]
    reader.prefetch(item.entity.components.get(FOLDER) for item in items if item.entity)
    for item in items:
        was = IngestedEntity(reader, item.entity).access_meanings if item.entity else {}
        item.access_meanings = {
            role: said for role, said in was.items() if role not in present_roles
        } | item.access_meanings
        if item.access_meanings == was:
            continue
        item.may_open = changes_to_open(was, item.access_meanings)
        if restriction := restriction_of(item.access_meanings, now):
            item.own_restriction = restriction.model_copy(update={"from_table": True})
        else:
            item.access_meanings = {}
        item.access_cells_changed = item.entity is not None and bool(item.own_restriction or was)


def warnings_about(sheet: TableRows, chosen: Collection[str]) -> Iterator[str]:
    """Warn of unclear access cells, and of columns that only look like access columns.

    A column whose name was `chosen` with `--map` is not questioned.
    """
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
