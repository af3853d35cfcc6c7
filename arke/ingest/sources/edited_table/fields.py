"""Merging an edited row's cells into its entity's description."""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from arke.hashed_file import HashedFile
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.options import Prefer
from arke.ingest.sources.edited_table.cells import (
    CUT,
    WITHHELD,
    cell_of,
    is_written_for,
    read_fields,
    value_of,
)
from arke.ingest.sources.edited_table.rows import EditedRow, EditedSheet
from arke.ingest.staff_only.stored import StoredStaff, as_json
from arke.ingest.target_archive import EntityVersion
from arke.model import limits
from arke.model.access import STAFF
from arke.model.description import FILE_LIST, METADATA
from arke.model.description.corrected_dates import without_outdated_date
from arke.model.description.editing import read_json, spell_json
from arke.model.errors import Forbidden, Invalid, NotFound
from arke.model.parsing.exact_json import ExactObject
from arke.model.staff_component import staff_only_among
from arke.model.three_way import merge_fields
from arke.tables.staff_headings import MARK

Fields = dict[str, Any]

_ROW_START = re.compile(r'\n"?(ark:[^\s,;"]+|[0-9A-Z]{26})"?[,;\t]|\n("?"?[,;\t]){2}"?ark:')


@dataclass(slots=True)
class FieldEdit:
    """`old` and `new` are as cells. `json` is the value to store, or None to clear the field."""

    key: str
    old: str
    new: str
    json: str | None


def fields_of(reader: ArchiveReader, entity: EntityVersion) -> Fields | None:
    """With the staff-only ones that the key may read, marked. None if metadata is no object."""
    try:
        fields = read_fields(reader.read(cid)) if (cid := entity.components.get(METADATA)) else {}
    except NotFound:
        return None
    if fields is None or STAFF not in entity.components:
        return fields
    return fields | {MARK + key: x for key, x in (staff_fields_of(reader, entity) or {}).items()}


def staff_fields_of(reader: ArchiveReader, entity: EntityVersion) -> Fields | None:
    """None if the key may not read them."""
    with suppress(Forbidden):
        return StoredStaff(reader, entity.components).fields
    return None


def descriptions_of(entities: Collection[EntityVersion]) -> list[str | None]:
    """The CIDs to prefetch for `fields_of`."""
    return [entity.components.get(label) for entity in entities for label in (METADATA, STAFF)]


def staff_keys(keys: Iterable[str]) -> list[str]:
    """The names of the staff-only fields among these."""
    return [key.removeprefix(MARK) for key in keys if key.startswith(MARK)]


