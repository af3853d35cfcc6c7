"""What Arke needs from a node: a place for blocks, and one for tips.

Any call may raise NodeError or NoSpace. None hangs, and none fetches from other nodes.
"""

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


class GcRoots(Protocol):
    """The commits whose blocks a node's garbage collection spares."""

    async def protects(self, commit: Cid) -> bool: ...

    async def release(self, commits: Sequence[Cid]) -> None:
        """These commits are superseded: a later one reaches all that must stay."""


class BlockStorage(BlockSource, Protocol):
    @property
    def gc_roots(self) -> GcRoots | None:
        """None if blocks go only through `remove`."""

    @property
    def tree_bytes(self) -> int:
        """So many bytes of a file's interior blocks are best `put` in one call, root first.

        If it is not 0, such a call stores all of them or none.
        """

    def stage(self) -> Staging:
        """Return a place where an upload's files wait before the node sees them."""

    async def new_roots(self, staged: Staging) -> dict[Cid, Cid | None]:
        """Map each staged file to the root that `take` will keep it under, or to None if it is kept
        already. The root is the file itself, or a block that lists several files.
        """

    async def take(self, staged: Staging) -> None:
        """Store and keep every staged file, durably.

        A failure removes no file that was stored before.
        """

    async def put(self, blocks: Sequence[Block]) -> None:
        """Store blocks over any damaged copy. They are durable once the next tip is written."""

    async def put_leaves(self, file: Cid, leaves: Sequence[tuple[int, Block]]) -> None:
        """Like `put`, for raw leaves with their offsets in `file`. A `FileWriter` knows those."""

    async def put_commit(self, commit: Block, others: Sequence[Block] = ()) -> None:
        """Store a commit and keep all that it reaches, even blocks that are not stored yet.

        Then `put` the others.
        """

    async def keep(self, file: Cid) -> bool:
        """Keep a block and all that it reaches. False, and no change, if any of that is missing."""

    async def remove(self, blocks: Sequence[Cid], roots: Sequence[Cid], force: bool) -> None:
        """Stop keeping `roots`, then delete `blocks`. Only the publisher calls this. It is safe to
        repeat.

        A block that another root reaches may stay, unless `force` is set. With `force` the blocks
        must be raw, the other roots remain although they then lack blocks, and no trace is left in
        Arke's folder. A block always stays if the same bytes are also a tip, a manifest or any
        other block with links.

        A file of several chunks must be removed in one call, which names it in `roots` or in
        `blocks`.
        """


class ConditionalTips(Protocol):
    async def replace_if_equal(self, path: str, expected: bytes | None, new: Cid) -> bool:
        """Write a tip file, durably, if it holds `expected`, which is None for no file.

        Return whether it now names `new`. After an error the write may still arrive, but never
        over another content than `expected`.
        """


class TipStorage(Protocol):
    """The head, each entity's tip, and notes about the store: small files, by their paths."""

    @property
    def conditional_tips(self) -> ConditionalTips | None:
        """None if the node cannot refuse a stale write.

        One that can has its head moved through this, and its tips written behind the head.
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


class Node(BlockStorage, TipStorage, Protocol):
    async def ping(self) -> None:
        """Return only if the node answers."""

    async def prepare(self) -> None:
        """Clear up after a crash in an upload or a removal, and warn of a node that is unsafe."""

    async def exposure(self) -> str | None:
        """Return None if only Arke can read the node's blocks, or else a clause that says why
        others can.
        """

    async def close(self) -> None: ...
