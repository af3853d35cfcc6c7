"""One ingest: it reads a source, works out a plan, and writes only when told to."""

from itertools import islice
from pathlib import Path

from arke.hash_cache import HashCache
from arke.hashed_file import HashedFile
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.items import default_source_id
from arke.ingest.merging.last_run import IngestedEntity, StoredItem, StoredTree
from arke.ingest.merging.staff_merge import with_renamed_columns
from arke.ingest.options import IngestOptions
from arke.ingest.planning import limited_roles
from arke.ingest.planning.access import AccessPlanner
from arke.ingest.planning.named import named_changes
from arke.ingest.planning.planner import EntityCounts, IngestPlanner
from arke.ingest.planning.restricted_renames import RestrictedRenames
from arke.ingest.planning.summary import IngestPlan, description_of
from arke.ingest.report import RunReport
from arke.ingest.sources.protocol import SourceContext
from arke.ingest.sources.registry import SOURCES
from arke.ingest.staff_only.selection import StaffOnlySelection
from arke.ingest.staff_only.separation import StaffSeparator, about_switches
from arke.ingest.target_archive import TargetArchive, append_write
from arke.ingest.writing.batch_writer import BatchWriter
from arke.ingest.writing.outside_links import OutsideLinker
from arke.ingest.writing.uploader import Uploader
from arke.jobs.progress import SILENT, Progress
from arke.model.description import METADATA, describe, json_object
from arke.model.errors import Conflict, Invalid
from arke.model.parsing.encodings import storable

_NAMED = 5


