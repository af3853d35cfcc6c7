"""Working out how a table was read, from its stored rows, where its `_folder` does not say."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.merging.last_run import IngestedEntity, StoredTree
from arke.ingest.sources.table.attachments import folded, nfc
from arke.ingest.sources.table.columns import parents_in
from arke.ingest.sources.table.rows import normal_ark
from arke.ingest.table_files import open_table
from arke.ingest.target_archive import EntityVersion
from arke.model.description import METADATA, json_object
from arke.model.errors import Invalid
from arke.model.folder_component import SourceReading
from arke.tables.options import ReadingOptions
from arke.tables.table import Table

_SAMPLE, _MOST_SHEETS, _LINES_BELOW = 100, 20, 5
_CODE_PAGES = (
    *(f"cp125{n}" for n in range(9)),
    *("iso8859-2", "iso8859-5", "iso8859-7", "iso8859-15", "koi8-r", "mac-roman", "mac-cyrillic"),
    *("cp437", "cp850", "cp852", "cp866", "cp874", "cp932", "cp949", "gbk", "big5", "euc-jp"),
)


class _SampleRow(NamedTuple):
    cells: dict[str, Any]
    ingested: IngestedEntity
    parent_name: str | None


class StoredSample:
    """Some of a table's stored rows, among them rows with files and rows below other rows."""

    def __init__(self, reader: ArchiveReader, tree: StoredTree, top: IngestedEntity) -> None:
        self._renamed = top.settings.get("columns", {})
        rows = tree.members
        parents = {
            child: pi
            for pi, branch in tree.branches.items()
            for child in (branch.child_folder_cids if pi in rows else ())
            if child in rows
        }
        kinds = (rows, parents, (pi for pi, row in rows.items() if tree.files_of(row)))
        sample = {pi: rows[pi] for kind in kinds for pi in islice(kind, _SAMPLE)}
        above: list[EntityVersion] = [rows[parents[pi]] for pi in sample if pi in parents]
        descriptions = tree.descriptions([*sample.values(), *above])
        tree.prefetch_file_lists(sample.values())
        self._rows = [
            _SampleRow(
                json_object(descriptions[pi]),
                IngestedEntity(reader, row),
                reader.read_folder(rows[parents[pi]]).get("name") if pi in parents else None,
            )
            for pi, row in sample.items()
        ]

    def columns(self) -> SourceReading:
        """Each role goes to the column whose cells agree most often with what is stored."""
        votes = {role: Counter[str]() for role in ("id", "files", "parent", "ark")}
        for cells, ingested, parent_name in self._rows:
            files = [folded(e["name"]) for x, e in ingested.entries.items() if x != METADATA]
            for column, cell in cells.items():
                text = nfc("\n".join(map(str, cell)) if isinstance(cell, list) else str(cell))
                votes["id"][column] += text == ingested.folder.get("name")
                votes["files"][column] += sum(name in folded(text) for name in files)
                votes["parent"][column] += parent_name in (text, *parents_in(text))
                votes["ark"][column] += "ark:" in text and normal_ark(text) == ingested.entity.ark
        # A box number may agree with a row's id now and then, but not in most rows.
        least = {
            "id": len(self._rows) // 2,
            "parent": sum(row.parent_name is not None for row in self._rows) // 2,
        }
        original = {field: column for column, field in self._renamed.items()}
        found = {
            f"{role}_column": original.get(column, column)
            for role, counts in votes.items()
            for column, count in counts.most_common(1)
            if count > least.get(role, 0)
        }
        return SourceReading.model_validate(found)

    def layout(self, path: Path, given: ReadingOptions) -> SourceReading:
        """The sheet, header row and code page under which the file has most of the stored cells.

        Only what differs from the plain reading is set.
        """
        wanted = set(_features(cell for row in self._rows for cell in row.cells.items()))
        best, table = given, _quietly(path, given)
        score = self._score(table, wanted)
        for others in (_other_code_pages, _other_sheets, _other_headers):
            # An edit changes some cells. A wrong code page may change as few, a wrong line never.
            enough = len(wanted) if others is _other_code_pages else len(wanted) * 3 // 4
            for reading in list(others(table, best)) if score < enough else ():
                other = _quietly(path, reading)
                if (better := self._score(other, wanted)) > score:
                    best, table, score = reading, other, better
        if table is None or best == given:
            return SourceReading()
        return SourceReading(
            sheet=best.sheet,
            encoding=best.encoding,
            header_row=best.header_row,
            headings=table.columns,
        )

    def _score(self, table: Table | None, wanted: set[Hashable]) -> int:
        if table is None:
            return 0
        cells = (pair for row in table.rows for pair in table.record(row).items())
        return len(wanted.intersection(_features((self._renamed.get(x, x), c) for x, c in cells)))


def _features(cells: Iterable[tuple[str, object]]) -> Iterator[Hashable]:
    """Each cell with its column, and also by itself, as it is found under a wrong header."""
    return (feature for column, cell in cells for feature in ((column, str(cell)), str(cell)))


def _other_code_pages(table: Table | None, reading: ReadingOptions) -> Iterator[ReadingOptions]:
    is_unsure = table.is_encoding_guessed if table else not reading.encoding
    return (replace(reading, encoding=page) for page in _CODE_PAGES if is_unsure)


def _other_sheets(table: Table | None, reading: ReadingOptions) -> Iterator[ReadingOptions]:
    sheets = table.other_sheets[:_MOST_SHEETS] if table else ()
    return (replace(reading, sheet=sheet) for sheet in sheets)


def _other_headers(table: Table | None, reading: ReadingOptions) -> Iterator[ReadingOptions]:
    lines = (
        () if reading.header_row else range(1, (table.header_row if table else 1) + _LINES_BELOW)
    )
    return (replace(reading, header_row=line) for line in lines)


def _quietly(path: Path, reading: ReadingOptions) -> Table | None:
    with suppress(Invalid):
        return open_table(path, reading, lambda _: None)
    return None
