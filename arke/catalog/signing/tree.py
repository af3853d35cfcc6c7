"""The Merkle tree over the published changes. Change number n is leaf n - 1."""

from functools import partial

from arke.catalog import log
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx
from arke.model.log.changes import entry_of
from arke.tlog import merkle, tiles
from arke.tlog.checkpoint import Checkpoint
from arke.tlog.tiles import HASH_BYTES, WIDTH

_LEAVES_A_TRANSACTION = 32 * WIDTH


def size(sql: Sql) -> int:
    query = "SELECT number, length(hashes) FROM tiles WHERE level = 0 ORDER BY number DESC LIMIT 1"
    return next((int(n * WIDTH + length // HASH_BYTES) for n, length in sql.run(query)), 0)


def tile(sql: Sql, level: int, number: int) -> bytes:
    """A tile's hashes. The last tile of a level may be incomplete."""
    rows = sql.run("SELECT hashes FROM tiles WHERE level = ? AND number = ?", level, number)
    return bytes(rows[0][0]) if rows else b""


def subtrees(sql: Sql) -> merkle.Subtrees:
    return tiles.subtrees(partial(tile, sql))


def entries(sql: Sql, start: int, count: int) -> list[bytes]:
    return list(map(entry_of, log.changes(sql, start + 1, start + count)))


def extends(sql: Sql, checkpoint: Checkpoint) -> bool:
    return checkpoint.size <= size(sql) and checkpoint.root == root(sql, checkpoint.size)


def root(sql: Sql, leaves: int) -> bytes:
    return merkle.root(subtrees(sql), leaves)


def grow(tx: Tx) -> bool:
    """Add the next published changes to the tree. Return True once it has them all."""
    sql, start = tx.sql, size(tx.sql)
    count = min(tx.state.published - start, _LEAVES_A_TRANSACTION)
    leaves = b"".join(
        merkle.leaf_hash(entry)
        for at in range(0, count, WIDTH)
        for entry in entries(sql, start + at, min(count - at, WIDTH))
    )
    again = "ON CONFLICT (level, number) DO UPDATE SET hashes = excluded.hashes"
    changed = list(tiles.extend(partial(tile, sql), start, leaves))
    sql.run_many(f"INSERT INTO tiles VALUES (?, ?, ?) {again}", changed)
    return start + count >= tx.state.published
