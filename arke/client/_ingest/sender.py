"""Getting the items' files onto the server, without sending one that it has."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from arke.client import _content
from arke.client._content import Content
from arke.client._http import Http
from arke.client._ingest.items import Item, Report
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.errors import Conflict, TooLarge

Contents = dict[str, Content | None]
"""By file name. None stands for a file that could not be stored."""

_FILES_A_REQUEST, _BYTES_A_REQUEST = 1000, 64 << 20


@dataclass
class Sender:
    http: Http
    report: Report
    dry_run: bool
    on_progress: Callable[[int], object]

    def store(self, items: Sequence[Item]) -> dict[str, Contents]:
        """Return the contents of each item, by its source id."""
        stored = {item.source_id: self._read(item) for item in items}
        every = [content for files in stored.values() for content in files.values() if content]
        faults = self._send(every)
        for item in items:
            files = stored[item.source_id]
            for name, content in files.items():
                if content and content.cid in faults:
                    self._fail(item, name, faults[content.cid])
                    files[name] = None
        return stored

    def send_all(self, contents: Sequence[Content]) -> None:
        if faults := self._send(contents, lambda _: None):
            raise Conflict(next(iter(faults.values())))

    def _read(self, item: Item) -> Contents:
        contents: Contents = {}
        for name, source in item.files.items() if not item.has_failed else ():
            try:
                contents[name] = Content.of(source)
            except OSError as error:
                contents[name] = None
                self._fail(item, name, error.strerror or str(error))
        return contents

    def _fail(self, item: Item, name: str, cause: str) -> None:
        self.report.fail(f"{item.where}: {name}", cause)
        item.has_failed |= item.kind in ("row", "file")  # a folder goes on without the one file

    def _send(
        self, contents: Sequence[Content], on_progress: Callable[[int], object] | None = None
    ) -> dict[Cid, str]:
        """Return why each file that could not be stored was not."""
        advance, faults = on_progress or self.on_progress, dict[Cid, str]()
        distinct = {content.cid: content for content in contents}
        cids, missing = list(distinct), set()
        for start in range(0, 0 if self.dry_run else len(cids), limits.LOOKUP_FILES):
            lookup = {"cids": cids[start : start + limits.LOOKUP_FILES]}
            missing.update(self.http.call("POST", "/batch/lookup", lookup)["missing"])
        advance(len(contents) - len(missing))
        for group in _groups([content for cid, content in distinct.items() if cid in missing]):
            faults |= self._upload(group)
            advance(len(group))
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


def _groups(contents: Sequence[Content]) -> Iterator[list[Content]]:
    group, size = list[Content](), 0
    for content in contents:
        if group and (len(group) == _FILES_A_REQUEST or size + content.size > _BYTES_A_REQUEST):
            yield group
            group, size = [], 0
        group.append(content)
        size += content.size
    if group:
        yield group
