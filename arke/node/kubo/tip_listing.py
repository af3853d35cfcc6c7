"""Listing the index on Kubo, block by block.

`files/ls` has no paging, and a streamed `ls` that fails looks like one that has ended. Here every
block is checked against the CID that links to it, so the listing is known to be whole.
"""

import asyncio
from collections.abc import AsyncGenerator, Iterator
from typing import NamedTuple

from arke.ipld import dagpb
from arke.ipld.cid import RAW, Cid
from arke.model.log import tips as layout
from arke.node.kubo.blocks import Blocks
from arke.node.kubo.mfs import Mfs
from arke.node.protocol import TIP_BYTES, BrokenIndex

_FOLDER, _SHARD = 1, 5
_AT_ONCE = 16


class _MfsEntry(NamedTuple):
    path: str
    cid: Cid


class _UnixFsBlock(NamedTuple):
    """One UnixFS block."""

    kind: int | None
    data: bytes
    links: list[tuple[str, Cid]]
    fanout: int


class _UnreadableBlock(Exception):
    pass


async def list_tips(mfs: Mfs, blocks: Blocks) -> AsyncGenerator[tuple[str, bytes], None]:
    waiting, faults, first_fault = [_MfsEntry("", await mfs.root())], 0, ""
    while waiting:
        some, waiting[-_AT_ONCE:] = waiting[-_AT_ONCE:], []
        opened = await asyncio.gather(*(_open(blocks, e) for e in some), return_exceptions=True)
        for entry, found in zip(some, opened, strict=True):
            if isinstance(found, _UnreadableBlock):
                faults, first_fault = faults + 1, first_fault or f"{found} of {entry.path or '/'}"
            elif isinstance(found, BaseException):
                raise found
            elif isinstance(found, list):
                waiting += found
            elif entry.path.startswith(f"{layout.INDEX}/"):
                yield entry.path, found
    if faults:
        others = f", as are {faults - 1:,} more" if faults > 1 else ""
        raise BrokenIndex(
            f"The index cannot be listed whole: block {first_fault} is missing or damaged{others}. "
            "Do not run `ipfs repo gc`: it would delete the entities that only the index names. "
            "Try again, and if it stays so, see 'A damaged index' in docs/reference/kubo.md."
        )


async def _open(blocks: Blocks, entry: _MfsEntry) -> list[_MfsEntry] | bytes:
    """Return the entries of a folder or of one of its shards, or else the first bytes of a file."""
    block = await _fetch(blocks, entry.cid)
    if block.kind in (_FOLDER, _SHARD):
        return [child for child in _children(entry.path, block) if _leads_to_tips(child.path)]
    content, waiting = block.data, block.links[::-1]
    while waiting and len(content) < TIP_BYTES:
        block = await _fetch(blocks, waiting.pop()[1])
        content += block.data
        waiting += reversed(block.links)
    return content[:TIP_BYTES]


def _children(folder: str, block: _UnixFsBlock) -> Iterator[_MfsEntry]:
    # In a shard, each link's name starts with a bucket number. A number alone links to a further
    # shard.
    digits = len(f"{block.fanout - 1:X}") if block.kind == _SHARD else 0
    for name, cid in block.links:
        yield _MfsEntry(f"{folder}/{name[digits:]}" if name[digits:] else folder, cid)


def _leads_to_tips(path: str) -> bool:
    return path.startswith(f"{layout.INDEX}/") or f"{layout.INDEX}/".startswith(f"{path}/")


async def _fetch(blocks: Blocks, cid: Cid) -> _UnixFsBlock:
    data = await blocks.get(cid)
    if data is None or not cid.matches(data):
        raise _UnreadableBlock(cid)
    if cid.codec == RAW:
        return _UnixFsBlock(None, data, [], 0)
    try:
        return _decode(data)
    except ValueError:
        raise _UnreadableBlock(cid) from None


def _decode(data: bytes) -> _UnixFsBlock:
    links, payload = dagpb.decode(data)
    encoded = (value for number, value in dagpb.fields(data) if number == 2)
    names = [dict(dagpb.fields(link)).get(2) for link in encoded if isinstance(link, bytes)]
    named = [
        (name.decode(errors="replace") if isinstance(name, bytes) else "", link.cid)
        for name, link in zip(names, links, strict=True)
    ]
    match {2: b"", 6: 0} | dict(dagpb.fields(payload)):
        case {1: int(kind), 2: bytes(content), 6: int(fanout)}:
            return _UnixFsBlock(kind, content, named, fanout)
    raise ValueError("this is not UnixFS")
