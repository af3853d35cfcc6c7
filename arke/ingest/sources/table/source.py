"""Reading a table as items, and adding what was found in it to the plan."""

from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor

from arke.ingest.items import Item
from arke.ingest.merging.own_components import canonical_json
from arke.ingest.planning.file_counts import FileCounts
from arke.ingest.planning.planner import IngestPlanner
from arke.ingest.planning.summary import IngestPlan
from arke.ingest.sources.protocol import IngestSource, SourceContents, SourceContext
from arke.ingest.sources.table import access_columns, columns, staff_columns, table_warnings
from arke.ingest.sources.table.attachments import nfc
from arke.ingest.sources.table.hierarchy import Hierarchy
from arke.ingest.sources.table.last_release import is_as_stored
from arke.ingest.sources.table.row_files import RowFiles
from arke.ingest.sources.table.row_matching import RowMatcher
from arke.ingest.sources.table.rows import TableRows
from arke.ingest.sources.table.settings import TableSettings
from arke.ingest.sources.uploaded_files import UploadedFiles
from arke.ingest.target_archive import EntityVersion
from arke.model.description import FOLDER, json_object
from arke.model.errors import Invalid
from arke.model.parsing.encodings import storable
from arke.tables.access import role_of


class SpreadsheetSource(IngestSource):
    title_follows_path = False
    detach_hint = "--partial updates only the rows that are there"
    uploaded: UploadedFiles | None = None
    """Only a table that came with a form has it, and so lies among no files of the user's."""

    def __init__(self, context: SourceContext) -> None:
        self.context, self.options, self.report = context, context.options, context.report
        self.reader, self.tree = context.reader, context.tree
        self._staff_only = context.staff_only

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
            files=self._files,
            remembered=self._settings.remembered,
        )

    def review(self, planner: IngestPlanner, plan: IngestPlan) -> None:
        is_kept = self._keep_stored_reading(planner)
        table = self.sheet.table
        plan.profile = table.profile.name if table.profile else None
        plan.sheet, plan.encoding, plan.header_row = table.sheet, table.encoding, table.header_row
        plan.headings = {c: h for c, h in zip(table.columns, table.headings, strict=False) if h}
        plan.columns = columns.uses_of_columns(table, self.sheet.columns, self.sheet.staff_columns)
        if table.profile:  # a template has hundreds of columns, of which few are filled in
            plan.columns = {c: x for c, x in plan.columns.items() if x or c in self.sheet.filled}
        if not self.options.partial:
            plan.notes += table_warnings.about_citations(self.sheet, plan.columns)
        if is_kept or self._better_profile or self.sheet.columns.has_better_ids:
            system = f" as a sheet of {self._better_profile.label}" if self._better_profile else ""
            plan.can_reread = True
            plan.notes.append(
                "This table is kept as it was read before, but Arke would now read it "
                f"differently{system}. --reread stores the new reading."
            )
        plan.staff_only = staff_columns.states(self.sheet, self._staff_only)
        staff_columns.warn_of_likely(self.sheet, plan.staff_only, self._is_public_already)
        rows = [entry.item for entry in self.sheet.entries.values() if not entry.item.is_excluded]
        created = sum(item.entity is None for item in rows)
        changed = len(set(rows).intersection(planner.to_write)) - created
        unchanged = len(rows) - created - changed
        plan.row_counts = {"created": created, "changed": changed, "unchanged": unchanged}

    def _items(self) -> list[Item]:
        path, source_id, last = self.context.path, self.context.source_id, self.context.previous
        options, name = self.options, last.folder.get("name") if last else None
        name = name or storable(path.stem)
        top = Item(source_id, "table", name, path.name, {"title": storable(path.stem)})
        top.set_entity(last.entity if last else None)
        self._settings = settings = TableSettings(self.context, self.uploaded)
        table, mapping = settings.table, settings.mapping
        top.columns, top.reading = settings.map_to_record, settings.reading_to_record
        top.reading_is_new = settings.is_changed_by_options
        self._better_profile = settings.better_profile
        secret = {column for column in table.columns if column in self._staff_only}
        self.sheet = TableRows(
            source_id, table, settings.roles, settings.attachments, self.report, secret
        )
        # The server looks up the rows while this thread reads their cells.
        with ThreadPoolExecutor(1) as thread:
            source_ids = dict.fromkeys(source_id for _, source_id in self.sheet.names)
            entities = thread.submit(self.reader.by_source_id, source_ids)
            self.sheet.read()
        self._matcher = RowMatcher(self.sheet, self.reader, self.tree)
        self._identify(top, entities.result())
        staff_columns.check_against_stored(self.sheet, self.tree, self._staff_only)
        self._attach_files()
        access_columns.restrict(self.sheet, self.reader, mapping)
        self.report.warnings += [
            *table.warnings,
            *settings.warnings(),
            *access_columns.warnings_about(self.sheet, settings.understood_columns),
            *table_warnings.about_sheet(self.sheet, options.partial),
            *table_warnings.about_names(self.sheet, self._matcher, options.partial),
        ]
        hierarchy = Hierarchy(self.reader.archive, self.sheet, top, self._matcher.ids)
        if options.partial:
            self._keep_absent_columns()
            hierarchy.keep_absent_rows(self.tree)
            self._check_partial_switch()
        else:
            renamed = {*mapping, *settings.last_map.values()} if options.map is not None else set()
            renamed.update(settings.renamed_by_profile)
            self.report.warnings += table_warnings.about_columns(self.sheet, self._matcher, renamed)
        items = hierarchy.arrange(self.tree)
        if not last and self.sheet.entries and all(item.is_excluded for item in items[:-1]):
            top.is_excluded = True  # every row failed, so an empty table would get an ARK
        return items

    def _identify(self, top: Item, entities: dict[str, EntityVersion]) -> None:
        entries = self.sheet.entries.values()
        for entry in entries:
            entry.item.set_entity(entities.get(entry.item.source_id))
        if top.entity:
            if top.pi not in self.tree.branches:  # else it was loaded to infer the settings
                self.tree.load(top.entity, entities.values())
            self._matcher.match()
        named = [entry for entry in entries if entry.ark and entry.ark != entry.item.ark]
        owners = self.reader.archive.pis_of_arks(entry.ark or "" for entry in named)
        for entry in named:
            if owners.get(entry.ark or "", entry.item.pi) != entry.item.pi:
                self.report.fail_item(
                    entry.item,
                    f"{entry.ark} is the name of another entity, {owners[entry.ark or '']}. "
                    "To edit stored entities from a sheet, use `arke table apply`",
                )

    def _attach_files(self) -> None:
        files = RowFiles(self.sheet, self.tree, self._settings.lacks_files_column, self._staff_only)
        files.attach()
        # On a disk, the files of the rows that a partial table omits lie among the others.
        is_whole = self.uploaded or not self.options.partial
        self._files = FileCounts(
            not_found=files.not_found or self.sheet.columns.absent_files,
            not_named=self.sheet.attachments.others(files.supplied) if is_whole else (),
        )

    def _is_public_already(self, column: str) -> bool:
        stored = [entity for e in self.sheet.entries.values() if (entity := e.item.entity)]
        if self._settings.has_record:
            return self._staff_only.was_public(self._settings.heading_of(column))
        return any(column in json_object(x) for x in self.tree.descriptions(stored).values())

    def _check_partial_switch(self) -> None:
        """The files of a row that the table omits cannot be told apart by their columns."""
        if self.tree.members.keys() <= {entry.item.pi for entry in self.sheet.entries.values()}:
            return
        selection = self._staff_only
        for column in self._settings.last_files_columns:
            was_public = selection.was_public(self._settings.heading_of(column))
            if (column in selection and was_public) or column in selection.published:
                raise Invalid(
                    f"{column!r} names files, so changing whether it is staff-only takes a table "
                    "with all the rows. Leave out --partial.",
                    options=["partial"],
                )

    def _keep_absent_columns(self) -> None:
        sheet, present = self.sheet, set(self.sheet.table.columns)
        entries = [e for e in sheet.entries.values() if e.item.entity and not e.item.is_excluded]
        earlier = self.tree.descriptions([entity for e in entries if (entity := e.item.entity)])
        for entry in entries:
            item = entry.item
            kept = {k: v for k, v in json_object(earlier[item.pi]).items() if k not in present}
            item.files["metadata.json"] = canonical_json(kept | json_object(entry.description))

    def _keep_stored_reading(self, planner: IngestPlanner) -> bool:
        """Drop the plan if an earlier release stored this same file, and only read it otherwise.

        Return whether `reread` would then change a row.
        """
        options, last, settings = self.options, self.context.previous, self._settings
        if options.reread or options.profile or options.partial or self._staff_only.is_changed:
            return False
        if not (last and planner.counts.updated):
            return False
        if any(item.access_cells_changed for item in planner.items):
            return False
        if settings.is_of_last_release:
            is_same = is_as_stored(planner, self.sheet, bool(settings.new_files_columns))
            differs = any(item.kind == "row" for item in planner.to_write)
        else:
            is_asked = options.title or options.map or options.header_row or options.quotes
            is_of_first = "columns" not in last.folder and not is_asked
            is_same = differs = is_of_first and self._matcher.is_only_read_differently()
        if is_same:
            planner.drop_plan()
            self.report.warnings.clear()
        return is_same and differs

    def former_parents(self) -> dict[str, list[str]]:
        column, cells = self.sheet.columns.parent, {}
        entries = {
            entity.pi: entry
            for entry in self.sheet.entries.values()
            if column
            and (entity := entry.item.entity)
            and entry.item.folder_cid != entity.components.get(FOLDER)
        }
        entities = [entity for entry in entries.values() if (entity := entry.item.entity)]
        for pi, description in self.tree.descriptions(entities).items():
            was = json_object(description).get(column or "", [])
            was = list(map(nfc, was if isinstance(was, list) else [was]))
            if was != list(entries[pi].parent_cells):
                cells[pi] = [
                    name for x in was for name in columns.parents_in(x) if columns.is_entity(name)
                ]
        return cells


class SentSpreadsheetSource(SpreadsheetSource):
    uploaded: UploadedFiles

    def read(self) -> SourceContents:
        assert self.options.files_dir
        self.uploaded = UploadedFiles(self.reader.archive, self.options.files_dir)
        contents = super().read()
        self.uploaded.note_destroyed(contents.items)
        return contents
