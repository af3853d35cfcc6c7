"""A pack's index: where each block lies, and the key that opens the pack."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from arke.ipld.cid import Cid
from arke.objects.protocol import ObjectStore
from arke.packs import Extent as Extent
from arke.packs import records
from arke.packs.errors import Damaged, WrongKey
from arke.packs.keys import Identity


class Layout(NamedTuple):
    """With this a pack is read by range, and even if its own header is damaged."""

    size: int
    """Of the object as it is stored."""
    header: bytes = b""
    """All that comes before an encrypted pack's first chunk."""
    key: bytes = b""
    """Of an encrypted pack's chunks."""


class Index(NamedTuple):
    layout: Layout
    extents: list[Extent]


def object_name(pack: str) -> str:
    return f"indexes/{pack.partition('.')[0]}"


async def write(objects: ObjectStore, pack: str, index: Index, to: records.Recipients) -> None:
    size, header, key = index.layout
    value = {"pack": pack, "size": size, "header": header.hex(), "key": key.hex()}
    data = await asyncio.to_thread(records.encode, value | {"blocks": index.extents}, to)
    await objects.put(object_name(pack), data)


async def read(objects: ObjectStore, pack: str, identities: Sequence[Identity]) -> Index | None:
    """None if it is missing or cannot be read."""
    try:
        value = await records.read(objects, object_name(pack), identities)
    except (Damaged, WrongKey):
        return None
    if value.get("pack") != pack:
        return None
    layout = Layout(value["size"], bytes.fromhex(value["header"]), bytes.fromhex(value["key"]))
    return Index(layout, [Extent(Cid(cid), at, length) for cid, at, length in value["blocks"]])
