"""Which blocks of a DAG are wanted, in the terms of the Trustless Gateway specification."""

from contextlib import suppress
from typing import Literal, NamedTuple

from arke.ipld import unixfs
from arke.ipld.block import Block
from arke.ipld.cid import Cid

Scope = Literal["block", "entity", "all"]


class Selection(NamedTuple):
    """A `dag-scope`, and for a file the range of bytes from `first` to `last`, both included.

    A negative position counts back from the end of the file, and None means the end.
    """

    scope: Scope = "all"
    first: int = 0
    last: int | None = None

    def below(self, block: Block) -> list[tuple[Cid, "Selection"]]:
        """The links to follow from a block, each with the selection to apply to its target."""
        if self.scope == "all":
            return [(cid, self) for cid in block.links()]
        if self.scope == "entity":
            with suppress(ValueError):
                return self._parts(unixfs.decode(block))
            return [(cid, self) for cid in unixfs.shards(block)]
        return []

    def _parts(self, file: unixfs.File) -> list[tuple[Cid, "Selection"]]:
        size, placed = file.size, file.placed()
        if (self.first, self.last) == (0, None):
            return [(part.cid, self) for _, part in placed]
        first = self.first + size if self.first < 0 else self.first
        last = size if self.last is None else self.last + size if self.last < 0 else self.last
        # A part that is wanted whole gets the same selection wherever it is in the file.
        return [
            (cid, Selection("entity", max(first - at, 0), last - at if last < at + n else None))
            for at, (cid, n) in placed
            if max(first, at) <= min(last, at + n - 1)
        ]
