"""Carrying out a plan, a window of items at a time."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from arke.ingest import parts
from arke.ingest.items import Item
from arke.ingest.sender import count_unread
from arke.ingest.sync import Counts, Sync
from arke.ingest.writes import Writes
from arke.model.errors import ArkeError, raise_if_fatal, suppress_unless_fatal

_ITEMS_AT_ONCE, _WEIGHT_AT_ONCE = 500, 1 << 20
_FLIGHTS = 3
"""One window is being written, and the files of those after it go up meanwhile."""

_Arks = dict[str, str | None]


class _Flight(NamedTuple):
    """A window on its way. `items` are those not left, and `sent` is None if one was refused."""

    window: list[Item]
    items: list[Item]
    steps: list[Writes]
    sent: Future[_Arks] | None
    is_light: bool
    """Its files were not asked about, and went with the records."""


@dataclass
class Dispatch:
    sync: Sync
    note: str | None

    def run(self) -> None:
        """Carry out the plan. What others have written since is merged like the rest.

        While the server makes one batch, the next are got ready and uploaded, unless they may
        depend on an earlier one.
        """
        self.sync.counts, flying = Counts(unchanged=self.sync.counts.unchanged), deque[_Flight]()
        self.sync.sender.progress.expect(len(self.sync.due) + count_unread(self.sync.due))
        with _courier() as uploader, _courier() as writer:
            for window in _windows(self.sync.due):
                while flying and any(item.held or item.children for item in window):
                    self._land(flying.popleft())
                is_light = self.sync.sender.are_light(window)
                items, steps, sent = window if is_light else self._store(window), [], None
                with suppress_unless_fatal():
                    steps = self._steps(items)
                    uploaded = uploader.submit(self._upload, steps, is_light)
                    sent = writer.submit(self._write_after, uploaded, steps)
                flying.append(_Flight(window, items, steps, sent, is_light))
                if len(flying) == _FLIGHTS:
                    self._land(flying.popleft())
            for flight in flying:
                self._land(flight)

    def _store(self, items: list[Item]) -> list[Item]:
        """Upload their files, and return those that are not left for it."""
        self.sync.sender.store(items)
        for item in (item for item in items if item.is_left):
            self.sync.fail_item(item, None)
        return [item for item in items if not item.is_left]

    def _land(self, flight: _Flight) -> None:
        arks = None
        with suppress_unless_fatal():
            arks = flight.sent.result() if flight.sent else None
        if arks is None:
            items = self._store(flight.items) if flight.is_light else flight.items
            for item in (item for item in items if not item.is_left):
                self._write_alone(item)  # after a lost race, or to find the one at fault
        else:
            self._note_written(flight.items, flight.steps, arks)
        for item in flight.window:
            item.files = {}
        self.sync.sender.progress.advance(len(flight.window))

    def _write_alone(self, item: Item) -> None:
        if item.held:
            self.sync.tree.forget(item.held)
            item.hold(self.sync.holdings.archive.by_pi([item.pi])[item.pi])
        elif held := self.sync.holdings.by_source_id([item.source_id]).get(item.source_id):
            item.hold(held)
        try:
            self._upload(steps := self._steps([item]), with_files=False)
            self._note_written([item], steps, self._write(steps))
        except ArkeError as error:
            raise_if_fatal(error)
            self.sync.fail_item(item, error)

    def _steps(self, items: Sequence[Item]) -> list[Writes]:
        return [step for step in map(self.sync.step, items) if step.writes]

    def _upload(self, steps: list[Writes], with_files: bool) -> None:
        made = [(step.item, content) for step in steps for content in step.made]
        self.sync.sender.send_all(made, [step.item for step in steps] if with_files else ())

    def _write_after(self, uploaded: Future[None], steps: list[Writes]) -> _Arks:
        uploaded.result()
        return self._write(steps)

    def _write(self, steps: list[Writes]) -> _Arks:
        writes = [write | {"note": self.note} for step in steps for write in step.writes]
        return self.sync.sender.write(writes)

    def _note_written(self, items: Sequence[Item], steps: list[Writes], arks: _Arks) -> None:
        self.sync.counts.unchanged += len(items) - len(steps)
        for step in steps:
            step.item.ark, step.unchanged = arks.get(step.item.pi, step.item.ark), 0
            self.sync.counts.add(step)
            self._note_removals(step)

    def _note_removals(self, step: Writes) -> None:
        if step.stored:
            files = len(step.stored.holder_of.keys() - step.source.entries.keys())
            children = len(step.stored.states.keys() - {c.pi for c in step.source.children})
            lost = [
                f"{n} of its {what}" for n, what in ((files, "files"), (children, "children")) if n
            ]
            if lost:
                self.sync.report.note(f"{step.item.where} no longer has {' and '.join(lost)}")


@contextmanager
def _courier() -> Iterator[ThreadPoolExecutor]:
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
