"""The plan of an edited table as people and scripts see it, with its warnings."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TypedDict

from arke.ingest.planning.looser_cells import warning_about
from arke.ingest.sources.edited_table.cells import PREFIX, heading_of
from arke.ingest.sources.edited_table.planner import EditPlanner, RowChange
from arke.ingest.sources.edited_table.rows import EditedSheet
from arke.ingest.sources.edited_table.spreadsheet_damage import looks_damaged
from arke.model.access import overall
from arke.model.api.restrictions import in_words
from arke.model.description import METADATA, describe
from arke.tables.staff_headings import MARK

_LISTED, _LONGEST = 200, 500


class CellDifference(TypedDict):
    """`ark` is None for a new row, whose `title` is that in its cells."""

    row: int
    line: int
    ark: str | None
    title: str | None
    field: str
    old: str
    new: str


class EditPlan(TypedDict):
    """`cells` counts the edited cells, and `changes` lists the first. Other counts are of rows."""

    created: int
    changed: int
    moved: int
    unchanged: int
    failed: int
    cells: int
    changes: list[CellDifference]
    doubts: list[str]


def summarize(planner: EditPlanner, changes: Sequence[RowChange]) -> EditPlan:
    sheet, created = planner.sheet, sum(not change.entity for change in changes)
    return {
        "created": created,
        "changed": len(changes) - created,
        "moved": sum(bool(c.entity and (c.joins or c.leaves)) for c in changes),
        "unchanged": len(sheet.lines) - len(changes) - len(sheet.failed),
        "failed": len(sheet.failed),
        "cells": sum(len(c.edits) + bool(c.joins or c.leaves) + bool(c.access) for c in changes),
        "changes": list(islice(_differences(planner, changes[:_LISTED]), _LISTED)),
        "doubts": [
            *planner.report.warnings,
            *warning_about(list(planner.loosened.items()), planner.allows_opening),
            *_warnings(sheet, changes),
            *_about_switches(changes),
        ],
    }


def _differences(planner: EditPlanner, changes: Sequence[RowChange]) -> Iterator[CellDifference]:
    child_lists = planner.child_lists.refreshed()
    planner.reader.prefetch(c.entity.components.get(METADATA) for c in changes if c.entity)
    for change in changes:
        cells = [(heading_of(edit.key), edit.old, edit.new) for edit in change.edits]
        if change.joins or change.leaves:
            before = change.entity.parents if change.entity else ()
            after = [pi for pi in before if pi not in change.leaves] + change.joins
            old, new = (" | ".join(map(child_lists.name, pis)) for pis in (before, after))
            cells.append(("parent", old, new))
        if change.access:
            was = in_words(overall(change.entity.restrictions)) if change.entity else ""
            below = ", and all below it" if change.entity and change.entity.children else ""
            becomes = in_words(overall(change.restrictions))
            if change.access.is_added:
                becomes = f"{was}, and also {in_words(change.access.own)}"
            cells.append((f"(who may read it{below})", was, becomes))
        line, title = change.line, _title(planner, change)
        for heading, old, new in cells:
            yield {
                "row": line.place,
                "line": line.row.number,
                "ark": line.name or None,
                "title": title and title[:_LONGEST],
                "field": heading[:_LONGEST],
                "old": _excerpt(old, new),
                "new": _excerpt(new, old),
            }


def _title(planner: EditPlanner, change: RowChange) -> str | None:
    if change.entity is None:
        return describe(json.dumps(planner.sheet.cells(change.line)).encode()).title
    cid = change.entity.components.get(METADATA)
    return describe(planner.reader.read(cid)).title if cid else None


def _excerpt(text: str, other: str) -> str:
    """A short text whole, or the part of a long text where it begins to differ from the other."""
    if len(text) <= _LONGEST:
        return text
    pairs = enumerate(zip(text, other, strict=False))
    start = max(next((at for at, (a, b) in pairs if a != b), min(len(text), len(other))) - 40, 0)
    end = start + _LONGEST
    return ("…" if start else "") + text[start:end] + ("…" if end < len(text) else "")


def _about_switches(changes: Sequence[RowChange]) -> Iterator[str]:
    withheld, published = Counter[str](), Counter[str]()
    for change in changes:
        cleared = {edit.key for edit in change.edits if edit.json is None}
        for key in (edit.key for edit in change.edits if edit.json is not None):
            withheld[key.removeprefix(MARK)] += key.removeprefix(MARK) in cleared
        published.update(change.published)
    for name, count in (+withheld).items():
        yield (
            f"{name!r} becomes staff-only in {count:,} of the rows. What was public stays in the "
            "old versions, and in saved receipts."
        )
    for name, count in published.items():
        yield f"{name!r} was staff-only, and would be published in {count:,} of the rows."


def _warnings(sheet: EditedSheet, changes: Sequence[RowChange]) -> Iterator[str]:
    edits = ((change.line, edit) for change in changes for edit in change.edits)
    if damaged := [
        (line, e) for line, e in edits if e.old and e.new and looks_damaged(e.old, e.new)
    ]:
        examples = "; ".join(
            f"{line.where}, {edit.key[:60]}: {edit.old[:60]!r} to {edit.new[:60]!r}"
            for line, edit in damaged[:3]
        )
        yield (
            f"A spreadsheet may have made {len(damaged):,} of the changes by itself: {examples}. "
            "In a table exported as .xlsx the cells stay text."
        )
    if unclear := [(c.line, *cell) for c in changes if c.access for cell in c.access.unclear]:
        examples = "; ".join(f"{x.where}, {key}: {cell[:60]!r}" for x, key, cell in unclear[:10])
        yield (
            f"{len(unclear):,} cells are not understood, and hide their rows: {examples}. Write "
            "open, closed or hidden, and dates such as 2040-12-31. If the column is only text, "
            f"head it {PREFIX}{unclear[0][1]}"
        )
    entity = [(change, change.entity) for change in changes if change.entity]
    if orphans := [
        c.line for c, version in entity if not c.joins and 0 < len(c.leaves) == len(version.parents)
    ]:
        yield (
            f"{len(orphans):,} of the rows would be left with no parent, first {orphans[0].where}."
        )
    if unversioned := [change.line for change, _ in entity if change.line.version is None]:
        yield (
            f"{len(unversioned):,} of the changed rows have no version, "
            f"first {unversioned[0].where}. "
            "What others have changed in them since the export would be undone."
        )
    if copies := [c.line for c in changes if not c.entity and sheet.has_version(c.line)]:
        yield (
            f"{len(copies):,} of the new rows have a version, first {copies[0].where}. "
            "If their ARKs were deleted by mistake, they would be created a second time."
        )
    if short := [c.line for c in changes if any(sheet.lacks(c.line, e.key) for e in c.edits)]:
        yield (
            f"{len(short):,} of the rows end early, first {short[0].where}. "
            "The fields that they lack would be cleared."
        )
