"""Where a server keeps its uploads, and how much room they may take. These calls block.

`unfinished` has a folder for each upload. Once its file is stored, only its record is left, in
`finished`. Both are named by the owner and the id, so nobody can name another's upload.
"""

import hashlib
import secrets
import shutil
import time
from contextlib import suppress
from pathlib import Path

from arke import disk
from arke.archive.resumable.partial_file import REMOVED, PartialFile, UploadRecord
from arke.model import limits
from arke.model.errors import Conflict, NoSpace
from arke.settings import Settings


def _prefix(actor: str) -> str:
    return hashlib.sha256(actor.encode()).hexdigest()[:24] + "-"


def _entries(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except FileNotFoundError:
        return []


class UploadFolders:
    def __init__(self, settings: Settings) -> None:
        self.root = settings.data / "uploads"
        self._unfinished, self._finished = self.root / "unfinished", self.root / "finished"
        self._kept_seconds = settings.upload_expiry_hours * 3600

    def partial_file(self, actor: str, upload_id: str) -> PartialFile:
        return PartialFile(self._unfinished / f"{_prefix(actor)}{upload_id}")

    def finished_path(self, file: PartialFile) -> Path:
        return self._finished / file.folder.name

    def expiry(self, record: UploadRecord) -> float:
        return record.saved + self._kept_seconds

    def unfinished(self) -> dict[PartialFile, UploadRecord]:
        found = {}
        for folder in _entries(self._unfinished):
            with suppress(FileNotFoundError, ValueError):
                if folder.suffix != REMOVED:
                    file = PartialFile(folder)
                    found[file] = file.record()
        return found

    def finished(self) -> dict[Path, UploadRecord]:
        found = {}
        for path in _entries(self._finished):
            with suppress(FileNotFoundError, ValueError):
                found[path] = UploadRecord.read(path)
        return found

    def find_or_create(self, actor: str, record: UploadRecord) -> tuple[str, UploadRecord]:
        """Return the id too. An unfinished upload of the same declared file is used again.

        Room is reserved for the rest of each upload that has moved lately. An owner who has too
        many loses the one that has been idle longest.
        """
        for folder in (self._unfinished, self._finished):
            disk.make_folder(folder)
        self.root.chmod(0o700)  # it may hold closed files
        with disk.locked(self.root):
            now, prefix = time.time(), _prefix(actor)
            live = {file: r for file, r in self.unfinished().items() if self.expiry(r) > now}
            own = [file for file in live if file.folder.name.startswith(prefix)]
            for file in own:
                if record.is_same_file(live[file]):
                    return file.folder.name.removeprefix(prefix), live[file]
            since = now - limits.UPLOAD_RESERVED_SECONDS
            reserved = sum(r.length - r.offset for r in live.values() if r.saved > since)
            self.require_room(reserved + record.length)
            own.sort(key=lambda file: live[file].saved)
            most = limits.UNFINISHED_UPLOADS
            if len(own) >= most and not any(file.remove_unless_held() for file in own):
                raise Conflict(f"You are sending {most} uploads already.", limit=most)
            upload_id = secrets.token_hex(16)
            return upload_id, self.partial_file(actor, upload_id).create(record)

    def require_room(self, size: int) -> None:
        """Uploads never take the last of the disk, which the catalog and the node need."""
        usage = shutil.disk_usage(self.root)
        if usage.free - size < min(usage.total // 20, limits.DISK_KEPT_FREE_BYTES):
            raise NoSpace(
                "Arke's data folder has no room for this upload, beside those on their way. "
                "Free some space, or try again later."
            )

    def remove_expired(self) -> None:
        """Also remove what a crash has left half made or half removed."""
        if not self.root.exists():
            return
        with disk.locked(self.root):
            records, now = self.unfinished(), time.time()
            live = {file.folder for file, record in records.items() if self.expiry(record) > now}
            for file in map(PartialFile, _entries(self._unfinished)):
                if file.folder.suffix == REMOVED or self.finished_path(file).exists():
                    file.remove()
                elif file.folder not in live:
                    file.remove_unless_held()
        for path in _entries(self._finished):
            with suppress(FileNotFoundError):
                if path.stat().st_mtime + self._kept_seconds <= now:
                    path.unlink()
