"""A table as items: one for each row, under one for the table."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from arke.client._client import Client
from arke.ingest import record
from arke.ingest.holdings import Held, Holdings
from arke.ingest.items import Item, Report
from arke.ingest.options import IngestOptions
from arke.ingest.sources import columns, restricting, table_warnings
from arke.ingest.sources.attachments import Attachments, composed
from arke.ingest.sources.hierarchy import Hierarchy
from arke.ingest.sources.identity import Identity
from arke.ingest.sources.sheet import Sheet
from arke.ingest.stored import Holder, StoredTree
from arke.ingest.sync import Sync
from arke.ingest.table_files import open_table
from arke.model.description import FOLDER, json_object
from arke.model.messages import Message
from arke.model.text import storable


@dataclass
class Catalogue:
    client: Client
    holdings: Holdings
    tree: StoredTree
    options: IngestOptions
    report: Report

    def items(self, path: Path, source_id: str, last: Holder | None) -> list[Item]:
        """Each after all those beneath it, and holding its entity if it has one."""
        options, name = self.options, last.record.get("name") if last else None
        name = name or storable(path.stem)
        top = Item(source_id, "table", name, path.name, {"title": storable(path.stem)})
        top.hold(last.held if last else None)
        self._last, table = last, open_table(path, options.reading, self.report.tell)
        remembered = last.record.get("columns", {}) if last else {}
        is_given = options.map is not None
        mapping = columns.rename(
            table, options.map or {} if is_given else remembered, must_exist=is_given
        )
        top.columns = mapping if is_given else remembered
        attachments = Attachments(options.files_dir or path.parent)
        chosen = {
            "id": options.id_column,
            "files": options.files_column,
            "parent": options.parent_column,
            "ark": options.ark_column,
        }
        roles = columns.choose(table, chosen, attachments)
        self.sheet = Sheet(source_id, table, roles, attachments, self.report)
        with ThreadPoolExecutor(1) as thread:  # the server finds the rows while they are read
            source_ids = dict.fromkeys(source_id for _, source_id in self.sheet.names)
            helds = thread.submit(self.holdings.by_source_id, source_ids)
            self.sheet.read()
        self._identity = Identity(self.sheet, self.holdings, self.tree)
        self._identify(top, helds.result())
        restricting.restrict(self.sheet, self.holdings, mapping)
        self.report.doubts += [
            *table.doubts,
            *restricting.doubts_about(self.sheet, mapping.values()),
            *table_warnings.about_sheet(self.sheet, options.partial),
            *table_warnings.about_names(self.sheet, self._identity),
        ]
        hierarchy = Hierarchy(self.client, self.sheet, top, self._identity.ids)
        if options.partial:
            self._keep_absent_columns()
            hierarchy.keep_absent_rows(self.tree)
        else:
            renamed = {*mapping, *remembered.values()} if is_given else ()
            self.report.doubts += table_warnings.about_columns(self.sheet, self._identity, renamed)
        items = hierarchy.arrange()
        if not last and self.sheet.entries and all(item.is_left for item in items[:-1]):
            top.is_left = True  # it would be a name for nothing
        return items

    def _identify(self, top: Item, helds: dict[str, Held]) -> None:
        entries = self.sheet.entries.values()
        for entry in entries:
            entry.item.hold(helds.get(entry.item.source_id))
        if top.held:
            self.tree.load(top.held, helds.values())
            self._identity.match()
        named = [entry for entry in entries if entry.ark and entry.ark != entry.item.ark]
        owners = self.holdings.owners(entry.ark or "" for entry in named)
        for entry in named:
            if owners.get(entry.ark or "", entry.item.pi) != entry.item.pi:
                self.report.leave(
                    entry.item,
                    f"{entry.ark} is the name of another entity, {owners[entry.ark or '']}. "
                    "To edit stored entities from a sheet, use `arke table apply`",
                )

    def _keep_absent_columns(self) -> None:
        sheet, present = self.sheet, set(self.sheet.table.columns)
        entries = [e for e in sheet.entries.values() if e.item.held and not e.item.is_left]
        earlier = self.tree.descriptions([h for e in entries if (h := e.item.held)])
        for entry in entries:
            item = entry.item
            kept = {k: v for k, v in json_object(earlier[item.pi]).items() if k not in present}
            item.files["metadata.json"] = record.as_json(kept | json_object(entry.description))
            if item.held and not sheet.columns.files:
                for stored in Holder(self.holdings, item.held).entries.values():
                    item.files.setdefault(stored["name"], None)

    def keep_as_released(self, sync: Sync, title: str | None) -> None:
        """Drop a plan that comes of nothing but reading an unchanged file better than before."""
        options, last = self.options, self._last
        reading = options.reading
        is_asked = title or options.reread or options.map or options.partial
        is_read_anew = reading.header_row or reading.quotes
        is_released = last and "columns" not in last.record
        if is_asked or is_read_anew or not (is_released and sync.counts.updated):
            return
        restricts = any(entry.item.replaces_word for entry in self.sheet.entries.values())
        if not restricts and self._identity.is_only_read_differently():
            sync.drop_plan()
            self.report.doubts.clear()
            self.report.tell(
                Message(
                    "note",
                    "this file has not changed, so nothing is written, but Arke now reads it "
                    "differently than when it was stored. --reread stores the new reading.",
                )
            )

    def changed_parent_cells(self) -> dict[str, list[str]]:
        """By PI, those cells as the last run found them."""
        column, cells = self.sheet.columns.parent, {}
        entries = {
            held.pi: entry
            for entry in self.sheet.entries.values()
            if column
            and (held := entry.item.held)
            and entry.item.state != held.components.get(FOLDER)
        }
        helds = [held for entry in entries.values() if (held := entry.item.held)]
        for pi, description in self.tree.descriptions(helds).items():
            was = json_object(description).get(column or "", [])
            was = list(map(composed, was if isinstance(was, list) else [was]))
            if was != list(entries[pi].parent_cells):
                cells[pi] = was
        return cells
