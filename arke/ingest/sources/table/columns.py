"""Choosing which columns hold the ids, files, parents and ARKs, and renaming columns."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice

from arke.ingest.options import TableOptions
from arke.ingest.sources.table.attachments import Attachments, names_in, nfc
from arke.model.description import Description, key_of
from arke.model.errors import Invalid
from arke.model.files.media_types import media_type
from arke.model.folder_component import SourceReading
from arke.model.pi import is_pi
from arke.tables.access import role_of
from arke.tables.common_headings import comparable_name
from arke.tables.profiles import Profile
from arke.tables.table import Row, Table, column_name

_SAMPLE = 50

# A column with a sure name is taken whatever it holds, and one with a likely name if its cells fit.
_SURE = {
    "id": "id source_id legacy_id identifier local_id object_id reference_code reference "
    "accession_number",
    "files": "files file filenames filename file_path path",
    "parent": "parent parent_id parent_pi parent_ark is_part_of part_of",
    "ark": "ark existing_ark ark_id",
}
_LIKELY = {
    "id": "source_identifier item_id record_id unique_id component_unique_identifier "
    "dc.identifier dcterms:identifier dublin_core:identifier dc.identifier.other dc.identifier.uri "
    "acno accession_no object_number inventory_number ref ref_no call_number shelfmark pid doi",
    "files": "object_location digital_object_uri digital_file file_location media image images",
    "parent": "parents parent_ids dcterms:isPartOf dc.relation.ispartof",
    "ark": "",
}


@dataclass
class ColumnRoles:
    id: str | None
    files: list[str]
    parent: str | None
    ark: str | None
    are_new: bool
    """Whether the files or the parents are in a column that the first release did not detect."""
    depth: str | None = None
    """The column of hierarchy numbers, if there is none of parents."""
    has_better_ids: bool = False
    """The parent cells point to another column than `id`."""
    is_flat: bool = False
    """The user has said that no column names parents, which is more than that none was sent."""
    absent_files: list[str] = field(default_factory=list)
    """The names in the columns that seem to name files, if no column names any that is there."""


def rename(table: Table, mapping: Mapping[str, str], *, must_exist: bool) -> dict[str, str]:
    """Rename the table's columns, and return the new name of each by its old name."""
    fields = {}
    for heading, name in mapping.items():
        if column := _named(table, heading, "map") if must_exist else table.find(None, [heading]):
            fields[column] = column_name(name)
    for column, name in fields.items():
        if name in table.columns and name not in fields:
            raise Invalid(
                f"{column!r} cannot become {name!r}, since there is a column of that name. "
                f"Give that one another too, as in --map '{name}=other {name}'.",
                options=["map"],
            )
    table.columns = [fields.get(column, column) for column in table.columns]
    return fields


def choose(
    table: Table,
    options: TableOptions,
    last: SourceReading,
    attachments: Attachments,
    renamed: Mapping[str, str],
    keeps_ids: bool,
) -> ColumnRoles:
    """A role goes to the column that an option names, or that had it last time, or that fits.

    `last` has the columns under the names that they have in `table` now, and `renamed` gives those.
    With `keeps_ids`, the parent cells do not change which column holds the ids.
    """
    profile = table.profile or Profile("", "", ())
    new_names = {comparable_name(old): new for old, new in renamed.items()}

    def of_profile(*names: str | None) -> list[str]:
        now = (new_names.get(comparable_name(name), name) for name in names if name)
        return [column for name in now if (column := table.find(None, [name]))]

    def settled(role: str) -> str | None:
        """The column that needs no guess. It is "" if there is said to be none."""
        if (name := getattr(options, f"{role}_column")) is not None:
            return _named(table, name, f"{role}_column") or ""
        before: str | None = getattr(last, f"{role}_column")
        return before if before == "" or before in table.columns else None

    def find(role: str, fits: Callable[[Table, str], object]) -> str | None:
        if (column := settled(role)) is not None:
            return column or None
        if column := table.find(None, [*known.get(role, ()), *_SURE[role].split()]):
            return column
        likely = (table.find(None, [name]) for name in _LIKELY[role].split())
        return next((column for column in likely if column and fits(table, column)), None)

    def are_parents(table: Table, column: str) -> bool:
        ids, cells = set(_filled(table, id_column)), _filled(table, column)
        known = [any(name in ids or "ark:" in name for name in parents_in(cell)) for cell in cells]
        return 2 * sum(known) > len(cells)

    known = {
        "id": [column for column in of_profile(*profile.ids) if are_ids(table, column)],
        "parent": of_profile(profile.parent),
    }
    id_column, pointed_to = find("id", are_ids), None
    if options.id_column is None and not options.partial and settled("id") != "":
        pointed_to = _pointed_to(table, find("parent", _filled), id_column)
    id_column = id_column if keeps_ids else pointed_to or id_column
    roles = ColumnRoles(id_column, [], find("parent", are_parents), find("ark", _filled), False)
    roles.has_better_ids = pointed_to not in (None, id_column)
    roles.is_flat = settled("parent") == ""
    if not (roles.parent or roles.is_flat):
        roles.depth = next(iter(of_profile(profile.depth)), None)
    if (column := settled("files")) is not None:
        roles.files = [column] if column else []
    else:
        usual = table.find(None, _SURE["files"].split())
        files = (table.profile or table.fitting_profile or profile).files
        sure = {usual, *last.files_columns, *of_profile(*files)} & {*table.columns}
        others = {roles.parent, *of_profile(*profile.derivatives)}
        roles.files = [
            column
            for column in dict.fromkeys(table.columns)
            if column in sure
            or (column not in others and _names_files(table, column, attachments, not sure))
        ]
        if not roles.files:
            roles.absent_files = list(_absent_files(table))
    first_files, parent = (
        table.find(getattr(options, f"{x}_column"), _SURE[x].split()) for x in ("files", "parent")
    )
    roles.are_new = roles.files != ([first_files] if first_files else []) or roles.parent != parent
    return roles


