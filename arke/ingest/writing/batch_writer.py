"""Carrying out a plan, a window of items at a time."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from arke.ingest.items import Item
from arke.ingest.planning.planner import EntityCounts, IngestPlanner
from arke.ingest.writing import parts
from arke.ingest.writing.item_writes import ItemWrites
from arke.ingest.writing.uploader import count_unread
from arke.model.errors import ArkeError, raise_if_fatal, suppress_unless_fatal

_ITEMS_AT_ONCE, _WEIGHT_AT_ONCE = 500, 1 << 20
_PENDING_BATCHES = 3
"""One window is being written, and the files of those after it go up meanwhile."""

_Arks = dict[str, str | None]


class _PendingBatch(NamedTuple):
    """A window on its way. `items` are those not left, and `sent` is None if one was refused."""

    window: list[Item]
    items: list[Item]
    planned: list[ItemWrites]
    sent: Future[_Arks] | None
    is_inline: bool
    """Its files were not asked about, and went with the records."""


@dataclass
class BatchWriter:
    planner: IngestPlanner
    note: str | None

    def run(self) -> None:
        """Carry out the plan. What others have written since is merged like the rest.

        While the server makes one batch, the next are got ready and uploaded, unless they may
        depend on an earlier one.
        """
        self.planner.counts, pending = (
            EntityCounts(unchanged=self.planner.counts.unchanged),
            deque[_PendingBatch](),
        )
        self.planner.uploader.progress.expect(
            len(self.planner.to_write) + count_unread(self.planner.to_write)
        )
        with _ordered_thread() as upload_thread, _ordered_thread() as write_thread:
            for window in _windows(self.planner.to_write):
                while pending and any(item.entity or item.children for item in window):
                    self._finish(pending.popleft())
                is_inline = self.planner.uploader.are_inline(window)
                items, planned, sent = window if is_inline else self._upload_files(window), [], None
                with suppress_unless_fatal():
                    planned = self._writes_for(items)
                    uploaded = upload_thread.submit(self._upload, planned, is_inline)
                    sent = write_thread.submit(self._write_after, uploaded, planned)
                pending.append(_PendingBatch(window, items, planned, sent, is_inline))
                if len(pending) == _PENDING_BATCHES:
                    self._finish(pending.popleft())
            for batch in pending:
                self._finish(batch)

    def _upload_files(self, items: list[Item]) -> list[Item]:
        """Upload their files, and return those that are not left for it."""
        self.planner.uploader.upload_files(items)
        for item in (item for item in items if item.is_excluded):
            self.planner.fail_item(item, None)
        return [item for item in items if not item.is_excluded]

    def _finish(self, batch: _PendingBatch) -> None:
        arks = None
        with suppress_unless_fatal():
            arks = batch.sent.result() if batch.sent else None
        if arks is None:
            items = self._upload_files(batch.items) if batch.is_inline else batch.items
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
        return [
            item_writes for item_writes in map(self.planner.writes_for, items) if item_writes.writes
        ]

    def _upload(self, planned: list[ItemWrites], with_files: bool) -> None:
        made = [
            (item_writes.item, content) for item_writes in planned for content in item_writes.made
        ]
        self.planner.uploader.upload_made(
            made, [item_writes.item for item_writes in planned] if with_files else ()
        )

    def _write_after(self, uploaded: Future[None], planned: list[ItemWrites]) -> _Arks:
        uploaded.result()
        return self._write(planned)

    def _write(self, planned: list[ItemWrites]) -> _Arks:
        writes = [
            write | {"note": self.note} for item_writes in planned for write in item_writes.writes
        ]
        return self.planner.uploader.write(writes)

    def _note_written(self, items: Sequence[Item], planned: list[ItemWrites], arks: _Arks) -> None:
        self.planner.counts.unchanged += len(items) - len(planned)
        for item_writes in planned:
            item_writes.item.ark, item_writes.unchanged = (
                arks.get(item_writes.item.pi, item_writes.item.ark),
                0,
            )
            self.planner.counts.add(item_writes)
            self._note_removals(item_writes)

    def _note_removals(self, item_writes: ItemWrites) -> None:
        if item_writes.stored:
            files = len(
                item_writes.stored.entity_with_file.keys() - item_writes.source.entries.keys()
            )
            children = len(
                item_writes.stored.child_folder_cids.keys()
                - {c.pi for c in item_writes.source.children}
            )
            lost = [
                f"{n} of its {what}" for n, what in ((files, "files"), (children, "children")) if n
            ]
            if lost:
                self.planner.report.note(
                    f"{item_writes.item.where} no longer has {' and '.join(lost)}"
                )


@contextmanager
def _ordered_thread() -> Iterator[ThreadPoolExecutor]:
    """It keeps the order. After an outage or Ctrl-C it begins nothing more."""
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
