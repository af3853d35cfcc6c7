"""Telling which stored entity each row is, so that no row is ever given a second name."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

from arke.client._content import Content
from arke.client._holdings import Held, Holdings
from arke.client._ingest import record
from arke.client._ingest.items import source_id_within
from arke.client._ingest.sources.attachments import composed
from arke.client._ingest.sources.columns import first_cell
from arke.client._ingest.sources.sheet import Entry, Sheet, names_of
from arke.client._ingest.stored import Holder, StoredTree
from arke.model.description import FOLDER, METADATA, json_object
from arke.tables.table import Table

_SAMPLE = 25


@dataclass
class Identity:
    sheet: Sheet
    holdings: Holdings
    tree: StoredTree

    @cached_property
    def _released(self) -> Table:
        return self.sheet.table.as_released()

    @cached_property
    def _released_id(self) -> str | None:
        column = self.sheet.columns.id
        return column and self._released.columns[self.sheet.table.columns.index(column)]

    def _released_description(self, entry: Entry) -> bytes:
        return record.as_json(self._released.record(self.sheet.table.released_row(entry.row)))

    def _ids(self, entry: Entry) -> list[str | None]:
        table, row = self.sheet.table, entry.row
        earlier = first_cell(self._released, table.released_row(row), self._released_id)
        return [first_cell(table, row, self.sheet.columns.id), earlier]

    def _id_in(self, description: bytes) -> str | None:
        fields = json_object(description)
        cell = fields.get(self.sheet.columns.id or "") or fields.get(self._released_id or "")
        cell = cell[0] if isinstance(cell, list) else cell
        return composed(cell) if isinstance(cell, str) else None

    def earlier_descriptions(self, helds: Collection[Held]) -> dict[str, bytes]:
        """By PI, what the last run found."""
        self.holdings.prefetch(held.components.get(FOLDER) for held in helds)
        records = (self.holdings.object(held.components.get(FOLDER)) for held in helds)
        self.holdings.prefetch(was.get("metadata") for was in records)
        return {held.pi: Holder(self.holdings, held).source_of("metadata") for held in helds}

    def match(self) -> None:
        """Give the rows that their ids did not find the entities that no row has claimed.

        Such a row was stored under another column's id, or when its cells were read differently.
        """
        entries = list(self.sheet.entries.values())
        self._drop_false_matches(entries)
        claimed = {entry.item.pi for entry in entries}
        unclaimed = [held for pi, held in self.tree.members.items() if pi not in claimed]
        strangers = [entry for entry in entries if entry.item.held is None]
        if not (strangers and unclaimed):
            return
        by_content, by_id = defaultdict[bytes, deque[str]](deque), defaultdict(list)
        for pi, description in self.earlier_descriptions(unclaimed).items():
            by_content[description].append(pi)
            by_id[self._id_in(description)].append(pi)

        def claim(entry: Entry, candidates: Iterable[str]) -> None:
            if entry.item.held is None and (
                pi := next((p for p in candidates if p not in claimed), None)
            ):
                claimed.add(pi)
                entry.item.hold(self.tree.members[pi])

        by_ark = {held.ark: [held.pi] for held in unclaimed if held.ark}
        for entry in strangers:
            claim(entry, by_ark.get(entry.ark or "", ()))
        for entry in strangers:
            for description in (entry.description, self._released_description(entry)):
                while entry.item.held is None and (same := by_content.get(description)):
                    claim(entry, [same.popleft()])
        for entry in strangers:
            for name in filter(None, self._ids(entry)):
                claim(entry, by_id.get(name, ()))

    def _drop_false_matches(self, entries: list[Entry]) -> None:
        """One column's ids may be among another's, as when both count from 1."""
        changed = {
            held.pi: entry
            for entry in entries
            if self.sheet.columns.id and (held := entry.item.held)
            if held.components.get(METADATA) != Content.of(entry.description).cid
        }
        helds = [held for entry in changed.values() if (held := entry.item.held)]
        for pi, description in self.earlier_descriptions(helds).items():
            item = changed[pi].item
            was = self._id_in(description)
            if was not in (None, item.name) and was not in self._ids(changed[pi]):
                item.source_id = source_id_within(item.source_id, self.sheet.columns.id or "")
                item.hold(None)

    def is_only_read_differently(self) -> bool:
        """Whether the first release would find this file unchanged, but read it otherwise."""
        claimed = {entry.item.pi for entry in self.sheet.entries.values()}
        entries = [entry for entry in self.sheet.entries.values() if not entry.item.is_left]
        helds = [held for entry in entries if (held := entry.item.held)]
        unclaimed = [held for pi, held in self.tree.members.items() if pi not in claimed]
        # It took a line of units, or a total, for a row.
        passed = map(self.sheet.table.released_row, self.sheet.table.preamble)
        no_rows = {record.as_json(self._released.record(row)) for row in passed}
        if len(helds) < len(entries) or len(unclaimed) > len(no_rows):
            return False
        if not no_rows.issuperset(self.earlier_descriptions(unclaimed).values()):
            return False
        earlier = self.earlier_descriptions(helds)
        if any(earlier[entry.item.pi] != self._released_description(entry) for entry in entries):
            return False
        for entry, held in zip(entries, helds, strict=True):
            now = {file.sha256 for file in entry.item.files.values() if isinstance(file, Content)}
            then = Holder(self.holdings, held).entries
            if any(file["sha256"] not in now for x, file in then.items() if x != METADATA):
                return False
        differs = any(earlier[entry.item.pi] != entry.description for entry in entries)
        return differs or bool(unclaimed) or self.sheet.columns.are_new

    def other_table(self) -> dict[str, Any] | None:
        """The table that most of these rows belong to already, if there is one."""
        sheet, step = self.sheet, max(len(self.sheet.entries) // _SAMPLE, 1)
        ways = [
            list(sheet.entries)[::step],
            list(islice(names_of(self._released, self._released_id, sheet.columns.ark), _SAMPLE)),
            list(islice(names_of(self._released, None, sheet.columns.ark), _SAMPLE)),
        ]
        lookup = {"tables": True, "org": self.holdings.org}
        tables = self.holdings.http.call("POST", "/batch/lookup", lookup)["tables"]
        names = {name for way in ways for name in way}
        found = self.holdings.by_source_id(
            source_id_within(table["source_id"], name) for table in tables for name in names
        )

        def share(table: dict[str, Any]) -> float:
            known = {name for name in names if source_id_within(table["source_id"], name) in found}
            return max(len(known.intersection(way)) / max(len(way), 1) for way in ways)

        best = max(tables, key=share, default=None)
        return best if best and share(best) > 0.5 else None
