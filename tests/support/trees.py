"""File trees that no upload makes. Each is a list of blocks, the root first."""

import asyncio
from functools import cache

import dag_cbor

from arke.archive.access.author import Author
from arke.archive.entities import versions
from arke.archive.gate.archive import Gate
from arke.archive.startup import open_archive
from arke.ipld import dagpb, unixfs
from arke.ipld.block import Block
from arke.ipld.cid import DAG_CBOR, DAG_PB, Cid
from arke.ipld.unixfs import CHUNK_SIZE
from arke.model.access import EVERYTHING
from arke.model.api.entity import CreateEntity
from arke.settings import Settings
from tests.support.vectors import ABSENT, content


def leaf(data):
    return [Block.raw(data)]


def parent(*children, sizes=None, filesize=None, data=b"", kind=2):
    sizes = [unixfs.decode(child[0]).size for child in children] if sizes is None else sizes
    total = len(data) + sum(sizes) if filesize is None else filesize
    fields = [(1, kind), *[(2, data)] * bool(data), (3, total), *((4, size) for size in sizes)]
    links = [dagpb.Link(child[0].cid, len(child[0].data)) for child in children]
    encoded = dagpb.encode(links, b"".join(dagpb.field(*field) for field in fields))
    below = dict.fromkeys(block for child in children for block in child)
    return [Block(Cid.of(encoded, DAG_PB), encoded), *below]


def nested(tree, levels, width=1):
    for _ in range(levels):
        tree = parent(*[tree[:1]] * width, sizes=[unixfs.decode(tree[0]).size] * width)[:1] + tree
    return tree


@cache
def malformed():
    """By the fault of each."""
    one, two, chunk = leaf(b'{"title": '), leaf(b'"Wrong"}'), leaf(content(CHUNK_SIZE))
    record = dag_cbor.encode([b"no CID", bytes(Cid(ABSENT))])
    shared = nested(one, 40)
    return {
        "blocksizes": parent(one, two, sizes=[8, 10]),
        "filesize": parent(one, two, filesize=99),
        "inner-size": parent(parent(one, two), two, sizes=[5, 8]),
        "repeat-size": parent(one, one, sizes=[10, 3]),
        "usual-looking": parent(one, chunk, sizes=[CHUNK_SIZE, CHUNK_SIZE]),
        "record-child": parent(one, [Block(Cid.of(record, DAG_CBOR), record)], sizes=[10, 5]),
        "folder-child": parent(one, parent(kind=1), sizes=[10, 0]),
        "deep": nested(one, 1100),
        "deep-repeat": parent(shared, nested(shared, 40)),
        "enormous": nested(chunk, 5, 174),
        "endless-nothing": parent(one, nested(leaf(b""), 8, 174)),
        "tiny-repeats": nested(leaf(b" "), 3, 100),
    }


def hold_unchecked(store, *entities):
    """Create entities from these components as if they had been uploaded. Return their PIs."""

    async def write():
        settings = Settings.load(data=store.data, ipfs_url=store.env.get("ARKE_IPFS_URL"))
        async with open_archive(settings) as archive:
            archive.files.recent.add("", (cid for each in entities for cid in each.values()), 0)
            gated = Gate(archive).opened_to(EVERYTHING)
            writes = [CreateEntity(components=each) for each in entities]
            return [made.entity.pi for made in await versions.write(gated, Author(), writes)]

    return asyncio.run(write())
