"""Choosing the blocks that prove a version to be in the log. All come from the catalog."""

from arke.catalog import entities, log
from arke.catalog.database import Sql
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.errors import NodeError, NotFound
from arke.model.log.commit import Commit


def prove(sql: Sql, manifest: Cid, since: Cid | None) -> list[Block]:
    """The head, the commits that lead from it to the version and to `since`, and the version."""
    version, earlier = (
        entities.version_with_cid(sql, manifest),
        log.with_cid(sql, since) if since else None,
    )
    if version is None:
        raise NotFound(f"{manifest} is not a manifest of this archive.")
    if since and earlier is None:
        raise NotFound(f"since: {since} was never a head of this archive.")
    head, holder = log.published(sql), log.holding(sql, version.seq)
    if head is None or holder is None or max(holder.seq, earlier.seq if earlier else 0) > head.seq:
        raise NodeError("That is not published yet. Try again shortly.")
    blocks = [head.block, *_path(sql, head, holder.seq), *_path(sql, head, (earlier or head).seq)]
    blocks += filter(
        None, [log.block_holding(sql, version.seq)[0], entities.manifest_block(sql, manifest)]
    )
    return list(dict.fromkeys(blocks))


def _path(sql: Sql, start: log.Sealed | None, goal: int) -> list[Block]:
    path = []
    while start and start.seq > goal:
        if start := log.numbered(sql, Commit.decode(start.block).step_towards(goal)[1]):
            path.append(start.block)
    return path
