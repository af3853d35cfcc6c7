"""The blocks that the archive must have: those of its published log, and of the files it names.

An upload that no version names is not among them, nor is anything of a destroyed file.
"""

from collections.abc import Collection

from arke.catalog import entities, log
from arke.catalog.engine.database import Sql, among
from arke.catalog.files import blocks, uses
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid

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
