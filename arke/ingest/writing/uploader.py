"""Hashing and uploading files, and sending writes. A file that the archive has is not sent."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from arke.hash_cache import HashCache, is_cached
from arke.hashed_file import HashedFile
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.bare_titles import description_file
from arke.ingest.items import Item
from arke.ingest.report import RunReport
from arke.ingest.target_archive import BatchWrite
from arke.ipld.cid import Cid
from arke.jobs.progress import Progress
from arke.model import limits
from arke.model.api.restrictions import destroyed_in_words
from arke.model.bare_titles import is_bare_title
from arke.model.errors import Conflict, Destroyed, TooLarge
from arke.model.staff_component import looks_like_staff_component

T = TypeVar("T")

_UPLOAD_BYTES, _BATCH_BYTES = 64 << 20, limits.JSON_BYTES // 2
_SMALL_COMPONENT_BYTES, _SMALL_FILE_BYTES = 1024, 4096
_CHANGED = "it changed while it was being read"


@dataclass
class Uploader:
    reader: ArchiveReader
    report: RunReport
    progress: Progress
    hashes: HashCache = field(default_factory=HashCache)
    _unchecked: dict[tuple[Item, str], HashedFile] = field(default_factory=dict)
    """The large files, whose hashes may be remembered ones, until they are read again."""

    def read(self, item: Item) -> None:
        """Hash the item's files that have not been hashed yet."""
        for name, source in item.every_file():
            if source is not None and not isinstance(source, HashedFile):
                try:
                    item.set_file(name, content := self.hashes.guess(source, self.progress))
                    if is_cached(content):
                        self._unchecked[item, name] = content
                except OSError as error:
                    self._fail(item, name, error.strerror or str(error))
                self.progress.advance(1)

    def look_up(self, items: Sequence[Item]) -> set[str]:
        """Hash the items' files, skip the destroyed ones, and return the CIDs to upload."""
        for item in items:
            self.read(item)
        described = self._describe(items)
        cids = [content.cid for _, _, content in _files_of(items)]
        missing = self.reader.missing([*cids, *described.values()])
        while self._has_lost_a_title(items):
            described = self._describe(items)
            missing |= self.reader.missing(described.values())
        self._skip_destroyed(items)
        for item, cid in described.items():
            if (cause := self.reader.destroyed.get(cid)) and not item.is_excluded:
                if not item.description_is_destroyed:
                    self.report.skip(item.where, f"its description was {cause}")
                item.description_is_destroyed = True
        return missing

    def _describe(self, items: Sequence[Item]) -> dict[Item, Cid]:
        """The CIDs of the descriptions that ingest generates."""
        described = {}
        for item in items:
            if item.metadata:
                file = description_file(item.metadata, item.entity, self.reader)
                item.respelled_description = file if is_bare_title(item.metadata) else None
                described[item] = file.cid
        return described

    def _has_lost_a_title(self, items: Sequence[Item]) -> bool:
        """Whether a bare title needs another spelling, since its own was found to be destroyed."""
        return any(
            description_file(item.metadata or {}, item.entity, self.reader) != title
            for item, title in (_titles_of(items) if self.reader.destroyed else ())
        )

    def upload_files(self, items: Sequence[Item]) -> None:
        missing = self.look_up(items)
        files = _files_of(items)
        sent = [(item, content) for item, _, content in files]
        # Only an upload shows that a title was destroyed in an entity that this key may not see.
        new = [item for item in items if not item.entity]
        faults = self._send([*sent, *_titles_of(new)], missing)
        while self._has_lost_a_title(new):
            missing = self.look_up(new)
            self._send(_titles_of(new), missing)
        for item, name, content in files:
            if not self._is_current(item, name):
                self._fail(item, name, _CHANGED)
            elif content.cid in faults:
                self._fail(item, name, faults[content.cid])
        self._skip_destroyed(items)

    def check_unsent(self) -> None:
        """Read the large files that were taken for unchanged, or skipped, on a remembered hash."""
        for item, name in list(self._unchecked):
            if not self._is_current(item, name):
                self.report.fail(f"{item.where}: {name}", _CHANGED)

    def _is_current(self, item: Item, name: str) -> bool:
        content = self._unchecked.pop((item, name), None)
        return content is None or self.hashes.is_current(content, self.progress)

    def _skip_destroyed(self, items: Sequence[Item]) -> None:
        """Drop destroyed files. A new row or file that has nothing left is not created."""
        for item, name, content in _files_of(items) if self.reader.destroyed else ():
            if cause := self.reader.destroyed.get(content.cid):
                item.set_file(name, None)
                self.report.skip(f"{item.where}: {name}", f"it was {cause}")
                item.description_is_destroyed |= name == "metadata.json" and item.metadata is None
                is_empty = not (
                    item.entity or item.children or any(x for _, x in item.every_file())
                )
                item.is_excluded = item.is_destroyed = is_empty and item.needs_every_file

    def are_small_and_new(self, items: Sequence[Item]) -> bool:
        """Whether all items are new and have only small files in memory, as a table's rows do.

        If so, their files are hashed.
        """
        for item in items:
            if item.entity or item.is_excluded or item.metadata is not None:
                return False
            if item.staff_files or not all(map(_is_small_text, item.files.values())):
                return False
        for item in items:
            self.read(item)
        return True

    def upload_generated(
        self, generated: Sequence[tuple[Item, HashedFile]], small_items: Sequence[Item] = ()
    ) -> None:
        """Upload the components that ingest has generated, with the files of `small_items`.

        Small files of a new entity are sent without asking whether the archive has them, since
        asking costs as much as sending. If this raises, `upload_files` finds the file at fault.
        """
        files = [(item, content) for item, _, content in _files_of(small_items)]
        new = {
            content.cid
            for item, content in generated
            if not item.entity and content.size < _SMALL_COMPONENT_BYTES
        }
        new.update(content.cid for _, content in files)
        missing = self.reader.missing(c.cid for _, c in generated if c.cid not in new)
        destroyed = self.reader.destroyed
        if faults := self._send(
            [*files, *generated], missing | {x for x in new if x not in destroyed}
        ):
            raise Conflict(next(iter(faults.values())))
        if any(content.cid in destroyed for _, content in files):
            raise Conflict("One of the files was destroyed.")

    def write(self, writes: Sequence[BatchWrite]) -> dict[str, str | None]:
        """Send writes in as few batches as fit, and return the ARKs by PI.

        A destroyed file is left out of each write.
        """
        for write in writes if (destroyed := self.reader.destroyed) else ():
            write["components"] = {
                x: c for x, c in write["components"].items() if c not in destroyed
            }
        arks = dict[str, str | None]()
        for group in _groups(writes, lambda write: len(json.dumps(write)), _BATCH_BYTES):
            written = self.reader.archive.write(group)
            self.report.note_opened(written.opens)
            arks.update(written.names)
        return arks

    def _fail(self, item: Item, name: str, cause: str) -> None:
        self.report.fail(f"{item.where}: {name}", cause)
        item.set_file(name, None)
        item.is_excluded |= item.needs_every_file

    def _send(self, files: Sequence[tuple[Item, HashedFile]], missing: set[str]) -> dict[Cid, str]:
        """Upload the missing files, and return the cause of each one's failure, if any."""
        due, faults = {c.cid: c for _, c in files if c.cid in missing}, dict[Cid, str]()
        hidden = {content.cid for item, content in files if _is_hidden(item, content)}
        for is_hidden in (True, False):
            some = [content for cid, content in due.items() if (cid in hidden) == is_hidden]
            for group in _groups(some, lambda content: content.size, _UPLOAD_BYTES):
                faults |= self._upload(group, is_hidden)
        return faults

    def _upload(self, group: Sequence[HashedFile], is_hidden: bool) -> dict[Cid, str]:
        try:
            cids = self.reader.archive.upload(group, is_hidden, self.progress)
        except Destroyed as error:  # it was destroyed in an entity that this key may not see
            self.reader.destroyed[error.details["cid"]] = destroyed_in_words(error.details)
            self.reader.missing(content.cid for content in group)  # notes any other destroyed files
            rest = [content for content in group if content.cid not in self.reader.destroyed]
            if len(rest) == len(group):
                raise
            return self._upload(rest, is_hidden) if rest else {}
        except TooLarge as error:
            if len(group) == 1:
                return {group[0].cid: error.message}
            return self._upload(group[::2], is_hidden) | self._upload(group[1::2], is_hidden)
        changed = (
            content.cid for content, cid in zip(group, cids, strict=True) if cid != content.cid
        )
        return dict.fromkeys(changed, _CHANGED)


def _is_hidden(item: Item, content: HashedFile) -> bool:
    if item.restrictions or any(file is content for file in item.staff_files.values()):
        return True
    return isinstance(content.source, bytes) and looks_like_staff_component(content.source)


def _is_small_text(file: Path | bytes | HashedFile | None) -> bool:
    source = file.source if isinstance(file, HashedFile) else file
    return isinstance(source, bytes) and len(source) < _SMALL_FILE_BYTES


def count_unread(items: Sequence[Item]) -> int:
    return sum(isinstance(source, Path | bytes) for i in items for _, source in i.every_file())


def _files_of(items: Sequence[Item]) -> list[tuple[Item, str, HashedFile]]:
    return [
        (item, name, content)
        for item in items
        for name, content in item.every_file()
        if isinstance(content, HashedFile) and not item.is_excluded
    ]


def _titles_of(items: Sequence[Item]) -> list[tuple[Item, HashedFile]]:
    return [
        (item, title)
        for item in items
        if (title := item.respelled_description)
        and not (item.is_excluded or item.description_is_destroyed)
    ]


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
