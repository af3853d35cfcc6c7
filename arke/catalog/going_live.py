"""What the set-up page and the checklist remember. Neither the log nor a copy has it."""

import os
from pathlib import Path

from arke.catalog.engine.database import Sql
from arke.model import clock
from arke.model.parsing.encodings import storable


def is_skipped(sql: Sql) -> bool:
    return bool(sql.run("SELECT 1 FROM set_up_skipped"))


def skip(sql: Sql) -> None:
    if not is_skipped(sql):
        sql.run("INSERT INTO set_up_skipped VALUES (?)", clock.now())


def key_files(sql: Sql) -> list[str]:
    return [path for (path,) in sql.run("SELECT path FROM recovery_key_files ORDER BY path")]


def note_key_file(sql: Sql, file: Path) -> None:
    path = storable(os.path.abspath(file))
    sql.run("INSERT INTO recovery_key_files VALUES (?) ON CONFLICT DO NOTHING", path)


def copies_on_own_disk(sql: Sql) -> set[str]:
    """Their addresses."""
    return {address for (address,) in sql.run("SELECT address FROM copies_on_own_disk")}


def note_disk(sql: Sql, address: str, is_own: bool) -> None:
    sql.run("DELETE FROM copies_on_own_disk WHERE address = ?", address)
    if is_own:
        sql.run("INSERT INTO copies_on_own_disk VALUES (?)", address)
