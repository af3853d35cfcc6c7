"""Which tables the log cannot refill, and copying them from one catalog to another.

A new table goes in one of the three lists here. A test fails until it does.
"""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

from arke.catalog.access import opened
from arke.catalog.activity import FIRST_UNLOGGED
from arke.catalog.engine.database import Row, Sql, marks, run_rows

_PAGE = 1000


class Table(NamedTuple):
    name: str
    key: str
    """The columns of its primary key. Empty for a table of one row."""
    only: str = "TRUE"
    """The condition on the rows that are private."""
    urgent: str = "*"
    """The columns whose change must reach the copies at once. Each sync reads them whole."""
    can_wait: str = ""
    """A cheap expression over the table, whose change may reach the copies within the hour."""
    in_rebuilds: bool = True
    in_copies: bool = True


PRIVATE = (  # the most needed first, since a damaged catalog is read only as far as it can be
    Table("actors", "id"),
    Table("accounts", "actor"),
    Table(
        "log_keys",
        "vkey",
        urgent="vkey, is_current, secret, stopped, objection, notice",
        can_wait="signed, served, witnessed",
    ),
    Table("store_identity", "id"),
    Table("recovery_keys", "recipient"),
    Table(
        "copies",
        "name",
        urgent="name, address, machine, credentials, is_plain, keep_destroyed, fixity_period",
    ),
    Table("former_store_ids", "id"),
    Table("public_address", ""),
    Table("set_up_skipped", "", in_copies=False),
    Table("recovery_key_files", "path", in_copies=False),
    Table("copies_on_own_disk", "address", in_copies=False),
    Table("mailed", "", in_copies=False),
    Table("known_private_states", "copy", in_copies=False),
    Table("taken_private_state", "", in_copies=False),
    Table("actor_sessions", "digest", in_rebuilds=False),
    Table("activity", "id", f"id >= {FIRST_UNLOGGED}", urgent="", can_wait="max(id)"),
    Table("rounds", "place, began", "ended IS NOT NULL", urgent="", can_wait="max(ended)"),
    Table("rounds", "place, began", "ended IS NULL", in_copies=False),
    Table("damage", "place, block, found", "mended IS NOT NULL", urgent="", can_wait="max(mended)"),
    Table("damage", "place, block, found", "mended IS NULL", in_copies=False),
)
"""A rebuild carries these over, and the copies hold them, row for row."""

UNFINISHED = {"uploads", "doomed", "replies", "jobs", "schedule"}
"""Work in hand on this store's node. A rebuild keeps what still applies, and no copy holds it."""

REFILLED = {
    *("state", "migrations", "refresh", "changes", "change_blocks", "commits", "tips_to_mend"),
    *("entities", "versions", "relations", "former_children", "placements", "parts", "announced"),
    *("bindings", "shoulders", "organizations", "access", "access_history", "staff_only_lists"),
    *("uses", "file_blocks", "unlisted", "destroyed", "to_erase", "tiles", "witnesses"),
    *("harvest", "publicity", "harvest_headers", "harvest_lists", "harvest_finding_aids"),
    *("failed_attempts", "sign_on_attempts", "bucket", "minted_naans"),
    *("site", "site_version", "site_history"),
    *("formats", "format_totals", "misnamed", "formats_reached"),
    *("packs", "locations", "adopted_packs", "undeleted_packs"),
}
"""The log and the node refill these, or they may be lost."""

OPENED = Table("opened", "event, pi, file")
"""It is private too, but a row belongs only in a catalog that has its event."""

_OPENINGS = Table("activity", "id", f"id IN (SELECT event FROM opened) AND id < {FIRST_UNLOGGED}")


def carried(*, by_copy: bool) -> list[Table]:
    return [table for table in PRIVATE if (table.in_copies if by_copy else table.in_rebuilds)]


def take(source: Sql, target: Sql, tables: list[Table]) -> None:
    """Copy the tables to a catalog that has no log. An empty one leaves what was taken before."""
    for table in (*tables, _OPENINGS, OPENED):
        if source.run(f"SELECT 1 FROM {table.name} WHERE {table.only} LIMIT 1"):
            _replace(source, target, table)


def put(source: Sql, target: Sql, tables: list[Table]) -> None:
    """Copy what `take` took to a catalog that has its log."""
    for table in tables:
        _replace(source, target, table)
    put_openings(source, target)


def put_openings(source: Sql, target: Sql) -> None:
    timed = "(SELECT millis FROM activity WHERE id = event), event, pi, file, opens"
    for rows in _pages(source, OPENED, timed):
        opened.restore(target, rows)


def versions(sql: Sql) -> tuple[str, str]:
    """Digests of what a copy must get at once, and of what can wait."""
    urgent, can_wait = hashlib.sha256(), hashlib.sha256()
    for table in carried(by_copy=True):
        for rows in _pages(sql, table, table.urgent) if table.urgent else ():
            urgent.update(ascii((table.name, rows)).encode())
        if table.can_wait:
            rows = sql.run(f"SELECT {table.can_wait} FROM {table.name} WHERE {table.only}")
            can_wait.update(ascii((table.name, sorted(map(ascii, rows)))).encode())
    return urgent.hexdigest()[:32], can_wait.hexdigest()[:32]


def note_taken(sql: Sql, millis: int) -> None:
    sql.run("DELETE FROM taken_private_state")
    sql.run("INSERT INTO taken_private_state VALUES (?)", millis)


def has_taken_later(sql: Sql, millis: int) -> bool:
    return bool(sql.run("SELECT 1 FROM taken_private_state WHERE millis > ?", millis))


def _replace(source: Sql, target: Sql, table: Table) -> None:
    """Both have this release's schema."""
    target.run(f"DELETE FROM {table.name} WHERE {table.only}")
    for rows in _pages(source, table, "*"):
        run_rows(target, f"INSERT INTO {table.name} VALUES {{}}", rows)


def _pages(sql: Sql, table: Table, columns: str) -> Iterator[list[Row]]:
    key = table.key or "TRUE"
    width, after, last = key.count(",") + 1, "", tuple[object, ...]()
    order = f"ORDER BY {key} LIMIT {_PAGE}" if table.key else ""
    query = f"SELECT {key}, {columns} FROM {table.name} WHERE {table.only}"
    while rows := sql.run(f"{query} {after} {order}", *last):
        yield [row[width:] for row in rows]
        if len(rows) < _PAGE:
            return
        last = rows[-1][:width]
        after = f"AND ({key}) > ({marks(last)})"
