"""The storage root: which archive it belongs to, what it holds, and placing objects atomically."""

import asyncio
import fcntl
import filecmp
import json
import os
import re
import shutil
import time
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager
from itertools import count
from pathlib import Path

from arke import disk
from arke.archive.files.scratch import Scratch
from arke.ipld.cid import Cid
from arke.model.errors import Conflict
from arke.preservation.ocfl import layout
from arke.preservation.ocfl.object_record import ObjectRecord

_MARKER, _INDEX = "arke-export.json", "index.tsv"
# OCFL allows other folders only under `extensions`, and a rename needs drafts on the same disk.
_DRAFTS = "extensions/arke-drafts"
# A batch of drafts shares one sync. An interruption loses at most one batch.
_BATCH, _BATCH_SECONDS = 500, 5


@contextmanager
def locked(path: Path) -> Iterator["StorageRoot"]:
    disk.make_folder(path)
    descriptor = os.open(path, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Conflict(f"Another export is writing to {path}. Wait for it to end.") from None
        yield StorageRoot(path)
    finally:
        os.close(descriptor)


class StorageRoot:
    def __init__(self, path: Path) -> None:
        self.path, self._drafts = path, path / _DRAFTS
        self.head = self._read_marker()
        self.placed = 0
        self.failed = list[str]()
        self._waiting = list[tuple[Path, Path | None, Path]]()
        self._numbers, self._since = count(), time.monotonic()

    def _read_marker(self) -> Cid | None:
        """The head of the last export, or None if the folder is new."""
        try:
            return Cid.parse(json.loads((self.path / _MARKER).read_bytes())["head"])
        except FileNotFoundError:
            ours = self._drafts, self._drafts.parent
            found = [*self.path.iterdir(), *self._drafts.parent.glob("*")]
            if not (others := [x.name for x in found if x not in ours]):
                return None
            cause = f"is not empty, and no export of Arke's: it holds {min(others)!r}"
        except (ValueError, KeyError, TypeError):
            cause = f"has a damaged {_MARKER}, so it may be another archive's"
        raise Conflict(f"{self.path} {cause}. Name a new or empty folder, such as one in it.")

    @contextmanager
    def drafting(self, head: Cid) -> Iterator[None]:
        """Remove all drafts before and after, since any may hold a file that has been destroyed."""
        _remove(self._drafts)
        try:
            disk.make_folder(self._drafts)
            self.note_head(head)
            self._put(layout.root_files())
            yield
        finally:
            _remove(self._drafts)
            disk.sync(self._drafts.parent if self._drafts.parent.is_dir() else self.path)

    def note_head(self, head: Cid) -> None:
        self._put({_MARKER: layout.as_json({"head": head})})

    def _put(self, files: Mapping[str, bytes]) -> None:
        for name, data in files.items():
            if not ((path := self.path / name).is_file() and path.read_bytes() == data):
                disk.replace_files(self._drafts, {str(path): data}, lambda: None)

    def scan_objects(self, held: Scratch) -> None:
        """Add to `held`, under each PI, its object's folder and fingerprint, joined by a slash."""
        self.failed = []
        with os.scandir(self.path) as entries:
            for entry in entries:
                if not entry.is_dir() or entry.name == self._drafts.parent.name:
                    continue
                if (record := ObjectRecord.read(Path(entry))) is None:
                    self.failed.append(f"{entry.path} has no good logs/arke.json. Move it away.")
                elif not held.add(record.pi, f"{entry.name}/{record.fingerprint()}"):
                    other = (held.get(record.pi) or "").rpartition("/")[0]
                    self.failed.append(f"{entry.path} and {other} are one entity. Remove either.")

    @contextmanager
    def index(self) -> Iterator[Callable[[ObjectRecord, str | None], None]]:
        def add(record: ObjectRecord, title: str | None) -> None:
            others = " ".join(bound["ark"] for bound in record.arks if bound["ark"] != record.id)
            state = record.access["level"] + ", withdrawn" * record.withdrawn
            cells = record.id, layout.folder_of(record.id), record.pi, state, others
            print(*cells, _as_cell(title or ""), sep="\t", file=output)

        draft, path = self._drafts / _INDEX, self.path / _INDEX
        with draft.open("w", encoding="utf-8") as output:
            print("id", "folder", "pi", "access", "other_arks", "title", sep="\t", file=output)
            try:
                yield add
            except BaseException:
                path.unlink(missing_ok=True)  # it may hold a title that has been destroyed
                raise
        if not (path.is_file() and filecmp.cmp(draft, path, shallow=False)):
            disk.sync(draft)
            draft.replace(path)
            disk.sync(self.path)

    @asynccontextmanager
    async def draft(self, object_id: str, old: Path | None) -> AsyncIterator[Path]:
        """Yield an empty folder. Once filled, it is queued to replace `old`."""
        (draft := self._drafts / str(next(self._numbers))).mkdir()
        try:
            yield draft
        except BaseException:
            _remove(draft)
            raise
        self._waiting.append((draft, old, self.path / layout.folder_of(object_id)))
        if len(self._waiting) == _BATCH or time.monotonic() > self._since + _BATCH_SECONDS:
            await self.place_drafts()

    async def place_drafts(self) -> None:
        """Sync each draft, move it into place, and sync again before removing the old object."""
        waiting, self._waiting = self._waiting, []
        if waiting:
            await asyncio.to_thread(disk.sync_tree, self._drafts)
            for draft, old, place in waiting:
                self._place(draft, old, place)
            await asyncio.to_thread(disk.sync, self.path)
            for draft, _, _ in waiting:
                _remove(draft)
        self._since = time.monotonic()

    def _place(self, draft: Path, old: Path | None, place: Path) -> None:
        """If the id has changed, swap the content and then rename, so there are never two."""
        if old:
            disk.exchange(draft, old)
        if not os.path.lexists(place):
            (old or draft).rename(place)
        elif old != place:
            self.failed.append(f"{place} is in the way of another object. Move it away.")
            return
        self.placed += 1


def _as_cell(text: str) -> str:
    """The text on one line, safe from being read by a spreadsheet as a formula or a quotation."""
    line = " ".join(re.sub("[\x00-\x1f\x7f-\x9f]", " ", text).split())
    return f"'{line}" if line.startswith(("=", "+", "-", "@", '"')) else line


def _remove(folder: Path) -> None:
    """Remove the declarations first, so that no half-removed folder claims to be an object."""
    if folder.exists():
        for part in [folder, *folder.iterdir()]:
            if part.is_dir():
                (part / layout.OBJECT_DECLARATION).unlink(missing_ok=True)
        shutil.rmtree(folder)
