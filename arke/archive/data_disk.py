"""The disk of the data folder, which may be full or read-only.

SQLite must make a small file before it can even read. So a server keeps some room in reserve, and
whoever finds the disk full at its start gives that up.
"""

import os
import shutil
from contextlib import suppress

from arke import disk
from arke.model.errors import ArkeError, NodeError, NoSpace
from arke.settings import Settings

_RESERVE, _RESERVE_BYTES = "reserve", 512 << 10
_ROOM_TO_OPEN, _ROOM_TO_WRITE = 256 << 10, 1 << 20


def refusal(settings: Settings) -> ArkeError | None:
    """Why the data folder could take no write now. Kubo with PostgreSQL needs none."""
    if settings.node_kind == "kubo" and settings.catalog_url:
        return None
    if not disk.can_write(settings.data):
        return NodeError("The data folder is read-only.")
    if _has_less(settings, _ROOM_TO_WRITE):
        return NoSpace("The data folder's disk is full. Free some space.")
    return None


def keep_reserve(settings: Settings) -> None:
    path = settings.data / _RESERVE
    if not (path.exists() or _has_less(settings, 4 * _ROOM_TO_WRITE)):
        with suppress(OSError):
            path.write_bytes(os.urandom(_RESERVE_BYTES))  # a file system may compress zeros
            disk.sync(path)
            disk.sync(settings.data)


def make_room_to_open(settings: Settings) -> None:
    if _has_less(settings, _ROOM_TO_OPEN):
        with suppress(OSError):
            (settings.data / _RESERVE).unlink()


def is_frozen(settings: Settings) -> bool:
    """Whether its databases cannot be opened in the usual way."""
    if not disk.can_write(settings.data):
        return True
    is_open = any([*settings.data.glob("*-shm"), *settings.node_path.glob("*-shm")])
    return not is_open and _has_less(settings, _ROOM_TO_OPEN)


def _has_less(settings: Settings, room: int) -> bool:
    return settings.data.exists() and shutil.disk_usage(settings.data).free < room
