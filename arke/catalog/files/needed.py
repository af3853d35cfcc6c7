"""The blocks that the archive must have: those of its published log, and of the files it names.

An upload that no version names is not among them, nor is anything of a destroyed file.
"""

from collections.abc import Collection

from arke.catalog import entities, log
from arke.catalog.engine.database import Sql, among
from arke.catalog.files import blocks, uses
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid

_CHANGES_AT_ONCE = 200
_LOG_TABLES = ("versions", "seq"), ("change_blocks", "last_change"), ("commits", "last_change")


def blocks_among(sql: Sql, cids: Collection[Cid]) -> dict[Cid, Cid | None]:
    """Each with a file that holds it, or with None if it is the log's own."""
    cids, found = [cid for cid in cids if not cid.is_inline], dict[Cid, Cid | None]()
    query = "SELECT block, codec, file FROM file_blocks WHERE block IN"
    rows = among(sql, query, {cid.as_raw for cid in cids})
    held = [(Cid(block).with_codec(codec), Cid(file)) for block, codec, file in rows]
    held += zip(cids, cids, strict=True)
    ends, asked = uses.open_from(sql, {file for _, file in held}), set(cids)
    for block, file in held:
        if block in asked and ends.get(file, uses.DESTROYED) != uses.DESTROYED:
            found.setdefault(block, file)
    others = [cid for cid in cids if cid not in found and cid.codec != RAW]
    for table, change in _LOG_TABLES:
        query = f"SELECT cid FROM {table} WHERE {change} <= (SELECT published FROM state)"
        found |= {Cid(cid): None for (cid,) in among(sql, f"{query} AND cid IN", others)}
    return found


def outlines_among(sql: Sql, cids: Collection[Cid]) -> set[Cid]:
    """The blocks, among these, that link a named file's leaves. They stay when it is destroyed."""
    inner = [cid for cid in cids if cid.codec != RAW]
    holders = blocks.holders(sql, {cid.as_raw for cid in inner})
    named = uses.open_from(sql, set[Cid]().union(*holders.values())).keys()
    return {cid for cid in inner if named & holders.get(cid.as_raw, ())}


def log_block(sql: Sql, cid: Cid) -> Block | None:
    """The catalog's own copy of a manifest, a commit or a list of changes, if it is intact."""
    block = entities.manifest_block(sql, cid)
    if sealed := log.with_cid(sql, cid):
        block = sealed.block
    for (last,) in sql.run("SELECT last_change FROM change_blocks WHERE cid = ? LIMIT 1", cid):
        block, _ = log.block_holding(sql, last)
    return block if block and cid.matches(block.data) else None


def count(sql: Sql) -> int:
    """About how many there are. It reads whole tables, so ask once in a round."""
    counts = [f"SELECT count(*) FROM {table}" for table in (*dict(_LOG_TABLES), "file_blocks")]
    counts.append("SELECT count(DISTINCT file) FROM uses")
    return sum(sql.run(query)[0][0] for query in counts)


def log_after(sql: Sql, done: int, last: int) -> tuple[list[Cid], int]:
    """The log's blocks for some changes after `done`, and the last change that they cover."""
    end, cids = min(done + _CHANGES_AT_ONCE, last), list[Cid]()
    for table, change in _LOG_TABLES:
        query = f"SELECT cid FROM {table} WHERE {change} BETWEEN ? AND ?"
        cids += (Cid(cid) for (cid,) in sql.run(query, done + 1, end))
    return cids, end


def files_after(sql: Sql, after: str, by_change: int, limit: int) -> list[Cid]:
    """The files that were named up to that change, in the order of their CIDs."""
    query = f"""
        SELECT DISTINCT file FROM uses WHERE file > ? AND closed_until < {uses.DESTROYED}
        AND seq + 0 <= ? ORDER BY file LIMIT ?"""
    return [Cid(file) for (file,) in sql.run(query, after, by_change, limit)]
