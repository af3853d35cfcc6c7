"""Following the links between commits, whether their blocks are on the node or elsewhere."""

from collections.abc import AsyncIterator, Awaitable, Callable

from arke.catalog import log
from arke.catalog.catalog import Catalog
from arke.catalog.transaction import read_state
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.errors import NodeError
from arke.model.log import tips as layout
from arke.model.log.commit import Commit
from arke.node.protocol import Node

Fetch = Callable[[Cid], Awaitable[Block]]


class BrokenLog(NodeError):
    """The node answers, but its blocks do not form a valid log."""


async def read_head(node: Node, catalog: Catalog) -> Cid | None:
    content = await node.read_tip(layout.HEAD)
    try:
        return None if content is None else layout.decode_tip(content)
    except ValueError:
        # Kubo creates a file before filling it, so a publisher that dies can leave the head empty.
        published = (await catalog.read(read_state)).published
        if await catalog.read(log.holding, published + 1):
            last = await catalog.read(log.holding, published) if published else None
            return last.block.cid if last else None
        raise NodeError(f"{layout.HEAD} holds no CID. Run `arke verify --repair`.") from None


async def read_commit(
    fetch: Fetch, cid: Cid | None, seq: int | None = None
) -> tuple[Block, Commit]:
    if cid is None:
        raise BrokenLog(f"The log is broken: the link to commit {seq} is missing.")
    block = await fetch(cid)
    try:
        commit = Commit.decode(block)
    except ValueError:
        raise BrokenLog(f"The log is broken: {cid} is not a commit.") from None
    if seq not in (None, commit.seq):
        raise BrokenLog(f"The log is broken: {cid} is commit {commit.seq}, and not {seq}.")
    return block, commit


async def ancestor(fetch: Fetch, head: Cid, seq: int) -> Cid | None:
    """Commit number `seq` of the log that ends at `head`, or None if that log is shorter."""
    block, commit = await read_commit(fetch, head)
    while commit.seq > seq:
        block, commit = await read_commit(fetch, *commit.step_towards(seq))
    return block.cid if commit.seq == seq else None


async def commits_after(fetch: Fetch, head: Cid, after: int) -> AsyncIterator[tuple[Block, Commit]]:
    """Yield commits oldest first. The skip links keep memory logarithmic in their number."""
    waiting = [await read_commit(fetch, head)]
    while waiting and waiting[0][1].seq > after:
        commit = waiting[-1][1]
        if commit.seq == after + 1:
            yield waiting.pop()
            after += 1
        else:
            waiting.append(await read_commit(fetch, *commit.step_towards(after + 1)))
