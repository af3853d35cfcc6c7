"""Writing a plan's items in batches. A window is the items that go into one batch."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from arke.ingest.items import Item
from arke.ingest.planning.planner import EntityCounts, IngestPlanner
from arke.ingest.planning.summary import description_of
from arke.ingest.writing import parts
from arke.ingest.writing.item_writes import ItemWrites
from arke.ingest.writing.uploader import count_unread
from arke.model.errors import ArkeError, Invalid, raise_if_fatal, suppress_unless_fatal

_ITEMS_AT_ONCE, _WEIGHT_AT_ONCE = 500, 1 << 20
_PENDING_BATCHES = 3
"""One window is being written while the files of the next two are uploaded."""

_Arks = dict[str, str | None]


class _PendingBatch(NamedTuple):
    """A window that is being uploaded or written.

    `items` are those of its items that are not excluded. `sent` is None if one could not be merged.
    """

    window: list[Item]
    items: list[Item]
    planned: list[ItemWrites]
    sent: Future[_Arks] | None
    is_small: bool
    """Its files are uploaded with the generated components, without asking which are missing."""


@dataclass
class BatchWriter:
    planner: IngestPlanner
    note: str | None
    destination: str | None
    """For a key that is limited to collections, the entity that new ones will be below."""
    _created_empty: set[Item] = field(default_factory=set)

    def create_empty(self, item: Item) -> None:
        """Store a new item with only its description and settings. `run` adds the rest."""
        described = {name: x for name, x in item.files.items() if name == "metadata.json"}
        empty = replace(item, children=[], files=described, staff_files={}, file_order=())
        self._upload(planned := self._writes_for(self._upload_files([empty])), with_files=False)
        if not planned:
            raise Invalid(f"The description of {item.where} cannot be read, so nothing is stored.")
        self._write(planned)
        item.set_entity(self.planner.reader.archive.by_pi([item.pi])[item.pi])
        # The entity has these now.
        item.own_restriction, item.inherited_restrictions, item.staff_only_list = None, (), None
        self._created_empty.add(item)

    def run(self) -> None:
        """Write the plan. What others have written since it was made is merged too.

        While the server writes one batch, the next are merged and uploaded, unless they may depend
        on an earlier batch.
        """
        self.planner.counts = EntityCounts(
            created=len(self._created_empty), unchanged=self.planner.counts.unchanged
        )
        pending = deque[_PendingBatch]()
        self.planner.uploader.progress.expect(
            len(self.planner.to_write) + count_unread(self.planner.to_write)
        )
        with _ordered_thread() as upload_thread, _ordered_thread() as write_thread:
            for window in _windows(self.planner.to_write):
                while pending and any(item.entity or item.children for item in window):
                    self._finish(pending.popleft())
                is_small = self.planner.uploader.are_small_and_new(window)
                items, planned, sent = window if is_small else self._upload_files(window), [], None
                with suppress_unless_fatal():
                    planned = self._writes_for(items)
                    uploaded = upload_thread.submit(self._upload, planned, is_small)
                    sent = write_thread.submit(self._write_after, uploaded, planned)
                pending.append(_PendingBatch(window, items, planned, sent, is_small))
                if len(pending) == _PENDING_BATCHES:
                    self._finish(pending.popleft())
            for batch in pending:
                self._finish(batch)

    def _upload_files(self, items: list[Item]) -> list[Item]:
        """Upload the items' files, and return the items that have not failed in that."""
        self.planner.uploader.upload_files(items)
        for item in (item for item in items if item.is_excluded):
            self.planner.fail_item(item, None)
        return [item for item in items if not item.is_excluded]

    def _finish(self, batch: _PendingBatch) -> None:
        arks = None
        with suppress_unless_fatal():
            arks = batch.sent.result() if batch.sent else None
        if arks is None:
            items = self._upload_files(batch.items) if batch.is_small else batch.items
            for item in (item for item in items if not item.is_excluded):
                self._write_alone(item)  # after a lost race, or to find the one at fault
        else:
            self._note_written(batch.items, batch.planned, arks)
        for item in batch.window:
            item.files = {}
        self.planner.uploader.progress.advance(len(batch.window))

    def _write_alone(self, item: Item) -> None:
        if item.entity:
            self.planner.tree.forget(item.entity)
            item.set_entity(self.planner.reader.archive.by_pi([item.pi])[item.pi])
        elif entity := self.planner.reader.by_source_id([item.source_id]).get(item.source_id):
            item.set_entity(entity)
        try:
            self._upload(planned := self._writes_for([item]), with_files=False)
            self._note_written([item], planned, self._write(planned))
        except ArkeError as error:
            raise_if_fatal(error)
            self.planner.fail_item(item, error)

    def _writes_for(self, items: Sequence[Item]) -> list[ItemWrites]:
        return [change for change in map(self.planner.writes_for, items) if change.writes]

    def _upload(self, planned: list[ItemWrites], with_files: bool) -> None:
        generated = [(change.item, content) for change in planned for content in change.generated]
        self.planner.uploader.upload_generated(
            generated, [change.item for change in planned] if with_files else ()
        )

    def _write_after(self, uploaded: Future[None], planned: list[ItemWrites]) -> _Arks:
        uploaded.result()
        return self._write(planned)

    def _write(self, planned: list[ItemWrites]) -> _Arks:
        writes = [write | {"note": self.note} for change in planned for write in change.writes]
        for write in writes if self.destination else ():
            write |= {"destined_for": self.destination} if write["op"] == "create" else {}
        return self.planner.uploader.write(writes)

    def _note_written(self, items: Sequence[Item], planned: list[ItemWrites], arks: _Arks) -> None:
        self.planner.counts.unchanged += len(items) - len(planned)
        for change in planned:
            change.item.ark = arks.get(change.item.pi, change.item.ark)
            change.unchanged = 0
            self.planner.counts.add(change)
            self.planner.counts.updated -= change.item in self._created_empty
            self._note_removals(change)

    def _note_removals(self, change: ItemWrites) -> None:
        if not (stored := change.stored):
            return
        files = stored.entity_with_file.keys() - change.source.entries.keys()
        children = stored.child_folder_cids.keys() - {child.pi for child in change.source.children}
        removed = {"files": len(files), "children": sum(pi not in self._staying for pi in children)}
        if counts := [f"{count} of its {what}" for what, count in removed.items() if count]:
            item = change.item
            title = description_of(item).title if item.kind == "component" else None
            name = f"{title[:60]!r}, {item.where}" if title else item.where
            self.planner.report.note(f"{name} no longer has {' and '.join(counts)}")

    @cached_property
    def _staying(self) -> set[str]:
        """A child that is among these has only moved."""
        return {item.pi for item in self.planner.items}


@contextmanager
def _ordered_thread() -> Iterator[ThreadPoolExecutor]:
    """One thread that runs tasks in order. After an outage or Ctrl-C it starts no more."""
    thread = ThreadPoolExecutor(1)
    try:
        yield thread
    finally:
        thread.shutdown(cancel_futures=True)


def _windows(items: Sequence[Item]) -> Iterator[list[Item]]:
    window, weight = list[Item](), 0
    for item in items:
        if len(window) == _ITEMS_AT_ONCE or weight > _WEIGHT_AT_ONCE:
            yield window
            window, weight = [], 0
        window.append(item)
        weight += parts.weight(item.files, len(item.children))
    if window:
        yield window
