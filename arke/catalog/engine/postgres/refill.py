"""Putting a rebuilt catalog's rows in place of the old ones.

The old tables stay, and with them their grants and whatever others have built on them.
"""

from arke.catalog.engine.postgres.connection import PostgresConnection
from arke.model.errors import Conflict

_COLUMNS = """
    SELECT quote_ident(c.relname), string_agg(quote_ident(a.attname), ', ' ORDER BY a.attnum)
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    JOIN pg_attribute a ON a.attrelid = c.oid
    WHERE n.nspname = ? AND c.relkind = 'r'
        AND a.attnum > 0 AND NOT a.attisdropped AND a.attgenerated = ''
    GROUP BY c.relname"""
_REFERENCES = """
    SELECT k.conname, k.conrelid::regclass::text, quote_ident(c.relname) FROM pg_constraint k
    JOIN pg_class c ON c.oid = k.confrelid JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE k.contype = 'f' AND n.nspname = ?"""


def _tables(sql: PostgresConnection, schema: str) -> dict[str, str]:
    """The columns that can be written, by table."""
    return dict(sql.run(_COLUMNS, schema))


def check_refillable(sql: PostgresConnection, schema: str, draft: str) -> None:
    ours = _tables(sql, draft)
    for constraint, holder, table in sql.run(_REFERENCES, schema):
        if table in ours:
            raise Conflict(
                f"The foreign key {constraint} of the table {holder} refers to {schema}.{table}, "
                "which a rebuild must empty. Drop that key, rebuild, and add it again."
            )


def refill(sql: PostgresConnection, schema: str, draft: str) -> None:
    present = _tables(sql, schema)
    for table, columns in _tables(sql, draft).items():
        old, new = f"{schema}.{table}", f"{draft}.{table}"
        if table in present:
            sql.run_bulk(
                f"TRUNCATE {old}; INSERT INTO {old} ({columns}) SELECT {columns} FROM {new}"
            )
        else:
            sql.run_bulk(f"ALTER TABLE {new} SET SCHEMA {schema}")


def drop_draft(sql: PostgresConnection, draft: str) -> None:
    tables = _tables(sql, draft)
    if tables and "migrations" not in tables:
        raise Conflict(
            f"A rebuild works in the schema {draft}, which is someone else's. Rename it."
        )
    for table in tables:
        sql.run_bulk(f"DROP TABLE {draft}.{table}")
    sql.run(f"DROP SCHEMA IF EXISTS {draft}")
