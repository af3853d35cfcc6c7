"""Getting files and writes onto the server, without sending a file that it has."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from arke.client import _content
from arke.client._content import Content
from arke.client._holdings import batches
from arke.client._http import Http
from arke.client._ingest.items import Item, Report
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.errors import Conflict, TooLarge

T = TypeVar("T")

_UPLOAD_BYTES, _BATCH_BYTES = 64 << 20, limits.JSON_BYTES // 2


@dataclass
class Sender:
    http: Http
    report: Report
    on_progress: Callable[[int], object]

    def read(self, item: Item) -> None:
        """Hash those of its files that have not been."""
        for name, source in item.files.items():
            if source is not None and not isinstance(source, Content):
                try:
                    item.files[name] = Content.of(source)
                except OSError as error:
                    self._fail(item, name, error.strerror or str(error))
                self.on_progress(1)

    def store(self, items: Sequence[Item]) -> None:
        for item in items:
            self.read(item)
        files = [
            (item, name, content)
            for item in items
            for name, content in item.files.items()
            if isinstance(content, Content) and not item.is_left
        ]
        faults = self._send([content for _, _, content in files])
        for item, name, content in files:
            if content.cid in faults:
                self._fail(item, name, faults[content.cid])

    def send_all(self, contents: Sequence[Content]) -> None:
        if faults := self._send(contents):
            raise Conflict(next(iter(faults.values())))

    def write(self, writes: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
        """In one batch, unless it is too large."""
        groups = _groups(writes, lambda write: len(json.dumps(write)), _BATCH_BYTES)
        replies = (self.http.call("POST", "/batch", {"writes": group}) for group in groups)
        return [result for reply in replies for result in reply["results"]]

    def _fail(self, item: Item, name: str, cause: str) -> None:
        self.report.fail(f"{item.where}: {name}", cause)
        item.files[name] = None
        item.is_left |= item.kind in ("row", "file")  # a folder goes on without the one file

    def _send(self, contents: Sequence[Content]) -> dict[Cid, str]:
        """Return why each file that could not be stored was not."""
        distinct, faults = {content.cid: content for content in contents}, dict[Cid, str]()
        missing = {
            cid
            for cids in batches(distinct, limits.LOOKUP_FILES)
            for cid in self.http.call("POST", "/batch/lookup", {"cids": cids})["missing"]
        }
        due = [content for cid, content in distinct.items() if cid in missing]
        for group in _groups(due, lambda content: content.size, _UPLOAD_BYTES):
            faults |= self._upload(group)
        return faults

    def _upload(self, group: Sequence[Content]) -> dict[Cid, str]:
        try:
            cids = _content.upload(self.http, group)
        except TooLarge as error:
            if len(group) == 1:
                return {group[0].cid: error.message}
            return self._upload(group[::2]) | self._upload(group[1::2])
        changed = (
            content.cid for content, cid in zip(group, cids, strict=True) if cid != content.cid
        )
        return dict.fromkeys(changed, "it changed while it was being read")


def _groups(things: Sequence[T], size_of: Callable[[T], int], limit: int) -> Iterator[list[T]]:
    group, total = list[T](), 0
    for thing in things:
        size = size_of(thing)
        if group and (len(group) == limits.BATCH_WRITES or total + size > limit):
            yield group
            group, total = [], 0
        group.append(thing)
        total += size
    if group:
        yield group
