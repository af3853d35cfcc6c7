"""A table's staff-only columns: which cannot be, which should be, and which have been renamed."""

from collections import Counter
from collections.abc import Callable, Mapping

from arke.ingest.merging.last_run import StoredTree
from arke.ingest.sources.edited_table.cells import key_of
from arke.ingest.sources.table.columns import ColumnRoles
from arke.ingest.sources.table.rows import TableRows
from arke.ingest.staff_only.selection import StaffOnlySelection, flag
from arke.model.access import STAFF
from arke.model.description import json_object
from arke.model.errors import Invalid
from arke.tables.access import role_of
from arke.tables.staff_headings import looks_staff_only, unmarked
from arke.tables.table import Table, column_name

_SAMPLE = 200
_PUBLIC_USES = {"id": "the rows' ids", "parent": "their parents", "ark": "their ARKs"}


def unmark(table: Table) -> set[str]:
    """Give the columns that are marked as staff-only their own names, and return those."""
    marked = set[str]()
    for at, heading in enumerate(table.headings):
        if name := unmarked(key_of(heading)):
            table.columns[at] = column_name(name)
            marked.add(table.columns[at])
    return marked


def check_roles(table: Table, roles: ColumnRoles, selection: StaffOnlySelection) -> None:
    """Refuse a staff-only column whose cells would show in the ids, the tree or the access."""
    for role, use in _PUBLIC_USES.items():
        if (column := getattr(roles, role)) and column in selection:
            option = f"{role}_column"
            raise Invalid(
                f"The column {column!r} is staff-only, so it cannot give {use}, which are public. "
                f"Name another with {flag(option)}, or give {flag(option, '')} for none. If it "
                f"should be public, give {flag('not_staff_only', column)}",
                options=[option, "not_staff_only"],
            )
    for column in table.columns:
        if role_of(column) and column in selection:
            raise Invalid(
                f"The column {column!r} is staff-only, so it cannot restrict the rows, since the "
                "public is told what is closed and until when. If it is only text, give "
                f"{flag('map', f'{column}={column} note')}",
                options=["map"],
            )


def check_against_stored(sheet: TableRows, tree: StoredTree, selection: StaffOnlySelection) -> None:
    """Refuse a public column that has what the stored rows have as staff-only.

    That happens when headings are swapped or shifted.
    """
    rows = [e for e in sheet.entries.values() if (x := e.item.entity) and STAFF in x.components]
    rows = rows[:: len(rows) // _SAMPLE + 1]
    tree.descriptions([entity for entry in rows if (entity := entry.item.entity)])
    filled, moved = Counter[str](), Counter[tuple[str, str]]()
    for entry in rows:
        assert entry.item.entity
        stored, cells = tree.of(entry.item.entity).whole, json_object(entry.description)
        before, record = json_object(stored.source_bytes("metadata")), stored.staff_record
        public = {x: cell for x, cell in cells.items() if x not in sheet.staff_columns}
        for key in record.fields.keys() - record.held_fields:
            filled[key] += 1
            if key in public and not selection.is_declared_public(key):
                moved[key, key] += 1
            elif cells.get(key) != (value := record.fields[key]):
                moved.update((key, x) for x in public if public[x] == value != before.get(x))
    for (key, column), count in moved.items():
        if 2 * count > filled[key] and not selection.is_released(column):
            raise Invalid(
                f"The column {column!r} has cells that are stored as the staff-only {key!r}. Give "
                f"{flag('staff_only', column)} to keep them so, or "
                f"{flag('not_staff_only', column)} to publish them.",
                options=["staff_only"],
            )


def states(sheet: TableRows, selection: StaffOnlySelection) -> dict[str, str]:
    """For the plan, the columns that are staff-only, and those that could be and look it."""
    table, roles = sheet.table, sheet.columns
    headings = dict(zip(table.columns, table.headings, strict=False))

    def state(column: str) -> str | None:
        if column in selection:
            return "yes"
        is_likely = looks_staff_only(column) or looks_staff_only(headings.get(column, ""))
        is_open = column in sheet.filled and not selection.is_declared_public(column)
        return "suggested" if is_likely and is_open else None

    fixed = (roles.id, roles.parent, roles.ark)
    free = (column for column in table.columns if column not in fixed and not role_of(column))
    return {column: found for column in free if (found := state(column))}


def warn_of_likely(
    sheet: TableRows, states: Mapping[str, str], is_public_already: Callable[[str], bool]
) -> None:
    """A column that is public already stops no run, since stopping would keep nothing back."""
    for column in (column for column, state in states.items() if state == "suggested"):
        text = (
            f"The column {column!r} looks as if it is for staff, but is public. To keep it from "
            f"the public, give {flag('staff_only', column)}. If it is meant to be public, give "
            f"{flag('not_staff_only', column)}"
        )
        if is_public_already(column):
            sheet.report.caution(text)
        else:
            sheet.report.warnings.append(text)
