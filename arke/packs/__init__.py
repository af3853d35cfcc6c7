"""Packs: CARv1 files that never change, each with its index. Copies and buckets hold them."""

from typing import NamedTuple

from arke.ipld import varint
from arke.ipld.cid import Cid


class Pack(NamedTuple):
    name: str
    kind: str
    size: int
    blocks: int
    at: int


class Extent(NamedTuple):
    """Where a block's own bytes lie in the CAR, before any encryption."""

    cid: Cid
    offset: int
    length: int

    @property
    def end(self) -> int:
        return self.offset + self.length


def object_name(pack: str) -> str:
    return f"packs/{pack}"


def frame(cid: Cid, length: int) -> bytes:
    """What comes before a block's bytes in a CAR."""
    binary = bytes(cid)
    return varint.encode(len(binary) + length) + binary
