"""Choosing the blocks that prove a version to be in the log. They all come from the catalog."""

from arke.catalog import entities, log
from arke.catalog.engine.database import Sql
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.errors import NodeError, NotFound
from arke.model.log.commit import Commit

# Up to this many commits, a proof includes them all. Only then can no `skip` link in it be false.
_UNSKIPPED_COMMITS = 256


def prove(sql: Sql, manifest: Cid, since: Cid | None) -> list[Block]:
    """The head, the commits that lead from it to the version and to `since`, and the version."""
    version = entities.version_with_cid(sql, manifest)
    earlier = log.with_cid(sql, since) if since else None
    if version is None:
        raise NotFound(f"{manifest} is not a manifest of this archive.")
    if since and earlier is None:
        raise NotFound(f"since: {since} was never a head of this archive.")
    head, holder = log.published(sql), log.holding(sql, version.seq)
    if head is None or holder is None or max(holder.seq, earlier.seq if earlier else 0) > head.seq:
        raise NodeError("That is not published yet. Try again shortly.")
    goals = (holder.seq, (earlier or head).seq)
    blocks = [head.block]
    if head.seq - min(goals) <= _UNSKIPPED_COMMITS:
        between = (log.numbered(sql, seq) for seq in reversed(range(min(goals), head.seq)))
        blocks += (commit.block for commit in between if commit)
    else:
        blocks += (block for goal in goals for block in _path(sql, head, goal))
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
