"""Every block that a root reaches."""

import asyncio
import json
from collections.abc import AsyncGenerator, Awaitable, Callable

from arke.archive.files.scratch import Scratch, Stack
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.ipld.selection import Selection

_ALL = Selection()


async def walk(
    fetch: Callable[[Cid], Awaitable[Block | None]], root: Cid, wanted: Selection = _ALL
) -> AsyncGenerator[Block, None]:
    """Depth first, each block once, in constant memory. What `fetch` lacks is passed over."""
    with Scratch() as seen, Stack() as waiting:
        waiting.push([json.dumps([root, wanted])])
        while step := waiting.pop():
            # A block that stands in two places of a file may be wanted for two ranges.
            if not seen.add(step):
                await asyncio.sleep(0)
                continue
            cid, selection = json.loads(step)
            if block := await fetch(Cid(cid)):
                below = dict.fromkeys(Selection(*selection).below(block))
                waiting.push(map(json.dumps, reversed(below)))
                del below
                if wanted.scope == "all" or seen.add(cid):
                    yield block