class IngestRun:
    """Making one reads the source. Then call `plan`, and `write` if the plan is accepted."""

    def __init__(
        self,
        archive: TargetArchive,
        path: Path,
        options: IngestOptions,
        report: RunReport,
        progress: Progress = SILENT,
        hash_folder: Path | None = None,
    ) -> None:
        if options.source not in SOURCES:
            raise Invalid(f"There is no kind of source {options.source!r}.", options=["source"])
        progress.begin("files")
        self._options, self._report, self._progress = options, report, progress
        self._reader = reader = ArchiveReader(archive, options.org)
        self._tree = tree = StoredTree(reader)
        source_id = options.id or default_source_id(path)
        # This fails before any work if the key is wrong.
        entity = reader.by_source_id([source_id]).get(source_id)
        self._previous = IngestedEntity(reader, entity) if entity else None
        self._parent = options.parent and archive.get(options.parent).pi
        self._staff_only = StaffOnlySelection(reader, options, self._previous, self._parent, report)
        context = SourceContext(
            path, source_id, options, report, reader, self._previous, tree, self._staff_only
        )
        self._source = SOURCES[options.source](context)
        self._check_kind(source_id)

        self._limits = archive.write_limits()
        if entity is None:
            limited_roles.check_id_is_free(reader, source_id)
        place = self._parent or (entity.pi if entity else None)
        self._destination = limited_roles.destination(archive, self._limits.within, place)

        self._contents = contents = self._source.read()
        items, self.top = contents.items, contents.items[-1]
        if not contents.is_matched:
            self._match_by_source_id()
        self._give_title()
        self._separator = StaffSeparator(reader, tree, self._staff_only)
        self._separator.separate(items, contents.outside_parents)

        uploader = Uploader(reader, report, progress, HashCache(hash_folder))
        renames = RestrictedRenames(reader, tree, items, contents.access_roles)
        renames.detect(uploader, only_within=options.access == "open")
        self._access = AccessPlanner(
            reader,
            tree,
            items,
            options.access,
            renames,
            report,
            options.allow_opening,
            self._limits.only_drafts,
        )
        above_top = {self.top: [self._parent]} if self._parent else {}
        self._access.plan({**contents.outside_parents, **above_top})
        self._planner = IngestPlanner(
            reader, tree, items, uploader, report, options.prefer, self._separator
        )

    @property
    def counts(self) -> EntityCounts:
        """After `plan`, what would be written. After `write`, what was."""
        return self._planner.counts

    def plan(self) -> IngestPlan:
        report, plan = self._report, IngestPlan(is_first=self._previous is None)
        self._planner.plan()
        if self._limits.only_drafts:
            limited_roles.check_only_drafts(self._planner.to_write)
            if any(ark != item.ark for item, ark in self._contents.arks.items()):
                report.caution("You may not bind the file's ARKs. A curator's rerun binds them.")
        self._source.review(self._planner, plan)
        examples = self._contents.examples
        plan.show_items([self.top, *self.top.children] if examples is None else examples)
        self._detached = detached = self._planner.detached()
        plan.title, plan.detached = description_of(self.top).title, len(detached)
        counts, stored = self.counts, len(self._tree.members)
        plan.created = counts.created
        plan.changed = counts.updated
        plan.unchanged = counts.unchanged
        if 4 * plan.detached > stored or plan.detached >= 100:
            report.warnings.append(
                f"This run would detach {plan.detached:,} of the {stored:,} "
                f"entities that the last one stored: {self._titles_of(detached)}. They would leave "
                f"the collection, but keep their ARKs. {self._source.detach_hint}"
            )
        (files := self._contents.files).count(self._planner)
        plan.files, plan.remembered = (
            files.as_json(),
            {**self._contents.remembered, **self._staff_only.remembered},
        )
        if self._previous and (entity := self._previous.entity):
            about = self._reader.read(cid) if (cid := entity.components.get(METADATA)) else b""
            plan.stored = {"title": describe(about).title, "ark": entity.ark or entity.pi}
            plan.named = named_changes(self._planner, detached)
            plan.notes += self._access.about_detached(detached)
        withheld, published = about_switches(self._planner.to_write)
        report.warnings += [*files.warnings(), *self._access.warnings(), *published]
        for caution in (*self._access.cautions(), *withheld):
            report.caution(caution)
        for note in self._separator.notes():
            report.note(note)
        plan.access = self._access.counts()
        plan.failed, plan.warnings = report.failed, report.warnings
        return plan

    def write(self) -> None:
        self._progress.begin("items")
        contents, former_parents = self._contents, self._source.former_parents()
        self._access.apply_to_stored(self._report, self._detached)
        writer = BatchWriter(self._planner, self._options.note, self._destination)
        linker = OutsideLinker(self._reader, self._report)
        self._record_staff_only_list(writer, linker)
        writer.run()
        self._access.apply_to_created(self._report)
        linker.follow_source(contents.items, contents.outside_parents, former_parents)
        for item in contents.items:
            # Such an entity gets no version from the merge, so its new children are linked here.
            if item.is_destroyed and item.entity:
                listed = set(self._tree.of(item.entity).children)
                if new := [c for c in item.children if not (c.is_excluded or c.pi in listed)]:
                    linker.put_under(item.pi, new)
        if self._parent and not self.top.is_excluded:
            linker.put_under(self._parent, [self.top])
        if not self._limits.only_drafts:
            linker.bind_arks(contents.arks)

    def check_unsent(self) -> None:
        """Call this last, so that no file passes for unchanged without having been read."""
        self._planner.uploader.check_unsent()

    def _record_staff_only_list(self, writer: BatchWriter, linker: OutsideLinker) -> None:
        """The list is stored before anything below the top, so no interruption can lose it.

        It names fields, so the renamings that say which columns those are go with it.
        """
        top, names, archive = self.top, self.top.staff_only_list, self._reader.archive
        is_renamed = self._renames_with_staff_columns()
        if names is None and not is_renamed:
            return
        if top.entity:
            now, files = archive.by_pi([top.pi])[top.pi], dict[str, HashedFile]()
            if is_renamed:
                files = with_renamed_columns(StoredItem(self._reader, now), top.columns or {})
                self._planner.uploader.upload_generated([(top, file) for file in files.values()])
            components = now.components | {label: file.cid for label, file in files.items()}
            write = append_write(now, components, now.children) | {"note": self._options.note}
            archive.write([write if names is None else write | {"staff_only_fields": names}])
            top.set_entity(archive.by_pi([top.pi])[top.pi])
            top.staff_only_list = None
        elif top.children and not top.is_excluded:
            writer.create_empty(top)
            if self._parent:  # a key that is limited to collections may add to it only there
                linker.put_under(self._parent, [top])

    def _renames_with_staff_columns(self) -> bool:
        """Whether a stored table has staff-only columns, and other renamings than it had."""
        top, previous = self.top, self._previous
        if not (previous and top.reading and top.reading.staff_only) or top.is_excluded:
            return False
        return (top.columns or {}) != previous.settings.get("columns", {})

    def _titles_of(self, pis: set[str]) -> str:
        some = list(islice((x for pi, x in self._tree.members.items() if pi in pis), _NAMED))
        descriptions = self._tree.descriptions(some)
        titles = (repr((describe(descriptions[x.pi]).title or x.ark or x.pi)[:60]) for x in some)
        return ", ".join(titles) + (f" and {rest:,} more" if (rest := len(pis) - len(some)) else "")

    def _check_kind(self, source_id: str) -> None:
        previous = self._previous
        if previous and (kind := previous.folder.get("kind")) and kind not in self._source.kinds():
            raise Conflict(
                f"The id {source_id!r} is that of a {kind}, {previous.entity.pi}. "
                "Give another --id.",
                options=["id"],
            )

    def _match_by_source_id(self) -> None:
        items = self._contents.items
        entities = self._reader.by_source_id(item.source_id for item in items)
        for item in items:
            item.set_entity(entities.get(item.source_id))
        if self.top.entity:
            self._tree.load(self.top.entity, entities.values())

    def _give_title(self) -> None:
        """A title that the option gave once is kept until the option gives another."""
        top, title, previous = self.top, self._options.title, self._previous
        if top.metadata is None:
            if title:
                raise Invalid(
                    f"{top.where} has its title from its metadata.json. Change it there.",
                    options=["title"],
                )
            return
        if title is None and previous and METADATA not in previous.entries:
            old_title = json_object(previous.source_bytes("metadata")).get("title")
            was_from_path = old_title == storable(previous.folder.get("name", ""))
            if not (was_from_path and self._source.title_follows_path):
                title = old_title
        if title:
            top.metadata["title"] = storable(title)
