"""The log's own blocks, many at a time, so that a mirror need not ask for each."""

from typing import NamedTuple

from arke.archive.gate import block_access
from arke.catalog import log
from arke.catalog.access.row_filter import whole
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import read_state
from arke.ipld.block import Block


class BlockPage(NamedTuple):
    blocks: list[Block]
    last_change: int
    has_more: bool


def after(sql: Sql, change: int) -> BlockPage:
    """The manifests, lists and commits of the next published changes, but for the withheld."""
    published = read_state(sql).published
    if change >= published:
        return BlockPage([], change, has_more=False)
    found, last = log.blocks_after(whole(sql), change, published)
    access = block_access.judge(sql, [block.cid for block in found])
    return BlockPage([block for block in found if access[block.cid].block], last, last < published)
