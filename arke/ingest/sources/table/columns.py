"""Choosing which columns hold the ids, files, parents and ARKs, and renaming columns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from arke.ingest.sources.table.attachments import Attachments, nfc
from arke.model.description import Description, key_of
from arke.model.errors import Invalid
from arke.tables.access import role_of
from arke.tables.table import Row, Table, column_name

# A column with a sure name is taken whatever it holds, and one with a likely name if its cells fit.
_SURE = {
    "id": "id source_id legacy_id identifier local_id object_id reference_code reference "
    "accession_number",
    "files": "files file filenames filename file_path path digital_object_path",
    "parent": "parent parent_id parent_pi parent_ark is_part_of part_of",
    "ark": "ark existing_ark ark_id",
}
_LIKELY = {
    "id": "source_identifier o:id item_id record_id unique_id component_unique_identifier "
    "dc.identifier dcterms:identifier dublin_core:identifier dc.identifier.other dc.identifier.uri "
    "acno accession_no object_number inventory_number ref ref_no call_number shelfmark pid doi",
    "files": "object_location digital_object_uri digital_file file_location media image images",
    "parent": "parents parent_ids dcterms:isPartOf dc.relation.ispartof",
    "ark": "",
}


@dataclass
class ColumnRoles:
    id: str | None
    files: str | None
    parent: str | None
    ark: str | None
    are_new: bool
    """Whether the files or the parents are in a column that the first release did not detect."""


def rename(table: Table, mapping: Mapping[str, str], *, must_exist: bool) -> dict[str, str]:
    """Rename the table's columns, and return the new name of each by its old name."""
    fields = {}
    for heading, field in mapping.items():
        if column := _named(table, heading, "map") if must_exist else table.find(None, [heading]):
            fields[column] = column_name(field)
    for column, field in fields.items():
        if field in table.columns and field not in fields:
            raise Invalid(
                f"{column!r} cannot become {field!r}, since there is a column of that name. "
                f"Give that one another too, as in --map '{field}=other {field}'.",
                options=["map"],
            )
    table.columns = [fields.get(column, column) for column in table.columns]
    return fields


def choose(table: Table, chosen: Mapping[str, str | None], attachments: Attachments) -> ColumnRoles:
    def filled(column: str | None) -> list[str]:
        return [cell for row in table.rows if (cell := first_cell(table, row, column))]

    def find(role: str, fits: Callable[[list[str]], bool]) -> str | None:
        if (name := chosen.get(role)) is not None:
            return _named(table, name, f"{role}_column")
        if column := table.find(None, _SURE[role].split()):
            return column
        likely = (table.find(None, [name]) for name in _LIKELY[role].split())
        return next((column for column in likely if column and fits(filled(column))), None)

    def are_ids(cells: list[str]) -> bool:
        return len(set(cells)) == len(cells) > len(table.rows) // 2

    def are_parents(cells: list[str]) -> bool:
        ids = set(filled(id_column))
        known = [any(name in ids or "ark:" in name for name in parents_in(cell)) for cell in cells]
        return 2 * sum(known) > len(cells)

    id_column = find("id", are_ids)
    found = {
        "files": find("files", lambda cells: any(map(attachments.has_any, cells))),
        "parent": find("parent", are_parents),
    }
    are_new = any(table.find(chosen.get(x), _SURE[x].split()) != found[x] for x in found)
    return ColumnRoles(id_column, found["files"], found["parent"], find("ark", bool), are_new)


def uses_of_columns(table: Table, chosen: ColumnRoles) -> dict[str, list[str]]:
    """By column, what it is taken for besides a plain field, such as the id or the title."""
    taken = [(getattr(chosen, role), role) for role in ("id", "files", "parent", "ark")]
    taken += [(column, role) for column in table.columns if (role := role_of(column))]
    for row in table.rows:
        cells = table.record(row)
        keys = {field: key_of(cells, field) for field in Description._fields}
        taken += [(key, field) for field, key in keys.items() if key in cells]
    uses: dict[str, list[str]] = {column: [] for column in table.columns}
    for column, role in dict.fromkeys(taken):
        if column:
            uses[column].append(role)
    return uses


def _named(table: Table, name: str, option: str) -> str | None:
    """The column that an option names. An empty name means none."""
    try:
        return table.find(name, ())
    except Invalid as error:
        raise Invalid(error.message, options=[option]) from None


def first_cell(table: Table, row: Row, column: str | None) -> str | None:
    return next(map(nfc, table.cells(row, column)), None) if column else None


def parents_in(cell: str, separators: str = "|;,") -> list[str]:
    for separator in separators:
        cell = cell.replace(separator, "\n")
    return [name.strip() for name in cell.split("\n") if name.strip()]
