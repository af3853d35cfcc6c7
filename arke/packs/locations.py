"""A table of where blocks lie. It is disposable, since the packs say the same."""

from collections.abc import Collection, Sequence
from typing import NamedTuple, Protocol

from arke.ipld.cid import Cid
from arke.packs import Extent, Pack

Listing = tuple[Pack, Sequence[Extent]]
"""A pack and its blocks."""


class Location(NamedTuple):
    pack: str
    pack_size: int
    extent: Extent


class Locations(Protocol):
    """Every server sees each change at once. A pack is stored before it is added here."""

    async def find(self, cids: Collection[Cid]) -> dict[Cid, list[Location]]:
        """Every location of each block that has one, the newest first."""

    async def extents(self, pack: str, start: int = 0, end: int | None = None) -> list[Extent]:
        """The blocks that lie wholly within these bytes of a pack, in order."""

    async def add(self, packs: Sequence[Listing]) -> None:
        """All or nothing. A known pack is skipped."""

    async def adopt(self, packs: Sequence[Listing]) -> None:
        """Like `add`, for packs that were found in the bucket. They are reviewed later."""

    async def replace(
        self, old: Collection[str], new: Sequence[Listing], needed: Collection[str] = ()
    ) -> bool:
        """Add the new packs, and retire the old ones, whose locations are dropped.

        If any of these or of `needed` is retired or gone, another publisher has been at work.
        Then the new ones are only adopted, and the answer is False.
        """

    async def known(self, packs: Collection[str]) -> set[str]:
        """Those that have been added and not forgotten, even if they are retired."""

    async def retired(self) -> list[str]:
        """The packs that are no longer read, and have yet to be deleted."""

    async def forget(self, packs: Collection[str]) -> None:
        """Forget retired packs, once they are deleted."""

    async def note_undeleted(self, packs: Collection[str]) -> None:
        """These are all the packs that may still hold destroyed files."""