def are_ids(table: Table, column: str) -> bool:
    cells = _filled(table, column)
    return len(set(cells)) == len(cells) > len(table.rows) // 2


def _filled(table: Table, column: str | None) -> list[str]:
    return [cell for row in table.rows if (cell := first_cell(table, row, column))]


def _pointed_to(table: Table, parent: str | None, usual: str | None) -> str | None:
    """The column of distinct cells that most parent cells point to, unless `usual` will do."""
    cells = {at: x for at, row in enumerate(table.rows) if (x := first_cell(table, row, parent))}
    pointers = {at: {x, *parents_in(x)} for at, x in cells.items() if not is_entity(x)}

    def hits(column: str | None, rows: Sequence[Row] = table.rows) -> int:
        own = [first_cell(table, row, column) for row in rows]
        ids = set(own)
        if column != usual and len(ids - {None}) < len(own) - own.count(None):
            return 0
        return sum(not ids.isdisjoint(names - {own[at]}) for at, names in pointers.items())

    if not pointers or (usual_hits := hits(usual)) == len(pointers):
        return None
    # A parent cell may hold a bare 7 where the id cell shows `Box 07`.
    usual_hits = max(usual_hits, hits(usual, list(map(table.released_row, table.rows))))
    counts = {column: hits(column) for column in table.columns if column != parent}
    best = max(counts, key=counts.__getitem__, default="")
    return best if counts.get(best, 0) > max(usual_hits, len(pointers) // 2) else None


def _names_files(table: Table, column: str, attachments: Attachments, has_none: bool) -> bool:
    """Whether most of a column's cells name files that are there.

    If the table `has_none` that is known to, one file will do where the other cells look like it.
    """
    sample = _sample(table, column)
    if has_none and (is_usual_for_files(table, column) or _mostly(_looks_like_files, sample)):
        return any(attachments.has_any(x) for row in table.rows for x in table.cells(row, column))
    return _mostly(attachments.has_any, sample)


def _mostly(holds: Callable[[str], bool], cells: list[str]) -> bool:
    return 2 * sum(map(holds, cells)) > len(cells)


def _absent_files(table: Table) -> Iterator[str]:
    for column in dict.fromkeys(table.columns):
        if _mostly(_looks_like_files, _sample(table, column)):
            cells = (cell for row in table.rows for cell in table.cells(row, column))
            yield from (x for c in cells if _looks_like_files(c) for x in names_in(c, "\n|;"))


def _sample(table: Table, column: str) -> list[str]:
    """The first cells of a column that are neither empty nor only links."""
    places = [at for at, name in enumerate(table.columns) if name == column]
    cells = (row.cells[at] for row in table.rows for at in places if at < len(row.cells))
    return [cell for cell in islice(filter(None, cells), _SAMPLE) if names_in(cell, "\n|;")]


def _looks_like_files(cell: str) -> bool:
    return any(map(media_type, names_in(cell, "\n|;")))


def is_usual_for_files(table: Table, column: str) -> bool:
    names = f"{_SURE['files']} {_LIKELY['files']}".split()
    names += table.fitting_profile.files if table.fitting_profile else ()
    return any(table.find(None, [name]) == column for name in names)


def uses_of_columns(
    table: Table, chosen: ColumnRoles, secret: Collection[str]
) -> dict[str, list[str]]:
    """By column, what it is taken for besides a plain field, such as the id or the title."""
    taken = [(getattr(chosen, role), role) for role in ("id", "parent", "ark")]
    taken += [(chosen.depth, "hierarchy")]
    taken += [(column, "files") for column in chosen.files]
    taken += [(column, role) for column in table.columns if (role := role_of(column))]
    for row in table.rows:
        cells = {column: x for column, x in table.record(row).items() if column not in secret}
        keys = {name: key_of(cells, name) for name in Description._fields}
        taken += [(key, name) for name, key in keys.items() if key in cells]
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


def is_entity(name: str) -> bool:
    return is_pi(name) or (name.lower().count("ark:") == 1 and len(name.split()) == 1)
