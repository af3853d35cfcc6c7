"""What an auditor remembers of one log, in one SQLite file."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from arke.model.errors import Conflict, Invalid
from arke.tlog import merkle, tiles
from arke.tlog.checkpoint import Checkpoint

_APPLICATION, _FORMAT = int.from_bytes(b"ArkA"), 1

# `tiles` holds the verified tiles of the checkpoint `signed`. Each leaf below `reached` has been
# requested, and is either in `withheld` or has its facts in `versions` and `bindings`. A finding
# with a `since` is a gap in the versions, which a withheld leaf between `since` and `leaf` may yet
# fill.
_SCHEMA = f"""
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {_FORMAT};
    CREATE TABLE log (signed TEXT, reached INTEGER NOT NULL);
    INSERT INTO log VALUES (NULL, 0);
    CREATE TABLE tiles (level INTEGER, number INTEGER, hashes BLOB, PRIMARY KEY (level, number));
    CREATE TABLE withheld (leaf INTEGER PRIMARY KEY);
    CREATE TABLE versions (leaf INTEGER PRIMARY KEY, pi TEXT, ver INTEGER, cid TEXT, prev TEXT);
    CREATE INDEX versions_by_pi ON versions (pi);
    CREATE TABLE bindings (leaf INTEGER PRIMARY KEY, ark TEXT, pi TEXT, is_reserved INTEGER);
    CREATE INDEX bindings_by_ark ON bindings (ark);
    CREATE TABLE findings (
        leaf INTEGER, rule TEXT, subject TEXT, message TEXT, since INTEGER, PRIMARY KEY (leaf, rule)
    )"""


class AuditState:
    """A transaction is always open. Whatever `save` has not committed is lost."""

    def __init__(self, path: Path, db: sqlite3.Connection) -> None:
        self.path, self.db = path, db

    def save(self) -> None:
        self.db.execute("COMMIT")
        self.db.execute("BEGIN")

    def undo(self) -> None:
        self.db.execute("ROLLBACK")
        self.db.execute("BEGIN")

    @property
    def signed(self) -> str | None:
        signed: str | None = self.db.execute("SELECT signed FROM log").fetchone()[0]
        return signed

    @property
    def checkpoint(self) -> Checkpoint | None:
        return Checkpoint.unverified(signed) if (signed := self.signed) else None

    @property
    def reached(self) -> int:
        return int(self.db.execute("SELECT reached FROM log").fetchone()[0])

    def tile(self, level: int, number: int) -> bytes:
        """The hashes of this tile that are known so far, which may be none."""
        query = "SELECT hashes FROM tiles WHERE level = ? AND number = ?"
        return next((hashes for (hashes,) in self.db.execute(query, (level, number))), b"")

    def root(self, size: int) -> bytes:
        return merkle.root(tiles.subtrees(self.tile), size)

    def count_withheld(self) -> int:
        return int(self.db.execute("SELECT count(*) FROM withheld").fetchone()[0])

    def is_any_withheld(self, leaves: list[int]) -> bool:
        query = "SELECT 1 FROM withheld WHERE leaf = ?"
        return any(self.db.execute(query, [leaf]).fetchone() for leaf in leaves)

    def save_evidence(self, signed: str) -> Path:
        """Save a checkpoint as evidence. The name includes its root, so it overwrites no other."""
        _, size, root = Checkpoint.unverified(signed)
        path = self.path.with_name(f"{self.path.name}.{size}-{root.hex()[:32]}.checkpoint")
        with (draft := path.with_suffix(".part")).open("wb") as file:
            file.write(signed.encode())
            file.flush()
            os.fsync(file.fileno())
        return draft.replace(path)


@contextmanager
def opened(path: Path) -> Iterator[AuditState]:
    """Open the state file, and lock it against other audits."""
    try:
        with closing(sqlite3.connect(path.absolute(), timeout=1, isolation_level=None)) as db:
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
            db.execute("PRAGMA cache_size = -32768")
            db.execute("BEGIN EXCLUSIVE")
            if not db.execute("SELECT 1 FROM sqlite_master").fetchone():
                for statement in _SCHEMA.split(";"):
                    db.execute(statement)
            marks = db.execute("SELECT * FROM pragma_application_id, pragma_user_version")
            if marks.fetchone() != (_APPLICATION, _FORMAT):
                raise Invalid(f"{path} is not the state of an audit that this release can read.")
            (state := AuditState(path, db)).save()
            _check_undamaged(state)
            yield state
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise Conflict(f"Another audit is using {path}.") from None
        raise Invalid(f"{path} cannot serve as the state of an audit: {error}.") from None


def _check_undamaged(state: AuditState) -> None:
    """Refuse a damaged state file, whose faults would otherwise be blamed on the archive."""
    try:
        if (known := state.checkpoint) and state.root(known.size) != known.root:
            raise ValueError
    except ValueError:
        raise Invalid(f"{state.path} is damaged. Put back a copy of it.") from None
