"""Importing, rebinding and exporting ARKs through tables."""

import csv
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TextIO

from arke.ark.api import BindingReply
from arke.ark.syntax import parse_named_ark
from arke.ingest.ark_tables import ezid
from arke.ingest.table_files import guard, row_names, unguard
from arke.ingest.target_archive import TargetArchive
from arke.model import limits
from arke.model.errors import Invalid
from arke.tables.table import Table

# The names after the first are those that EZID, arklet and Dublin Core exports use.
COLUMNS = {
    "ark": ("ark", "identifier", "id", "ark_id", "pid"),
    "url": ("url", "target", "target_url", "location", "link"),
    "pi": ("pi",),
    "status": ("status",),
    "who": ("who", "creator"),
    "what": ("what", "title"),
    "when": ("when", "date"),
    "reason": ("reason",),
}
_DESCRIBING = ("who", "what", "when")
_AT_ONCE = 250


@dataclass
class BindingRow:
    """One row: the binding that it asks for, and then its outcome."""

    row: str
    fields: dict[str, Any]
    outcome: str = ""
    message: str | None = None
    old_url: str | None = None
    """In a table of `arke ark check`, the target that was checked."""

    def fail(self, message: str) -> None:
        self.outcome, self.message = "failed", message


def read_lines(table: Table, ark_column: str | None, url_column: str | None) -> list[BindingRow]:
    chosen = {"ark": ark_column, "url": url_column}
    columns = {field: table.find(chosen.get(field), usual) for field, usual in COLUMNS.items()}
    profiles = ezid.ProfileColumns(table)
    understood = {*columns.values(), *profiles.columns.values()}
    has_target = columns["url"] or columns["pi"] or set(table.columns) <= understood
    if not (columns["ark"] and has_target):
        role, flag = ("targets", "--url-column") if columns["ark"] else ("ARKs", "--ark-column")
        raise Invalid(
            f"Which column holds the {role}? Give {flag}. There are: {', '.join(table.columns)}."
        )
    if profiles.is_download:
        columns = {x: c for x, c in columns.items() if x in _DESCRIBING or chosen.get(x)}
    lines, name_of = [], row_names(table)
    was = "old_url" if {"old_url", "result"} <= set(table.columns) else None
    for row in table.rows:
        fields: dict[str, Any] = {
            field: unguard(cell) for field, c in columns.items() for cell in table.cells(row, c)[:1]
        }
        cited = {field: unguard(text) for field, text in profiles.describe(row).items()}
        own = {x: text for x, text in profiles.own(row).items() if chosen.get(x) is None}
        fields = fields | cited | own if profiles.is_download else cited | fields
        if elements := profiles.elements(row):
            fields["elements"] = elements
        lines.append(line := BindingRow(name_of(row), fields))
        line.old_url = next(iter(table.cells(row, was)), None)
        if "status" in fields:  # EZID writes "unavailable | the reason"
            status, _, reason = (part.strip() for part in fields["status"].partition("|"))
            fields["status"] = status.lower().replace("unavailable", "withdrawn")
            fields |= {"reason": reason} if reason else {}
        try:
            if row.fault or "ark" not in fields:
                raise Invalid(row.fault or "it has no ARK")
            fields["ark"] = str(parse_named_ark(fields["ark"]))
        except Invalid as error:
            line.fail(error.message)
    _refuse_disagreements(lines)
    return lines


def _refuse_disagreements(lines: list[BindingRow]) -> None:
    by_ark = defaultdict(list)
    for line in lines:
        if not line.outcome:
            by_ark[line.fields["ark"]].append(line)
    for same in by_ark.values():
        if any(line.fields != same[0].fields for line in same):
            for line in same:
                line.fail(f"{' and '.join(other.row for other in same[:10])} disagree about it")


def _refuse_outdated(archive: TargetArchive, lines: list[BindingRow]) -> None:
    """A target that was mended since the check must not be set back."""
    checked = [line for line in lines if line.old_url and "url" in line.fields and not line.outcome]
    arks = {line.fields["ark"] for line in checked}
    now = {b["ark"]: b["url"] for b in archive.bindings() if b["ark"] in arks} if arks else {}
    for line in checked:
        if (url := now.get(line.fields["ark"])) not in (None, line.old_url, line.fields["url"]):
            line.fail(f"it has been bound to {url} since the check. To insist, clear old_url")


def moved_lines(archive: TargetArchive, old: str, new: str) -> list[BindingRow]:
    """The bindings of a site that has moved. Addresses are matched by whole steps of their path."""
    old, new = old.rstrip("/"), new.rstrip("/")

    def is_under(url: str, start: str) -> bool:
        return url.startswith(start) and url[len(start) :][:1] in "/?#"

    urls = ((b["ark"], b["url"]) for b in archive.bindings() if b["status"] != "withdrawn")
    return [
        BindingRow("", {"ark": ark, "url": new + url.removeprefix(old)})
        for ark, url in urls
        if url and is_under(url, old) and not (is_under(new, old) and is_under(url, new))
    ]


def bind_lines(
    archive: TargetArchive,
    lines: list[BindingRow],
    existing: bool,
    on_progress: Callable[[int], object],
) -> None:
    # Nothing can be bound beneath a withdrawn ARK, so those go last, the deepest first.
    def order(line: BindingRow) -> tuple[bool, int]:
        withdrawn = line.fields.get("status") == "withdrawn"
        return withdrawn, -len(line.fields["ark"]) if withdrawn else 0

    _refuse_outdated(archive, lines)
    waiting = sorted((line for line in lines if not line.outcome), key=order)
    for some in _requests(waiting):
        results = archive.bind_arks([line.fields for line in some], existing=existing)
        for line, result in zip(some, results, strict=True):
            line.outcome, line.message = result["outcome"], result.get("message")
        on_progress(len(some))


def _requests(lines: list[BindingRow]) -> Iterator[list[BindingRow]]:
    """The rows of each request. Long elements make it fewer, to stay within the limit on a body."""
    some, size = list[BindingRow](), 0
    for line in lines:
        some.append(line)
        size += len(json.dumps(line.fields))
        if len(some) == _AT_ONCE or size > limits.JSON_BYTES // 4:
            yield some
            some, size = [], 0
    if some:
        yield some


def write_table(bindings: Iterable[BindingReply], output: TextIO, separator: str) -> int:
    writer, written = csv.writer(output, delimiter=separator), 0
    writer.writerow(COLUMNS)
    for binding in bindings:
        cells: dict[str, object] = {**binding}
        if binding.get("deleted"):  # as a reserved name, another store would give it out again
            cells |= {"status": "withdrawn", "reason": "Deleted while it was reserved"}
        writer.writerow(guard(str(cells.get(column) or "")) for column in COLUMNS)
        written += 1
    return written
