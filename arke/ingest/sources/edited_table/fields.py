"""Merging an edited row's cells into its entity's description."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from arke.hashed_file import HashedFile
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.options import Prefer
from arke.ingest.sources.edited_table.cells import (
    CUT,
    cell_of,
    is_written_for,
    read_fields,
    value_of,
)
from arke.ingest.sources.edited_table.rows import EditedRow, EditedSheet
from arke.ingest.target_archive import EntityVersion
from arke.model import limits
from arke.model.description import FILE_LIST, METADATA
from arke.model.description.editing import spell_json
from arke.model.errors import Invalid, NotFound
from arke.model.parsing.exact_json import ExactObject
from arke.model.three_way import merge_fields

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
    """None if its metadata is no JSON object."""
    try:
        return read_fields(reader.read(cid)) if (cid := entity.components.get(METADATA)) else {}
    except NotFound:
        return None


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
        self, line: EditedRow, base: Fields, now: Fields
    ) -> tuple[list[FieldEdit], list[str]]:
        """The edits to make, and the keys that both sides have changed."""
        source, was, on_server = dict[str, str](), dict[str, str](), dict[str, str]()
        typed = {}
        for key, cell in self._cells(line, base | now).items():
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
        return edits, conflicts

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


def edited(
    reader: ArchiveReader, components: Mapping[str, str], edits: list[FieldEdit]
) -> dict[str, HashedFile]:
    """The components to set. What is not edited keeps its spelling."""
    before = reader.read(components[METADATA]) if METADATA in components else b"{}"
    metadata = ExactObject.read(before)
    for edit in edits:
        if edit.json is None:
            metadata.remove(edit.key)
        else:
            metadata.take(ExactObject(f"{{{spell_json(edit.key)}: {edit.json}}}"), edit.key)
    made = {METADATA: (content := HashedFile.of(metadata.encode()))}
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
