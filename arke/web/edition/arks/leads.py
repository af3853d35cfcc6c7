"""Where each ARK leads. The list is kept on disk, since it can be longer than memory allows."""

import sqlite3
from collections.abc import Iterator
from hashlib import sha256
from itertools import groupby
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import unquote

Kind = Literal["page", "url", "record", "prefix", "routed", "403", "404", "410"]
"""`page` is a page or a file of the edition, and a number is the status of a notice in it. The rest
are URLs: that of a `record`, whose id keeps its hyphens; one that takes the rest of any ARK with
this `prefix`; and one that a shoulder's pattern has `routed` to."""

NAME = "{name}"
"""Stands for an ARK's name in the target of a pattern. No URI has a brace."""

_NAME_BYTES = 255
INDEX = "index.html"


class Lead(NamedTuple):
    ark: str
    kind: Kind
    target: str
    """A URL, or a path in the edition."""
    pi: str | None = None

    @property
    def is_elsewhere(self) -> bool:
        return self.kind in ("url", "record", "prefix", "routed")

    @property
    def name(self) -> str:
        """It changes with the target, so a file of this name shows that the lead still holds."""
        return hashed_name(f"{self.ark} {self.kind} {self.target}".encode())

    @property
    def description(self) -> str:
        """The path of the answer to `?info`."""
        return f"arks/{self.name}.txt"

    @property
    def own_page(self) -> str:
        """A path for a page that leads on, which any disk can hold."""
        return f"arks/{self.name}.html"


def hashed_name(data: bytes) -> str:
    digest = sha256(data).hexdigest()
    return f"{digest[:2]}/{digest[2:24]}"


def page_path(ark: str) -> str | None:
    """The file that a web server looks for, after `ark:`, or None if no disk can have it there."""
    try:
        names = unquote(ark.removeprefix("ark:").rstrip("/"), errors="strict").split("/")
    except UnicodeDecodeError:
        return None
    if names[-1] == INDEX:
        names.pop()
    for name in names:
        is_special = name in ("", ".", "..") or name.lower() == INDEX or "\\" in name
        if is_special or min(name) < " " or len(name.encode()) > _NAME_BYTES:
            return None
    return "/".join([*names, INDEX])


class Leads:
    def __init__(self, file: Path) -> None:
        file.unlink(missing_ok=True)
        self._db = sqlite3.connect(file)
        self._db.executescript(
            """PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
            CREATE TABLE leads (spelling PRIMARY KEY, is_ark, page, folded, ark, kind, target, pi)
            WITHOUT ROWID"""
        )

    def close(self) -> None:
        self._db.close()

    def add(self, lead: Lead) -> None:
        page = page_path(lead.ark)
        row = lead.ark, True, page, page and page.casefold(), *lead
        self._db.execute("INSERT OR REPLACE INTO leads VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)

    def add_spelling(self, spelling: str, lead: Lead) -> None:
        """What only nginx is told of: a pattern, or another way to write an ARK."""
        row = spelling, False, None, None, *lead
        self._db.execute("INSERT OR IGNORE INTO leads VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)

    def __iter__(self) -> Iterator[Lead]:
        for group in self._grouped("spelling", "is_ark"):
            yield from (lead for _, lead in group)

    def by_page(self, ignoring_case: bool) -> Iterator[list[Lead]]:
        """The leads that have a page, with those together that a disk gives the same one."""
        for group in self._grouped("folded" if ignoring_case else "page", "page IS NOT NULL"):
            yield [lead for _, lead in group]

    def by_spelling(self) -> Iterator[list[tuple[str, Lead]]]:
        """Every spelling, with those together that differ only in case."""
        return self._grouped("lower(spelling)", "1")

    def _grouped(self, key: str, condition: str) -> Iterator[list[tuple[str, Lead]]]:
        columns = f"{key}, spelling, ark, kind, target, pi"
        rows = self._db.execute(f"SELECT {columns} FROM leads WHERE {condition} ORDER BY 1, 2")
        for _, group in groupby(rows, lambda row: row[0]):
            yield [(row[1], Lead(*row[2:])) for row in group]
