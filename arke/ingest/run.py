"""One ingest: it reads the source, works out a plan, and writes only when told to."""

from pathlib import Path

from arke.client._client import Client
from arke.ingest.access.carrying import Carrying
from arke.ingest.access.closure import Closure
from arke.ingest.dispatch import Dispatch
from arke.ingest.holdings import Holdings
from arke.ingest.items import Item, Report, default_source_id
from arke.ingest.options import IngestOptions
from arke.ingest.placing import Placing
from arke.ingest.plan import Plan, description_of
from arke.ingest.sender import Sender
from arke.ingest.sources.catalogue import Catalogue
from arke.ingest.sources.folders import Folders
from arke.ingest.stored import Holder, StoredTree
from arke.ingest.sync import Sync
from arke.jobs.progress import SILENT, Progress
from arke.model.description import json_object
from arke.model.errors import Conflict, Invalid
from arke.model.messages import Message
from arke.model.text import storable
from arke.tables.access import role_of


class Ingest:
    def __init__(
        self,
        client: Client,
        path: Path,
        options: IngestOptions,
        report: Report,
        progress: Progress = SILENT,
    ) -> None:
        progress.begin("files")
        self._source_id = options.id or default_source_id(path)
        self._path, self._options, self._report = path, options, report
        self._holdings = holdings = Holdings(client._http, options.org)
        self._placing, self._tree = Placing(client, holdings, report), StoredTree(holdings)
        # This fails before any work if the key is wrong.
        held = holdings.by_source_id([self._source_id]).get(self._source_id)
        self._last = Holder(holdings, held) if held else None
        self._check_kind()
        self._parent = options.parent and client.get(options.parent)["pi"]
        self._catalogue = None
        if options.source == "table":
            self._catalogue = Catalogue(client, holdings, self._tree, options, report)
            items = self._catalogue.items(path, self._source_id, self._last)
        else:
            items = self._folder_items()
        self.top = items[-1]
        self._give_title()
        entries = self._catalogue.sheet.entries.values() if self._catalogue else ()
        outside = {entry.item: entry.outside_parents for entry in entries if entry.outside_parents}
        sender = Sender(holdings, report, progress)
        columns = self._catalogue.sheet.table.columns if self._catalogue else ()
        carrying = Carrying(holdings, self._tree, items, set(filter(None, map(role_of, columns))))
        carrying.trace(sender, only_within=options.access == "open")
        self._closure = Closure(holdings, self._tree, items, options.access, carrying)
        self._closure.settle(outside | ({self.top: (self._parent,)} if self._parent else {}))
        self._sync = Sync(holdings, self._tree, items, sender, report, options.prefer)

    def _check_kind(self) -> None:
        is_folder = self._path.is_dir()
        kinds = (
            ["table"]
            if self._options.source == "table"
            else ["folder", "bag"]
            if is_folder
            else ["file"]
        )
        if self._last and (kind := self._last.record.get("kind")) and kind not in kinds:
            raise Conflict(
                f"The id {self._source_id!r} is that of a {kind}, {self._last.held.pi}. "
                "Give another --id.",
                options=["id"],
            )

    def _folder_items(self) -> list[Item]:
        folders = Folders(self._path, self._report, self._options.keep_hidden)
        items = list(folders.items(self._source_id))
        helds = self._holdings.by_source_id(item.source_id for item in items)
        for item in items:
            item.hold(helds.get(item.source_id))
        if items[-1].held:
            self._tree.load(items[-1].held, helds.values())
        return items

    def _give_title(self) -> None:
        """A title that was given stays until another is, and so does that of a renamed table."""
        top, title, last = self.top, self._options.title, self._last
        if top.metadata is None:
            if title:
                raise Invalid(
                    f"{top.where} has its title from its metadata.json. Change it there.",
                    options=["title"],
                )
            return
        if title is None and last and "metadata" not in last.entries:
            was, name = (
                json_object(last.source_of("metadata")).get("title"),
                last.record.get("name"),
            )
            if top.kind == "table" or was != storable(name or ""):
                title = was
        if title:
            top.metadata["title"] = storable(title)

    def plan(self) -> Plan:
        sync, report, plan = self._sync, self._report, Plan(is_first=self._last is None)
        sync.plan()
        if self._catalogue:
            self._catalogue.keep_as_released(sync, self._options.title)
            plan.show_sheet(self._catalogue.sheet)
            plan.show_items([entry.item for entry in self._catalogue.sheet.entries.values()])
        else:
            plan.show_items([self.top, *self.top.children])
        plan.title, plan.detached = description_of(self.top).title, self._count_detached()
        plan.created, plan.changed, plan.unchanged = vars(sync.counts).values()
        if 4 * plan.detached > len(self._tree.members) or plan.detached >= 100:
            hint = (
                "--partial updates only the rows that are there"
                if self._catalogue
                else "Is all of it there?"
            )
            report.doubts.append(
                f"This run would detach {plan.detached:,} of the {len(self._tree.members):,} "
                f"entities that the last one stored. {hint}"
            )
        report.doubts += self._closure.doubts()
        for remark in self._closure.remarks():
            report.tell(Message("warning", f"{remark}"))
        plan.access = self._closure.counts()
        plan.failed, plan.doubts = report.failed, report.doubts
        self._count()
        return plan

    def _count_detached(self) -> int:
        if not self._sync.counts.updated:
            return 0
        kept = {item.pi for item in self._sync.items}
        waiting = [item.pi for item in self._sync.items if item.is_left]
        while waiting:  # all beneath those stays too
            if branch := self._tree.branches.get(waiting.pop()):
                waiting += (below := branch.states.keys() - kept)
                kept |= below
        gone, branches = self._tree.members.keys() - kept, self._tree.branches
        # What a curator has put under a detached entity leaves with it.
        held = {pi for parent in branches.keys() - gone for pi in branches[parent].children}
        for branch in [branches[pi] for pi in gone if pi in branches]:
            gone |= set(branch.children).difference(branch.states, held)
        return len(gone)

    def write(self) -> None:
        self._sync.sender.progress.begin("items")
        earlier = self._catalogue.changed_parent_cells() if self._catalogue else {}
        self._closure.pass_on(self._report)
        Dispatch(self._sync, self._options.note).run()
        if self._catalogue:
            self._placing.place_rows(self._catalogue.sheet.entries.values(), earlier)
        for item in self._sync.items:
            if item.is_erased and item.held:  # it has no record to list them in
                listed = set(self._tree.of(item.held).children)
                if new := [c for c in item.children if not (c.is_left or c.pi in listed)]:
                    self._placing.put_under(item.pi, new)
        if self._parent and not self.top.is_left:
            self._placing.put_under(self._parent, [self.top])
        self._count()

    def _count(self) -> None:
        vars(self._report).update(vars(self._sync.counts))
