"""A mapping in a temporary file, so that a command's memory does not grow with the archive."""

import sqlite3
from collections.abc import Iterator
from typing import Self


class Scratch:
    """It blocks briefly, so it is for commands and not for a server."""

    def __init__(self) -> None:
        self._db = sqlite3.connect("")
        self._db.execute("PRAGMA journal_mode = OFF")
        self._db.execute("CREATE TABLE items (key TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()

    def add(self, key: str, value: str = "") -> bool:
        """False, and nothing changed, if the key is there."""
        return (
            self._db.execute("INSERT OR IGNORE INTO items VALUES (?, ?)", (key, value)).rowcount > 0
        )

    def get(self, key: str) -> str | None:
        row = self._db.execute("SELECT value FROM items WHERE key = ?", (key,)).fetchone()
        return row[0] if row else None

    def items(self) -> Iterator[tuple[str, str]]:
        return self._db.execute("SELECT key, value FROM items ORDER BY key")
