"""Writing files so that they survive a loss of power, and disks that are full or read-only."""

import ctypes
import errno
import fcntl
import os
import shutil
import sqlite3
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

_linux = ctypes.CDLL(None, use_errno=True) if sys.platform == "linux" else None
# One syncfs costs about as much as a few fsyncs, however many files it covers.
_syncfs = getattr(_linux, "syncfs", None)
_FSYNCS_PER_SYNCFS = 4
_renameat2 = getattr(_linux, "renameat2", None)
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2
_PREFIX, _SUFFIX = "arke-", ".disposable"


def is_full(error: Exception) -> bool:
    return getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def require_room(folder: Path, size: float) -> None:
    if shutil.disk_usage(folder).free < size:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def require_room_to_vacuum(database: Path) -> None:
    """A VACUUM that runs out of room leaves a WAL that fills the disk.

    It writes the whole database twice: to a temporary file, and to the WAL.
    """
    shares_disk = Path(tempfile.gettempdir()).stat().st_dev == database.stat().st_dev
    require_room(database.parent, database.stat().st_size * (2.1 if shares_disk else 1.1))


def read_sqlite(path: Path) -> sqlite3.Connection:
    """Open a database in WAL mode, without making any file beside it."""
    has_wal, has_index = (Path(f"{path}{suffix}").exists() for suffix in ("-wal", "-shm"))
    way = "immutable=1" if not has_wal else "mode=ro" if has_index else "mode=ro&vfs=unix-none"
    db = sqlite3.connect(f"{path.absolute().as_uri()}?{way}", uri=True, check_same_thread=False)
    if has_wal and not has_index:
        db.execute("PRAGMA locking_mode = EXCLUSIVE")  # so the WAL's index is kept in memory
    return db


def sync(path: Path | str, *, whole_disk: bool = False) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        if not (whole_disk and _syncfs):
            os.fsync(descriptor)
        elif _syncfs(descriptor):
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    finally:
        os.close(descriptor)


def sync_tree(folder: Path) -> None:
    if _syncfs:
        sync(folder, whole_disk=True)
    else:
        for path in [*folder.rglob("*"), folder]:
            sync(path)


def exchange(draft: Path, folder: Path) -> None:
    """Swap two folders. Where the disk cannot do so in one step, `folder` is gone for a moment."""
    paths = _AT_FDCWD, bytes(draft), _AT_FDCWD, bytes(folder)
    if _renameat2 is None or _renameat2(*paths, _RENAME_EXCHANGE):
        aside = folder.rename(draft.with_name(f"{draft.name}.old"))
        try:
            draft.rename(folder)
        except OSError:
            aside.rename(folder)
            raise
        aside.rename(draft)


def make_folder(path: Path) -> None:
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(exist_ok=True)
        sync(path.parent)


def replace_files(scratch: Path, contents: Mapping[str, bytes], guard: Callable[[], None]) -> None:
    """Write each content to its path, in order. `guard` runs before each, and raises to stop.

    A reader sees either the whole old file or the whole new one.
    """
    use_syncfs = _syncfs is not None and len(contents) > _FSYNCS_PER_SYNCFS
    drafts = [f"{scratch}/{os.getpid()}-{number}.tip" for number in range(len(contents))]
    folders = list(dict.fromkeys(map(os.path.dirname, contents)))
    for folder in folders:
        make_folder(Path(folder))
    for draft, content in zip(drafts, contents.values(), strict=True):
        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o644)
        try:
            while content:
                content = content[os.write(descriptor, content) :]
            if not use_syncfs:
                os.fsync(descriptor)
        finally:
            os.close(descriptor)
    if use_syncfs:
        sync(scratch, whole_disk=True)
    for draft, path in zip(drafts, contents, strict=True):
        guard()
        os.replace(draft, path)
    for folder in folders:
        sync(folder)


@contextmanager
def locked(folder: Path, *, shared: bool = False) -> Iterator[None]:
    """Wait for the folder's lock, which keeps out other threads as well as other processes."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH if shared else fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def hold(folder: Path) -> int | None:
    """A descriptor that holds the folder's lock, or None if it is held already or is gone."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except FileNotFoundError:
        return None
    with suppress(BlockingIOError):
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if folder.is_dir():
            return descriptor
    os.close(descriptor)
    return None


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """A folder in TMPDIR. First it removes those that a crash has left, which nobody holds."""
    for other in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*{_SUFFIX}"):
        with suppress(OSError):
            is_ours = other.is_dir() and other.lstat().st_uid == os.geteuid()
            if is_ours and (abandoned := hold(other)) is not None:
                shutil.rmtree(other, ignore_errors=True)
                os.close(abandoned)
    held = None
    while held is None:  # another process may remove it between its making and its locking
        held = hold(folder := Path(tempfile.mkdtemp(_SUFFIX, _PREFIX)))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os.close(held)


def can_write(folder: Path) -> bool:
    """Whether this process may write in the folder, or create it if it does not exist."""
    nearest = next(path for path in [folder, *folder.absolute().parents] if os.path.exists(path))
    return os.access(nearest, os.W_OK)
