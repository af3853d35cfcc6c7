"""A table as items: one for each row, under one for the table."""

from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor

from arke.ingest import record
from arke.ingest.items import Item
from arke.ingest.plan import Plan
from arke.ingest.sources import columns, restricting, table_warnings
from arke.ingest.sources.attachments import Attachments, composed
from arke.ingest.sources.hierarchy import Hierarchy, is_entity
from arke.ingest.sources.identity import Identity
from arke.ingest.sources.protocol import Source, SourceContents, SourceContext
from arke.ingest.sources.sheet import Sheet
from arke.ingest.stored import Holder
from arke.ingest.sync import Sync
from arke.ingest.table_files import open_table
from arke.ingest.target_archive import Held
from arke.model.description import FOLDER, json_object
from arke.model.text import storable
from arke.tables.access import role_of


class Catalogue(Source):
    title_follows_path = False
    detach_hint = "--partial updates only the rows that are there"

    def __init__(self, context: SourceContext) -> None:
        self.context, self.options, self.report = context, context.options, context.report
        self.holdings, self.tree = context.holdings, context.tree

    def kinds(self) -> Collection[str]:
        return ("table",)

    def read(self) -> SourceContents:
        items, entries = self._items(), self.sheet.entries.values()
        return SourceContents(
            items,
            is_matched=True,
            outside_parents={e.item: e.outside_parents for e in entries if e.outside_parents},
            arks={entry.item: entry.ark for entry in entries if entry.ark},
            access_roles=set(filter(None, map(role_of, self.sheet.table.columns))),
            examples=[entry.item for entry in entries],
        )

    def review(self, planner: Sync, plan: Plan) -> None:
        self._keep_first_release_reading(planner)
        table = self.sheet.table
        plan.sheet, plan.encoding, plan.header_row = table.sheet, table.encoding, table.header_row
        plan.headings = {c: h for c, h in zip(table.columns, table.headings, strict=False) if h}
        plan.columns = columns.uses_of_columns(table, self.sheet.columns)

    def _items(self) -> list[Item]:
        path, source_id, last = self.context.path, self.context.source_id, self.context.previous
        options, name = self.options, last.record.get("name") if last else None
        name = name or storable(path.stem)
        top = Item(source_id, "table", name, path.name, {"title": storable(path.stem)})
        top.hold(last.held if last else None)
        table = open_table(path, options.reading, self.report.tell)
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
        hierarchy = Hierarchy(self.holdings.archive, self.sheet, top, self._identity.ids)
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
        owners = self.holdings.archive.pis_of_arks(entry.ark or "" for entry in named)
        for entry in named:
            if owners.get(entry.ark or "", entry.item.pi) != entry.item.pi:
                self.report.fail_item(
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

    def _keep_first_release_reading(self, sync: Sync) -> None:
        """Drop a plan that comes of nothing but reading an unchanged file better than before."""
        options, last = self.options, self.context.previous
        reading = options.reading
        is_asked = options.title or options.reread or options.map or options.partial
        is_read_anew = reading.header_row or reading.quotes
        is_released = last and "columns" not in last.record
        if is_asked or is_read_anew or not (is_released and sync.counts.updated):
            return
        restricts = any(entry.item.replaces_word for entry in self.sheet.entries.values())
        if not restricts and self._identity.is_only_read_differently():
            sync.drop_plan()
            self.report.doubts.clear()
            self.report.note(
                "this file has not changed, so nothing is written, but Arke now reads it "
                "differently than when it was stored. --reread stores the new reading."
            )

    def former_parents(self) -> dict[str, list[str]]:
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
                cells[pi] = [name for x in was for name in columns.parents_in(x) if is_entity(name)]
        return cells
