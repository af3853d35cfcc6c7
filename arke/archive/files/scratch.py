"""Temporary files for what a walk remembers, so that memory does not grow with the archive.

Nothing in them is ever synced, so a call takes microseconds and may be made on the event loop.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from typing import Self, TypeVar

K = TypeVar("K", bound=str)


class _TemporaryTable:
    def __init__(self, definition: str, mebibytes: int = 2) -> None:
        self._db = sqlite3.connect("")
        self._db.execute("PRAGMA journal_mode = OFF")
        self._db.execute(f"PRAGMA cache_size = {-1024 * mebibytes}")
        self._db.execute(f"CREATE TABLE items {definition}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()


class Scratch(_TemporaryTable):
    """A mapping on disk. Set `large` if it has a key for every block, to give it a larger cache."""

    def __init__(self, *, large: bool = False) -> None:
        super().__init__("(key TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID", 8 if large else 2)

    def add(self, key: str, value: str = "") -> bool:
        """Add the key and return True, or return False if it is there already."""
        return (
            self._db.execute("INSERT OR IGNORE INTO items VALUES (?, ?)", (key, value)).rowcount > 0
        )

    def add_all(self, pairs: Sequence[tuple[str, str]]) -> None:
        """Like `add` for each."""
        query = "SELECT json_extract(value, '$[0]'), json_extract(value, '$[1]') FROM json_each(?)"
        self._db.execute(f"INSERT OR IGNORE INTO items {query}", [json.dumps(pairs)])

    def add_new(self, keys: Iterable[K]) -> list[K]:
        """Add the keys, and return those that were not there."""
        listed = list(dict.fromkeys(keys))
        held = self.among(listed)
        new = [key for key in listed if key not in held]
        query = "INSERT INTO items SELECT value, '' FROM json_each(?)"
        self._db.execute(query, [json.dumps(new)])
        return new

    def among(self, keys: Sequence[str]) -> dict[str, str]:
        """The values of those that are there."""
        query = "SELECT i.key, i.value FROM json_each(?) j CROSS JOIN items i ON i.key = j.value"
        return dict(self._db.execute(query, [json.dumps(keys)]))

    def get(self, key: str) -> str | None:
        row = self._db.execute("SELECT value FROM items WHERE key = ?", (key,)).fetchone()
        return row[0] if row else None

    def items(self) -> Iterator[tuple[str, str]]:
        return self._db.execute("SELECT key, value FROM items ORDER BY key")


class Stack(_TemporaryTable):
    def __init__(self) -> None:
        super().__init__("(value TEXT)")

    def push(self, values: Iterable[str]) -> None:
        self._db.executemany("INSERT INTO items VALUES (?)", zip(values))

    def pop(self) -> str | None:
        row = self._db.execute("SELECT max(rowid), value FROM items").fetchone()
        self._db.execute("DELETE FROM items WHERE rowid = ?", row[:1])
        value: str | None = row[1]
        return value
