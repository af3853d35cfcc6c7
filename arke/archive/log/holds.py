"""Keeping the holds on the node too, so that a rebuilt or lost catalog does not end them.

A hold begins and ends in the catalog, and the node's note follows. At each start the catalog takes
on what the node has noted. So a crash between the two can bring a hold back, and never drops one.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from arke.catalog import holds as recorded
from arke.catalog.catalog import Catalog
from arke.catalog.transaction import Tx, read_state
from arke.model import holds
from arke.model.errors import NodeError
from arke.model.holds import Hold, Reason
from arke.model.log import tips as layout
from arke.node.protocol import Node

T = TypeVar("T")


async def change(catalog: Catalog, node: Node, rule: Callable[[Tx], T]) -> T:
    """Apply a rule that begins or ends holds, and note the outcome on the node."""
    result = await catalog.write(rule)
    await note_on_node(catalog, node)
    return result


async def place(catalog: Catalog, node: Node, *reasons: Reason, subject: str = "") -> None:
    await change(catalog, node, lambda tx: recorded.add(tx, *reasons, subject=subject))


async def note_on_node(catalog: Catalog, node: Node) -> None:
    """It looks again after writing, since another process may be noting an older state."""
    while (due := (await catalog.read(read_state)).holds) != await _noted(node):
        await node.write_note(layout.HOLDS, due)


async def adopt_from_node(catalog: Catalog, node: Node) -> None:
    try:
        noted = holds.decode(await _noted(node))
    except ValueError:
        raise NodeError(
            f"The node's file {layout.HOLDS} is damaged. It says why this store may not write. "
            "Remove it only if no other store serves this archive."
        ) from None
    if not set(noted) <= set(await catalog.read(recorded.every)):
        await catalog.write(partial(_adopt, noted))
    await note_on_node(catalog, node)


def _adopt(noted: tuple[Hold, ...], tx: Tx) -> None:
    tx.state.holds = holds.encode([*holds.decode(tx.state.holds), *noted])


async def _noted(node: Node) -> str | None:
    return (await node.read_tip(layout.HOLDS) or b"").decode(errors="replace").strip() or None