@dataclass
class FieldMerger:
    sheet: EditedSheet
    prefer: Prefer
    _kinds: dict[str, type] = field(default_factory=dict)

    def learn(self, fields: Fields) -> None:
        """Note each field's type. A newly filled cell gets the type that its whole column has."""
        for key, value in fields.items():
            if value is not None and self._kinds.setdefault(key, type(value)) is not type(value):
                self._kinds[key] = str

    def differs(self, line: EditedRow, fields: Fields) -> bool:
        cells = self._cells(line, fields)
        return not all(self._matches(cell, fields.get(key)) for key, cell in cells.items())

    def merge(
        self, line: EditedRow, base: Fields, now: Fields, listed: Collection[str]
    ) -> tuple[list[FieldEdit], list[str]]:
        """The edits to make, and the keys that both sides have changed.

        `listed` are the fields that are staff-only for the entity, whether it has them or not.
        """
        since = {key for key in staff_keys(now) if key not in now and MARK + key not in base}
        base = {MARK + key if key in since else key: value for key, value in base.items()}
        source, was, on_server = dict[str, str](), dict[str, str](), dict[str, str]()
        typed = {}
        for key, cell in self._marked(self._cells(line, base | now), base, now, listed).items():
            if self._matches(cell, base.get(key)) or self._matches(cell, now.get(key)):
                continue
            typed[key] = self._value(key, cell, base.get(key)) if cell else None
            for side, values in ((source, typed), (was, base), (on_server, now)):
                if values.get(key) is not None:
                    side[key] = spell_json(values[key])
        taken, conflicts = merge_fields(was, source, on_server, self.prefer)
        edits = [
            FieldEdit(key, cell_of(now.get(key)), cell_of(typed[key]), source.get(key))
            for key in taken
        ]
        for key in staff_keys([edit.key for edit in edits if edit.json]):
            if key in now and key not in taken:  # it has been given the mark
                edits.append(FieldEdit(key, cell_of(now[key]), "", None))
        return edits, conflicts

    def _marked(
        self, cells: dict[str, str], base: Fields, now: Fields, listed: Collection[str]
    ) -> dict[str, str]:
        """A cell under a plain heading is a staff-only field's, if the field is one.

        Only moving a value out of its marked column makes it public, and only if no list has it.
        """
        if not (own := staff_keys(now)) and not listed:
            return cells
        plain, cells = [key for key in cells if not key.startswith(MARK)], dict(cells)
        stored = {key: name for name in own for key in staff_only_among(plain, [name])}
        for key in dict.fromkeys([*stored, *staff_only_among(plain, listed)]):
            marked = MARK + stored.get(key, key)
            if key in now and self._matches(cells[key], now[key]):
                continue  # it was public before it was listed
            if marked not in cells:
                if cells[key] or marked in base:
                    cells[marked] = cells.pop(key)
            elif cells[key] and (cells[marked] or staff_only_among([key], listed)):
                raise Invalid(f"{key} is staff-only. Fill only its column {marked}")
        return cells

    def _cells(self, line: EditedRow, fields: Fields) -> dict[str, str]:
        """The row's cells by key.

        A heading retyped in another case still means the entity's key.
        """
        cells = self.sheet.cells(line)
        if fields.keys() <= cells.keys():
            return cells
        unlisted = {key.casefold(): key for key in fields if key not in cells}
        return {
            unlisted.get(key.casefold(), key) if cell and key not in fields else key: cell
            for key, cell in cells.items()
        }

    def _matches(self, cell: str, value: object) -> bool:
        if cell == WITHHELD:
            return True
        if value is None:
            return not cell
        if is_written_for(cell, value):
            return True
        try:
            typed = cell and value_of(self.sheet.typed(cell), type(value))
        except Invalid:
            return False
        return spell_json(typed) == spell_json(value)

    def _value(self, key: str, cell: str, old: object) -> object:
        try:
            if cell.endswith(CUT) or cell_of(old).endswith(CUT):
                raise Invalid("it is too long for a cell, so it cannot be edited in a table")
            if len(_ROW_START.findall(cell)) > len(_ROW_START.findall(cell_of(old))):
                raise Invalid("it has swallowed the next row. Close its quotation mark")
            kind = self._kinds.get(key, str) if old is None else type(old)
            return value_of(self.sheet.typed(cell), kind)
        except Invalid as error:
            raise Invalid(f"{key}: {error}") from None


def published_by(edits: list[FieldEdit], now: Fields, columns: Collection[str]) -> list[str]:
    """The staff-only fields whose cells have moved to public columns, or whose heading has."""
    public = {edit.new for edit in edits if not edit.key.startswith(MARK)} - {""}
    cleared = {edit.key for edit in edits if edit.json is None}
    left = (key for key in now if key in cleared or key not in columns)
    return staff_keys(key for key in left if cell_of(now[key]) in public)


def edited(
    reader: ArchiveReader, components: Mapping[str, str], edits: list[FieldEdit]
) -> dict[str, HashedFile | None]:
    """The components to set, or with None to remove. What is not edited keeps its spelling."""
    made = dict[str, HashedFile | None]()
    public = [edit for edit in edits if not edit.key.startswith(MARK)]
    if secret := [edit for edit in edits if edit.key.startswith(MARK)]:
        stored = StoredStaff(reader, components)
        fields = dict(stored.fields)
        for edit in secret:
            if edit.json is None:
                fields.pop(edit.key.removeprefix(MARK), None)
            else:
                fields[edit.key.removeprefix(MARK)] = read_json(
                    edit.json.encode(errors="backslashreplace")
                )
        made[STAFF] = stored.changed_to(stored.contents._replace(fields=as_json(fields)))
    if public or not components:
        made |= _edited_description(reader, components, public)
    return made


def _edited_description(
    reader: ArchiveReader, components: Mapping[str, str], edits: list[FieldEdit]
) -> dict[str, HashedFile]:
    before = reader.read(components[METADATA]) if METADATA in components else b"{}"
    metadata = ExactObject.read(before)
    for edit in edits:
        if edit.json is None:
            metadata.remove(edit.key)
        else:
            metadata.take(ExactObject(f"{{{spell_json(edit.key)}: {edit.json}}}"), edit.key)
    made = {METADATA: (content := HashedFile.of(without_outdated_date(before, metadata.encode())))}
    if content.size > limits.METADATA_BYTES >= len(before):
        raise Invalid(f"its metadata would be {content.size:,} bytes, past the limit of 1 MiB")
    if isinstance(reader.read_object(components.get(FILE_LIST)).get(METADATA), dict):
        file_list = ExactObject.read(reader.read(components[FILE_LIST]))
        entry = file_list.object_at(METADATA)
        entry.put("size", content.size)
        entry.put("sha256", content.sha256)
        file_list.put(METADATA, entry)
        made[FILE_LIST] = HashedFile.of(file_list.encode())
    return made
