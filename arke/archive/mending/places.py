"""Where a good block may be had when the store's is missing or wrong."""

from collections.abc import Collection, Mapping
from typing import Protocol

from arke.ipld.cid import Cid


class Place(Protocol):
    name: str
    """What the record of damage calls it. It holds no secret."""

    async def blocks(self, cids: Collection[Cid]) -> Mapping[Cid, bytes]:
        """Those of the blocks that it has. The caller checks them, and limits the time.

        It raises an ArkeError if it is away.
        """

    async def close(self) -> None: ...
