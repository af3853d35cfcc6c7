"""What Arke needs from a node."""

from collections.abc import AsyncGenerator, Callable, Container, Mapping, Sequence
from typing import Protocol

from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.ipld.unixfs import FilePart
from arke.model.errors import NodeError
from arke.node.staging import Staging

TIP_BYTES = 1024
"""The most that is read of a tip file."""


class BrokenIndex(NodeError):
    """Part of the index cannot be read, so there may be tips that were not listed."""


class BlockSource(Protocol):
    """Bytes come back as stored: the caller checks them against their CID."""

    async def get(self, cid: Cid) -> bytes | None:
        """A block's bytes, or None if the node is sure that it lacks them."""

    async def get_many(self, cids: Sequence[Cid], enough: int) -> list[bytes | None]:
        """Like `get` for each in turn, but it may stop once it has more than `enough` bytes."""

    def read_leaves(
        self, file: Cid, offset: int, leaves: Sequence[FilePart]
    ) -> AsyncGenerator[bytes, None]:
        """The bytes of each of a run of raw leaves, which starts at `offset` in `file`."""


class Node(BlockSource, Protocol):
    """Any call may raise NodeError or NoSpace. None hangs, and none fetches from other nodes."""

    async def ping(self) -> None:
        """Return only if the node answers."""

    async def prepare(self) -> None:
        """Clear up after a crash in an upload or a removal, and warn of a node that is unsafe."""

    async def exposure(self) -> str | None:
        """Return None if only Arke can read the node's blocks, or else a clause that says why
        others can.
        """

    def stage(self) -> Staging:
        """Return a place where an upload's files wait before the node sees them."""

    async def pins_for(self, staged: Staging) -> dict[Cid, Cid | None]:
        """Map each staged file to the pin that `take` will make for it, or to None if that pin
        exists.
        """

    async def take(self, staged: Staging) -> None:
        """Store and pin every staged file, durably.

        A failure removes no file that was stored before.
        """

    async def put(self, blocks: Sequence[Block]) -> None:
        """Store blocks, unpinned, over any damaged copy. The next `write_tips` syncs them."""

    async def put_leaves(self, file: Cid, leaves: Sequence[tuple[int, Block]]) -> None:
        """Like `put`, for raw leaves with their offsets in `file`. A `FileWriter` knows those."""

    async def put_root(self, block: Block, others: Sequence[Block] = ()) -> None:
        """Store a dag-cbor block and pin all that it reaches, even blocks that are not stored yet.

        Then `put` the others.
        """

    async def pin(self, cid: Cid) -> bool:
        """Pin a block and all that it reaches. False, and no pin, if any of that is missing."""

    async def unpin(self, cid: Cid) -> None:
        """Drop a pin, if there is one."""

    async def is_pinned(self, cid: Cid) -> bool: ...

    async def remove(self, blocks: Sequence[Cid], pins: Sequence[Cid], force: bool) -> None:
        """Drop `pins` for good, then delete `blocks`. Only the publisher calls this. It is safe to
        repeat.

        A block that another pin reaches is kept, unless `force` is set. With `force` the blocks
        must be raw, the other pins remain although they then lack blocks, and no trace is left in
        Arke's folder. A block is always kept if the same bytes are also a tip, a manifest or any
        other block with links.

        A file of several chunks must be removed in one call, which names it in `pins` or in
        `blocks`.
        """

    async def read_tip(self, path: str) -> bytes | None:
        """The content of a tip file, or None if there is none."""

    async def write_tips(
        self,
        tips: Mapping[str, Cid],
        anew: Container[str] = (),
        guard: Callable[[], None] = lambda: None,
    ) -> None:
        """Write tip files in the order given, durably. One writer at a time.

        `anew` must hold each path whose present content may be longer than the new.
        `guard` is called before each tip is touched, and stops the rest by raising.
        """

    def list_tips(self) -> AsyncGenerator[tuple[str, bytes], None]:
        """The path and content of every file under the index, in no order.

        If some cannot be read, it gives all the others and then raises BrokenIndex.
        """

    async def write_note(self, path: str, line: str | None) -> None:
        """Keep a line about this store beside the tips, durably. None removes it.

        `read_tip` reads it.
        """

    async def close(self) -> None: ...
