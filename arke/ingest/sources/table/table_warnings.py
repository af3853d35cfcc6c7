"""Warnings of the signs that ingesting a table would do lasting harm."""

import shlex
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from arke.ingest.merging.own_components import canonical_json
from arke.ingest.sources.table.row_matching import RowMatcher
from arke.ingest.sources.table.rows import SourceRow, TableRows
from arke.ingest.table_files import ERROR_VALUES
from arke.model.description import describe, json_object

_SAMPLE = 1000


def about_sheet(sheet: TableRows, is_partial: bool) -> Iterator[str]:
    entries = sheet.entries.values()
    titles = (describe(sheet.without_staff_cells(e.description)).title for e in entries)
    if entries and not is_partial and not any(titles):
        yield "There is no title column. Name it with --map 'COLUMN=title'."
    if not (sheet.columns.id or sheet.columns.ark):
        yield (
            "There is no id column, so a row that you edit will become a new entity. "
            "Name it with --id-column."
        )
    elif sheet.columns.id and (blank := [e for e in entries if e.item.lacks_id]):
        yield f"There is no id in {_some(blank)}. If you edit such a row, it becomes a new entity."
    marked = (entry for entry in entries if b'"#' in entry.description)
    if broken := [e for e in marked if any(x in ERROR_VALUES for x in describe(e.description))]:
        yield f"A spreadsheet's error, such as #N/A, would be cited for {_some(broken)}."


def about_citations(sheet: TableRows, uses: Mapping[str, list[str]]) -> Iterator[str]:
    """These are notes and stop no run, since many catalogues have no creators."""
    public = describe(sheet.without_staff_cells(canonical_json(sheet.filled)))
    found = {use for some in uses.values() for use in some}
    for name in ("creator", "date") if sheet.entries else ():
        if name not in found and not getattr(public, name):
            yield f"No {name} is found. If a column has it, give --map 'COLUMN={name}'."


def about_names(sheet: TableRows, matcher: RowMatcher, is_partial: bool) -> Iterator[str]:
    """Warn where a row would get a second ARK, or an ARK would lead to another row."""
    new = [entry for entry in sheet.entries.values() if not entry.item.entity]
    other = 2 * len(new) > len(sheet.entries) and matcher.other_table()
    if other and other.source_id != sheet.source_id:
        yield (
            f"Most row ids belong to the table {other.title!r}, {other.ark}. If it only "
            "numbers its rows alike, go on. If this sheet is that one, renamed or moved, its rows "
            f"would get second names: give --id {shlex.quote(other.source_id)}"
        )
    if matcher.unclaimed and len(new) == len(sheet.entries) and not is_partial:
        yield (
            "None of these rows is in the stored collection that has this id, so they would take "
            "the place of its rows. If this is another table, give it its own --id."
        )
    if (column := sheet.columns.id) and matcher.unclaimed:
        gone = {_without(column, cells): pi for pi, cells in matcher.unclaimed.items()}
        if same := [(e, pi) for e in new if (pi := gone.get(_without(column, e.description)))]:
            yield (
                f"Only the id is new in {_some([entry for entry, _ in same])}, which would get a "
                f"second name. To keep the first, {matcher.tree.members[same[0][1]].ark}, put it "
                "in a column `ark`."
            )
    step = len(matcher.changed) // _SAMPLE + 1
    titles = [
        (describe(was).title, describe(e.description).title) for was, e in matcher.changed[::step]
    ]
    retitled = [(was, now) for was, now in titles if was and was != now]
    shifted = {was for was, _ in retitled} & {now for _, now in retitled}
    most = len(retitled) > 1 and 2 * step * len(retitled) > len(matcher.tree.members)
    if most or len(shifted) > 1:
        was, now = retitled[0]
        yield (
            f"{'Most' if most else 'Several'} ARKs would lead to another title, as from "
            f"{was[:60]!r} to {(now or '')[:60]!r}. If the rows were renumbered, put their ids "
            "back. If this is another table, give it its own --id."
        )


def about_columns(sheet: TableRows, matcher: RowMatcher, renamed: Collection[str]) -> Iterator[str]:
    present, lost = {*sheet.table.columns, *renamed}, Counter[str]()
    for was, _ in matcher.changed:
        lost.update(json_object(was).keys() - present)
    if lost:
        yield (
            f"The sheet no longer has {', '.join(map(repr, list(lost)[:10]))}, which would be "
            f"cleared in up to {max(lost.values()):,} rows. --partial leaves such fields alone."
        )


def _without(column: str, description: bytes) -> bytes | None:
    others = {key: cell for key, cell in json_object(description).items() if key != column}
    return canonical_json(others) if others else description


def _some(entries: list[SourceRow]) -> str:
    return entries[0].item.where + (f" and {len(entries) - 1:,} more" if entries[1:] else "")
