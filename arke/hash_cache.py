"""The hashes of large files, remembered so that a later run can send first and read afterwards.

A remembered hash is a guess, since a file can change while all that `stat` says of it stays. So
nothing may rest on one until `is_current` has read the file. The cache may be deleted at any time.
"""

import hashlib
import json
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

from arke.hashed_file import HashedFile
from arke.ipld.cid import Cid
from arke.jobs.progress import SILENT, Progress
from arke.model.errors import Invalid

LARGE_BYTES = 16 << 20
"""From this size on, a file's hash is remembered and its upload resumes."""
_KEPT_SECONDS = 30 * 86400

_Stamp = list[int]


def user_folder() -> Path | None:
    """Where this user's hashes are kept, or None if the user has no home."""
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME", "")
    if not os.path.isabs(base):
        base = os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")
    return Path(base, "arke", "hashes") if os.path.isabs(base) else None


def is_cached(content: HashedFile) -> bool:
    return isinstance(content.source, Path) and content.size >= LARGE_BYTES


class HashCache:
    """One run's use of the cache. Without a folder it remembers nothing beyond the run."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder, self._is_pruned = folder, False
        self._read_here = dict[Path, tuple[_Stamp, HashedFile]]()

    def guess(self, source: Path | bytes, progress: Progress = SILENT) -> HashedFile:
        """Hash a small file. A large one is read only if it seems to have changed."""
        if isinstance(source, bytes) or source.stat().st_size < LARGE_BYTES:
            return HashedFile.of(source, progress)
        recalled = None if source in self._read_here else self._recall(source)
        return recalled or self._read(source, progress)

    def is_guess(self, content: HashedFile) -> bool:
        """Whether the hash is an earlier run's, and this run has not read the file yet."""
        return is_cached(content) and content.source not in self._read_here

    def is_current(self, content: HashedFile, progress: Progress = SILENT) -> bool:
        """Whether a file still has these bytes. If not, the next `guess` has the new ones."""
        if not is_cached(content):
            return True
        assert isinstance(content.source, Path)
        try:
            return self._read(content.source, progress) == content
        except OSError:
            return False

    def _read(self, path: Path, progress: Progress) -> HashedFile:
        """A file is read once in a run, and again whenever it has been touched since."""
        stamp, known = _stamp_of(path), self._read_here.get(path)
        if known and known[0] == stamp:
            return known[1]
        content = HashedFile.of(path, progress)
        self._read_here[path] = stamp, content
        self._remember(path, stamp, content)
        return content

    def _recall(self, path: Path) -> HashedFile | None:
        with suppress(OSError, ValueError, TypeError, Invalid):
            if entry := self._entry_of(path):
                stamp, cid, sha256 = json.loads(entry.read_bytes())
                if stamp == _stamp_of(path):
                    return HashedFile(path, Cid.parse(str(cid)), stamp[0], str(sha256))
        return None

    def _remember(self, path: Path, stamp: _Stamp, content: HashedFile) -> None:
        """An entry that is cut off is no JSON, and so is as good as none."""
        with suppress(OSError):
            if entry := self._entry_of(path):
                entry.parent.mkdir(0o700, parents=True, exist_ok=True)
                entry.write_text(json.dumps([stamp, content.cid, content.sha256]))
                self._prune(entry.parent)

    def _prune(self, folder: Path) -> None:
        if not self._is_pruned:
            self._is_pruned, oldest = True, time.time() - _KEPT_SECONDS
            for entry in folder.iterdir():
                if entry.stat().st_mtime < oldest:
                    entry.unlink()

    def _entry_of(self, path: Path) -> Path | None:
        name = hashlib.sha256(os.fsencode(path.absolute())).hexdigest()
        return self._folder and self._folder / name


def _stamp_of(path: Path) -> _Stamp:
    stat = path.stat()
    return [stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_ino]
