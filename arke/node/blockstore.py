"""The embedded node's blocks. Every call blocks.

Small blocks are rows of a SQLite file. An upload of many chunks is kept whole as a plain file
named by its CID, and its leaves are rows that point into that file.
"""

import fcntl
import os
import sqlite3
import tempfile
import threading
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from arke import disk
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE, Builder

_SCHEMA = """
CREATE TABLE IF NOT EXISTS blocks (
    cid TEXT PRIMARY KEY, file TEXT, start INTEGER, size INTEGER, data BLOB
)
"""
_Row = tuple[Cid, Cid | None, int | None, int | None, bytes | None]


class BlockStore:
    def __init__(self, folder: Path) -> None:
        self._path = folder / "blocks.sqlite"
        self.files = folder / "files"
        self.scratch = folder / "scratch"
        self._local = threading.local()
        self._connections: list[sqlite3.Connection] = []
        self._writing = threading.Lock()
        disk.make_folder(self.files)
        disk.make_folder(self.scratch)
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute(_SCHEMA)
        self._remove_abandoned_drafts()

    @property
    def _db(self) -> sqlite3.Connection:
        if not hasattr(self._local, "db"):
            db = sqlite3.connect(self._path, timeout=30, check_same_thread=False)
            db.execute("PRAGMA synchronous = FULL")
            db.execute("PRAGMA fullfsync = ON")
            self._connections.append(db)
            self._local.db = db
        connection: sqlite3.Connection = self._local.db
        return connection

    def close(self) -> None:
        for connection in self._connections:
            connection.close()

    def get(self, cid: Cid) -> bytes | None:
        query = "SELECT file, start, size, data FROM blocks WHERE cid = ?"
        match self._db.execute(query, (cid,)).fetchone():
            case (None, _, _, bytes(data)):
                return data
            case (str(name), start, size, _):
                with suppress(FileNotFoundError), open(self.files / name, "rb", 0) as file:
                    return os.pread(file.fileno(), size, start)
        return None

    def has_whole(self, root: Cid) -> bool:
        waiting = [root]
        while waiting:
            cid = waiting.pop()
            query = "SELECT file, data FROM blocks WHERE cid = ?"
            row = self._db.execute(query, (cid,)).fetchone()
            if row is None or (row[0] and not (self.files / row[0]).exists()):
                return False
            waiting.extend(set(Block(cid, row[1]).links()))
        return True

    def put(self, blocks: Iterable[Block]) -> None:
        self.record((cid, None, None, None, data) for cid, data in blocks)

    def record(self, rows: Iterable[_Row]) -> None:
        """Storing a block again replaces it, which is how a damaged one is mended."""
        with self._writing, self._db as db:
            db.executemany("INSERT OR REPLACE INTO blocks VALUES (?, ?, ?, ?, ?)", rows)

    def _remove_abandoned_drafts(self) -> None:
        for path in self.scratch.glob("*.upload"):
            with suppress(OSError), path.open("rb") as draft:
                fcntl.flock(draft, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if os.fstat(draft.fileno()).st_size:  # an empty one may be about to be locked
                    path.unlink()


class Draft:
    """An upload on its way in. Nothing of it remains unless it is finished."""

    def __init__(self, store: BlockStore) -> None:
        self._store = store
        descriptor, self._path = tempfile.mkstemp(".upload", dir=store.scratch)
        self._file = os.fdopen(descriptor, "wb")
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        os.fchmod(descriptor, 0o644)
        self._builder = Builder()
        self._leaves: list[Cid] = []

    def write(self, chunks: Sequence[bytes]) -> None:
        for chunk in chunks:
            self._leaves.append(self._builder.add(chunk))
            self._file.write(chunk)

    def finish(self) -> Cid:
        root, size = self._builder.finish(), self._file.tell()
        self._file.flush()
        os.fsync(self._file.fileno())
        os.replace(self._path, self._store.files / root)
        disk.sync(self._store.files)
        starts = range(0, size or 1, CHUNK_SIZE)
        leaves = zip(self._leaves or [root], starts, strict=True)
        self._store.record((cid, root, at, min(CHUNK_SIZE, size - at), None) for cid, at in leaves)
        self._store.put(self._builder.interior)
        return root

    def close(self) -> None:
        Path(self._path).unlink(missing_ok=True)
        with suppress(OSError):
            self._file.close()
