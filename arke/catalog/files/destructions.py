"""Destroyed files in the order of the log, and which of their blocks a copy may drop."""

from collections.abc import Collection
from typing import NamedTuple

from arke.catalog.engine.database import Sql, among
from arke.catalog.files import blocks, removal, uses
from arke.ipld.cid import RAW, Cid
from arke.model import clock


class DestroyedAt(NamedTuple):
    change: int
    file: Cid
    millis: int


def page(sql: Sql, first: int, last: int, after: DestroyedAt | None) -> list[DestroyedAt]:
    """Some of the files that were destroyed from change `first` to change `last`."""
    query = """
        SELECT seq, file, ts FROM destroyed WHERE (seq, file) > (?, ?) AND seq <= ?
        ORDER BY seq, file LIMIT 2000"""
    rows = sql.run(query, *(after[:2] if after else (first, "")), last)
    return [DestroyedAt(seq, Cid(file), clock.from_text(ts)) for seq, file, ts in rows]


def count_after(sql: Sql, change: int, named_by: int) -> int:
    """How many files were destroyed after `change`, of those that were named by `named_by`."""
    query = """
        SELECT count(*) FROM destroyed d WHERE seq > ?
        AND EXISTS (SELECT 1 FROM uses u WHERE u.file = d.file AND u.seq <= ?)"""
    return int(sql.run(query, change, named_by)[0][0])


def own_leaves(sql: Sql, files: Collection[Cid], by_change: int) -> dict[Cid, list[Cid]]:
    """Each file's leaves that only files which were destroyed by that change need.

    An upload that no version names keeps no leaf, since no copy holds it.
    """
    leaves = {
        file: [cid for cid in blocks.of_files(sql, [file]) if cid.codec == RAW] for file in files
    }
    every = {leaf for some in leaves.values() for leaf in some if not leaf.is_inline}
    holders = blocks.holders(sql, every)
    named = every.union(*holders.values())
    named -= uses.unnamed(sql, named)
    gone = {file for file, row in removal.destroyed(sql, named).items() if row.seq <= by_change}
    living = named - gone
    free = {leaf for leaf in every if living.isdisjoint([leaf, *holders.get(leaf, ())])}
    free -= blocks.in_the_log(sql, free).keys()
    # A leaf may have the same bytes as a block of some file's outline, which stays.
    query = "SELECT block FROM file_blocks WHERE codec != ? AND block IN"
    free -= {block for (block,) in among(sql, query, free, RAW)}
    return {file: [leaf for leaf in some if leaf in free] for file, some in leaves.items()}
