"""What the log does not hold: people, keys, activity and the like.

It is kept as a SQLite catalog in which only the private tables have rows. So it is the same for
either database, it records its own schema, and a later release migrates it like any catalog.
"""

import gzip
import shutil
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

from arke import disk
from arke.archive.archive import Archive
from arke.archive.signing.key_file import KeyFile
from arke.catalog import private_tables
from arke.catalog.engine.database import Sql
from arke.catalog.engine.sqlite import Sqlite
from arke.catalog.migrations import migrate
from arke.catalog.signing import keys as log_keys
from arke.catalog.transaction import Tx, read_state
from arke.model import clock
from arke.model.errors import Invalid
from arke.settings import Settings
from arke.tlog.note import Signer

_HOUR, _DAY = 3600_000, 24 * 3600_000


class PrivateState:
    """Every call blocks."""

    def __init__(self, sql: Sql, path: Path, written: int | None) -> None:
        self.sql, self._path = sql, path
        self.written = written
        """When a copy was given it, if it comes from one."""

    @classmethod
    @contextmanager
    def open(cls, packed: BinaryIO | None = None, written: int = 0) -> Iterator["PrivateState"]:
        """An empty state, or the one that `pack` wrote. It lies in a temporary folder."""
        with disk.temporary_folder() as folder:
            database = Sqlite(path := folder / "private.sqlite")
            if packed:
                _unpack(packed, path)
            with database.failures(), closing(database.connect()) as sql:
                sql.run("PRAGMA synchronous = OFF")
                sql.run("PRAGMA journal_mode = MEMORY")
                migrate(sql)
                yield cls(sql, path, written if packed else None)

    def take(self, source: Sql, *, for_copy: bool = False) -> None:
        """Take the private rows of a catalog. If it is damaged, those read so far stay."""
        tables = private_tables.carried(by_copy=for_copy)
        source.begin_snapshot()
        self.sql.begin()
        try:
            private_tables.take(source, self.sql, tables)
            self._take_flags(source)
        finally:
            self.sql.commit()
        source.commit()

    def _take_flags(self, source: Sql) -> None:
        state = read_state(source)
        self.sql.run("UPDATE state SET mirror_of = coalesce(mirror_of, ?)", state.mirror_of)
        if state.last_change:
            flags = state.last_change, state.is_replayed
            self.sql.run("UPDATE state SET last_change = ?, is_replayed = ?", *flags)

    @property
    def changes(self) -> int:
        """How many changes the log had when this was taken."""
        return read_state(self.sql).last_change

    def put(self, tx: Tx) -> None:
        """Put the rows in a catalog whose log has been replayed."""
        tables = private_tables.carried(by_copy=self.written is not None)
        private_tables.put(self.sql, tx.sql, tables)
        if self.written is not None:
            private_tables.note_taken(tx.sql, self.written)
        ours = read_state(self.sql)
        tx.state.mirror_of = ours.mirror_of
        if ours.last_change:
            tx.state.is_replayed *= ours.is_replayed

    def put_openings(self, tx: Tx) -> None:
        """Put what was opened by changes that have been replayed since `put`."""
        private_tables.put_openings(self.sql, tx.sql)

    def add_signer(self, signer: Signer) -> None:
        """Add the secret of a signing key of which the catalog has only the public half."""
        known = {key.vkey: key for key in log_keys.every(self.sql)}
        if key := known.get(str(signer.verifier)):
            log_keys.save(self.sql, key._replace(secret=signer.secret()))

    def pack(self, target: BinaryIO) -> None:
        with self._path.open("rb") as file, gzip.GzipFile("", "wb", 1, target) as packed:
            shutil.copyfileobj(file, packed)


def _unpack(packed: BinaryIO, path: Path) -> None:
    try:
        with gzip.GzipFile("", "rb", fileobj=packed) as source, path.open("wb") as file:
            shutil.copyfileobj(source, file)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise Invalid(f"The copy's private state cannot be read: {error}.") from None


class Version(NamedTuple):
    """Identifies the private state at a time, in milliseconds."""

    urgent: str
    can_wait: str
    at: int

    def __str__(self) -> str:
        return " ".join(map(str, self))

    def is_due(self, held: str | None, *, by_hand: bool) -> bool:
        """Whether a copy that was last given the version `held` should be given this one.

        It gets one a day even if nothing changes, so that the older ones, which may name an erased
        person, are pushed out.
        """
        if not held:
            return True
        urgent, can_wait, at = held.split()
        patience = _DAY if can_wait == self.can_wait else 0 if by_hand else _HOUR
        return urgent != self.urgent or abs(self.at - int(at)) >= patience


def key_in_file(settings: Settings) -> Signer | None:
    return KeyFile(settings.log_key).read() if settings.log_key else None


async def version(archive: Archive) -> Version:
    urgent, can_wait = await archive.catalog.read_aside(private_tables.versions)
    # A command that lacks ARKE_LOG_KEY writes a state without that key. The server then mends it.
    return Version(urgent + "+" * bool(key_in_file(archive.settings)), can_wait, clock.now())


async def write(archive: Archive, target: BinaryIO) -> None:
    """Write the private state for a copy, which must encrypt it."""

    def pack(source: Sql) -> None:
        with PrivateState.open() as state:
            state.take(source, for_copy=True)
            if signer := key_in_file(archive.settings):
                state.add_signer(signer)
            state.pack(target)

    await archive.catalog.read_aside(pack)
    target.seek(0)
