"""One suite for all three nodes."""

import asyncio
from contextlib import closing

import pytest

from arke.ipld import unixfs
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.log import tips as layout
from arke.model.pi import new_pi
from arke.node import open_node
from tests.support.bucket_node import bucket_node
from tests.support.vectors import ABSENT, FILE_CIDS, content

pytestmark = pytest.mark.every_backend


@pytest.fixture(scope="module", params=["embedded", "kubo online", "kubo offline", "bucket"])
def on_node(request, module_rig):
    kind, _, way = request.param.partition(" ")
    url = module_rig.kubo(online=way == "online").address if kind == "kubo" else None
    folder = module_rig.path("data") / "node"
    bucket = module_rig.bucket() if kind == "bucket" else None

    async def opened(test):
        if bucket:  # with no cache, so that every block comes back from the bucket
            async with bucket_node(bucket, folder.parent, cache_bytes=0) as node:
                return await test(node)
        node = open_node(folder, url, 30)
        try:
            await test(node)
        finally:
            await node.close()

    return lambda test: asyncio.run(opened(test))


def chunks(data):
    return [data[at : at + unixfs.CHUNK_SIZE] for at in range(0, len(data), unixfs.CHUNK_SIZE)]


def stage(staged, files):
    cids = []
    for data in files:
        if len(data) > unixfs.CHUNK_SIZE:
            staged.extend_large(chunks(data))
            cids.append(staged.end_large().root.cid)
        else:
            staged.add_small(Block.raw(data))
            cids.append(Cid.of(data))
        if staged.must_spill:
            staged.spill()
    return cids


async def add(node, *files):
    with closing(node.stage()) as staged:
        cids = stage(staged, files)
        await node.take(staged)
    return cids


async def is_kept(node, cid):
    return await node.gc_roots.protects(cid) if node.gc_roots else await node.get(cid) is not None


@pytest.mark.parametrize("size", FILE_CIDS)
def test_a_file_gets_the_cid_that_ipfs_add_gives_it(on_node, size):
    @on_node
    async def _(node):
        [cid] = await add(node, content(size))
        assert cid == FILE_CIDS[size]
        assert await is_kept(node, cid)


def test_leaves_come_back_from_any_offset(on_node):
    @on_node
    async def _(node):
        data = content(1_000_000, b"leaves")
        [cid] = await add(node, data)
        parts = unixfs.decode(Block(cid, await node.get(cid))).parts
        leaves = [leaf async for leaf in node.read_leaves(cid, parts[0].size, parts[1:])]
        assert b"".join(leaves) == data[parts[0].size :]


@pytest.mark.parametrize(
    ("count", "size"), [(1, 0), (3, 0), (40, 0), (1001, 0), (7, 200_000), (90, 200_000)]
)
def test_small_files_are_stored_together(on_node, count, size):
    @on_node
    async def _(node):
        files = [b"%d of %d" % (number, count) + bytes(size) for number in range(count)]
        cids = await add(node, *files, files[0])
        assert [await node.get(cid) for cid in cids] == [*files, files[0]]


def test_many_blocks_are_put_over_some_that_are_there_and_come_back_in_order(on_node):
    @on_node
    async def _(node):
        blocks = [Block.raw(b"lot %d" % n + bytes(5000 * (n == 140))) for n in range(150)]
        await node.put(blocks[100:110])
        await node.put_commit(Block.encode([bytes(blocks[0].cid)]), [*blocks, blocks[3]])
        cids = [Cid(ABSENT), *(block.cid for block in blocks)]
        assert await node.get_many(cids, 1 << 20) == [None, *(block.data for block in blocks)]


def test_what_the_node_lacks_is_none_and_cannot_be_pinned(on_node):
    @on_node
    async def _(node):
        assert await node.get(Cid(ABSENT)) is None
        assert await node.get(Cid.parse("f0155d50110" + "00" * 16)) is None  # an MD5 hash
        assert not await node.keep(Cid(ABSENT))
        assert not await is_kept(node, Cid(ABSENT))
        assert await node.read_tip("/arke/none.tip") is None
        if node.gc_roots:
            await node.gc_roots.release([Cid(ABSENT)])


@pytest.mark.parametrize("size", [300_000, 175 * unixfs.CHUNK_SIZE])
def test_a_file_is_refused_at_once_until_it_is_whole(on_node, size):
    @on_node
    async def _(node):
        builder, data = unixfs.Builder(), bytes(size - 4) + b"tail"
        *leaves, last = {Block(builder.add(chunk), chunk): None for chunk in chunks(data)}
        root = builder.finish()
        await node.put([*builder.interior, *leaves])
        async with asyncio.timeout(20):  # which is less than the node's own timeout
            assert not await node.keep(root)
        await node.put([last])
        assert await node.keep(root)


def test_a_root_can_be_pinned_before_what_it_links_to_arrives(on_node):
    @on_node
    async def _(node):
        child = Block.encode("late")
        root = Block.encode([bytes(child.cid)])
        await node.put_commit(root)
        assert await is_kept(node, root.cid)
        await node.put([child])
        assert await node.get(child.cid) == child.data


def test_tips_are_written_replaced_and_listed(on_node):
    @on_node
    async def _(node):
        assert [tip async for tip in node.list_tips()] == []
        paths = [layout.tip_path(new_pi()) for _ in range(300)]
        await node.write_tips(dict.fromkeys(paths, Cid.of(b"", 0x0129)))
        await node.write_tips({paths[0]: Cid(ABSENT)}, anew=paths[:1])
        assert await node.read_tip(paths[0]) == f"{ABSENT}\n".encode()
        listed = {path: tip async for path, tip in node.list_tips()}
        assert sorted(listed) == sorted(paths)
        assert listed[paths[0]] == f"{ABSENT}\n".encode()


def test_a_guard_stops_the_tips_that_follow(on_node):
    @on_node
    async def _(node):
        paths, allowed = ["/arke/guarded-1", "/arke/guarded-2"], [None]
        with pytest.raises(IndexError):
            await node.write_tips(dict.fromkeys(paths, Cid(ABSENT)), guard=allowed.pop)
        assert [await node.read_tip(path) for path in paths] == [f"{ABSENT}\n".encode(), None]


def test_many_blocks_come_in_order_until_there_are_enough(on_node):
    async def test(node):
        files = [b"", *(b"file %03d" % n for n in range(250)), b"file 001"]
        cids = await add(node, *files)
        assert await node.get_many(cids, 10**6) == files
        assert 1 < len(await node.get_many(cids, 20)) < 20
        await node.put([other := Block.encode({"not": "raw"})])
        mixed = [*cids[:3], other.cid, Cid.of(b"on no node"), *cids[3:]]
        assert await node.get_many(mixed, 10**6) == [*files[:3], other.data, None, *files[3:]]

    on_node(test)
