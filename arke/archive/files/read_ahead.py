"""Reading for a long job, which knows what it will ask for next and so needs few trips."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Self

from arke.archive.files.store import Files
from arke.ipld.block import Block
from arke.ipld.cid import RAW, Cid
from arke.model.description import METADATA, DescriptionReading, read_description

BYTES_AT_ONCE, _SMALL = 2 << 20, 4096


class ReadAhead(Files):
    """Reads blocks in batches.

    One that is missing or damaged is fetched alone, to name its fault.
    """

    _expected: list[Cid]
    _places: dict[Cid, int]
    _held: dict[Cid, Block | None]

    @classmethod
    def of(cls, files: Files) -> Self:
        ahead = cls(files._node, files._catalog, files.repeated_bytes, files._mender)
        ahead._expected, ahead._places, ahead._held = [], {}, {}
        return ahead

    def expect(self, cids: Iterable[Cid]) -> None:
        """Say which blocks will be wanted.

        Asking for one of them then fetches those after it too.
        """
        self._expected = list(dict.fromkeys(cids))
        self._places = {cid: place for place, cid in enumerate(self._expected)}

    async def find(self, cid: Cid, following: Sequence[Cid] = ()) -> Block | None:
        if cid not in self._held and cid in self._places:
            cids = self._expected[self._places[cid] :]
            found = await self._node.get_many(cids, BYTES_AT_ONCE)
            self._held = {}
            for one, data in zip(cids, found, strict=False):
                is_good = data is not None and one.matches(data)
                self._held[one] = Block(one, data or b"") if is_good else None
                self._places.pop(one, None)  # or going back to it would read all these again
        return self._held.get(cid) or await super().find(cid, following)

    async def _describe(self, components: Mapping[str, Cid]) -> DescriptionReading:
        """Skip the cache for a small description: it is read about once, and caching costs more."""
        cid = components.get(METADATA)
        if cid and cid.codec == RAW and (block := self._held.get(cid)) and len(block.data) < _SMALL:
            return read_description(block.data)
        return await super()._describe(components)
