"""One ingest: it reads a source, works out a plan, and writes only when told to."""

from pathlib import Path

from arke.ingest.access.carrying import Carrying
from arke.ingest.access.closure import Closure
from arke.ingest.dispatch import Dispatch
from arke.ingest.holdings import Holdings
from arke.ingest.items import default_source_id
from arke.ingest.options import IngestOptions
from arke.ingest.placing import Placing
from arke.ingest.plan import Plan, description_of
from arke.ingest.report import Report
from arke.ingest.sender import Sender
from arke.ingest.sources.protocol import SourceContext
from arke.ingest.sources.registry import SOURCES
from arke.ingest.stored import Holder, StoredTree
from arke.ingest.sync import Counts, Sync
from arke.ingest.target_archive import TargetArchive
from arke.jobs.progress import SILENT, Progress
from arke.model.description import METADATA, json_object
from arke.model.errors import Conflict, Invalid
from arke.model.text import storable


class Ingest:
    """Making one reads the source. Then call `plan`, and `write` if the plan is accepted."""

    def __init__(
        self,
        archive: TargetArchive,
        path: Path,
        options: IngestOptions,
        report: Report,
        progress: Progress = SILENT,
    ) -> None:
        if options.source not in SOURCES:
            raise Invalid(f"There is no kind of source {options.source!r}.", options=["source"])
        progress.begin("files")
        self._options, self._report, self._progress = options, report, progress
        self._holdings = holdings = Holdings(archive, options.org)
        self._tree = tree = StoredTree(holdings)
        source_id = options.id or default_source_id(path)
        # This fails before any work if the key is wrong.
        held = holdings.by_source_id([source_id]).get(source_id)
        self._previous = Holder(holdings, held) if held else None
        context = SourceContext(path, source_id, options, report, holdings, self._previous, tree)
        self._source = SOURCES[options.source](context)
        self._check_kind(source_id)
        self._parent = options.parent and archive.get(options.parent).pi

        self._contents = contents = self._source.read()
        items, self.top = contents.items, contents.items[-1]
        if not contents.is_matched:
            self._match_by_source_id()
        self._give_title()

        sender = Sender(holdings, report, progress)
        carrying = Carrying(holdings, tree, items, contents.access_roles)
        carrying.trace(sender, only_within=options.access == "open")
        self._closure = Closure(holdings, tree, items, options.access, carrying)
        above_top = {self.top: [self._parent]} if self._parent else {}
        self._closure.settle({**contents.outside_parents, **above_top})
        self._sync = Sync(holdings, tree, items, sender, report, options.prefer)

    @property
    def counts(self) -> Counts:
        """After `plan`, what would be written. After `write`, what was."""
        return self._sync.counts

    def plan(self) -> Plan:
        report, plan = self._report, Plan(is_first=self._previous is None)
        self._sync.plan()
        self._source.review(self._sync, plan)
        examples = self._contents.examples
        plan.show_items([self.top, *self.top.children] if examples is None else examples)
        plan.title, plan.detached = description_of(self.top).title, self._sync.count_detached()
        counts, stored = self.counts, len(self._tree.members)
        plan.created, plan.changed, plan.unchanged = (
            counts.created,
            counts.updated,
            counts.unchanged,
        )
        if 4 * plan.detached > stored or plan.detached >= 100:
            report.doubts.append(
                f"This run would detach {plan.detached:,} of the {stored:,} "
                f"entities that the last one stored. {self._source.detach_hint}"
            )
        report.doubts += self._closure.doubts()
        for caution in self._closure.cautions():
            report.caution(caution)
        plan.access = self._closure.counts()
        plan.failed, plan.doubts = report.failed, report.doubts
        return plan

    def write(self) -> None:
        self._progress.begin("items")
        contents, former_parents = self._contents, self._source.former_parents()
        self._closure.pass_on(self._report)
        Dispatch(self._sync, self._options.note).run()
        placing = Placing(self._holdings, self._report)
        placing.follow_source(contents.items, contents.outside_parents, former_parents)
        placing.bind_arks(contents.arks)
        for item in contents.items:
            # Such an entity gets no version from the merge, so its new children are linked here.
            if item.is_erased and item.held:
                listed = set(self._tree.of(item.held).children)
                if new := [c for c in item.children if not (c.is_left or c.pi in listed)]:
                    placing.put_under(item.pi, new)
        if self._parent and not self.top.is_left:
            placing.put_under(self._parent, [self.top])

    def _check_kind(self, source_id: str) -> None:
        previous = self._previous
        if previous and (kind := previous.record.get("kind")) and kind not in self._source.kinds():
            raise Conflict(
                f"The id {source_id!r} is that of a {kind}, {previous.held.pi}. Give another --id.",
                options=["id"],
            )

    def _match_by_source_id(self) -> None:
        items = self._contents.items
        helds = self._holdings.by_source_id(item.source_id for item in items)
        for item in items:
            item.hold(helds.get(item.source_id))
        if self.top.held:
            self._tree.load(self.top.held, helds.values())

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
            old_title = json_object(previous.source_of("metadata")).get("title")
            was_from_path = old_title == storable(previous.record.get("name", ""))
            if not (was_from_path and self._source.title_follows_path):
                title = old_title
        if title:
            top.metadata["title"] = storable(title)
