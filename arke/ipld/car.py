"""CARv1: a header that names the roots, then one section for each block."""

from collections.abc import Callable, Iterable, Iterator

import libipld

from arke.ipld import varint
from arke.ipld.block import Block
from arke.ipld.cid import Cid

MEDIA_TYPE = "application/vnd.ipld.car"
_LONGEST_SECTION = 4 << 20

Read = Callable[[int], bytes]


def header(roots: Iterable[Cid]) -> bytes:
    data = libipld.encode_dag_cbor({"roots": [bytes(root) for root in roots], "version": 1})
    return varint.encode(len(data)) + data


def section(block: Block) -> bytes:
    cid = bytes(block.cid)
    return varint.encode(len(cid) + len(block.data)) + cid + block.data


def encode(roots: Iterable[Cid], blocks: Iterable[Block]) -> bytes:
    return header(roots) + b"".join(map(section, blocks))


def read_roots(read: Read) -> list[Cid]:
    try:
        match libipld.decode_dag_cbor(_read_section(read) or b""):
            case {"version": 1, "roots": list(roots)}:
                return [Cid.from_bytes(root) for root in roots]
    except (ValueError, TypeError, RecursionError):
        pass
    raise ValueError("it does not start with a CARv1 header")


def read_blocks(read: Read) -> Iterator[Block]:
    """Yield the blocks after the header, each checked against its CID."""
    while (data := _read_section(read)) is not None:
        cid, length = Cid.read(data)
        block = Block(cid, data[length:])
        if not cid.matches(block.data):
            raise ValueError(f"the bytes of block {cid} do not match its CID")
        yield block


def _read_section(read: Read) -> bytes | None:
    prefix = read(1)
    if not prefix:
        return None
    while prefix[-1] >= 0x80 and len(prefix) < 10 and (more := read(1)):
        prefix += more
    length = varint.decode(prefix)[0]
    if length > _LONGEST_SECTION:
        raise ValueError(f"a block claims to be {length:,} bytes long")
    data = read(length)
    if len(data) < length:
        raise ValueError("it ends in the middle of a block")
    return data
