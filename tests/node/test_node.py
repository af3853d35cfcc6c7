"""One suite for both nodes."""

import asyncio

import pytest

from arke.ipld import unixfs
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.log import tips as layout
from arke.model.pi import new_pi
from arke.node import open_node
from tests.support.rig import NODES
from tests.support.vectors import ABSENT, FILE_CIDS, content


@pytest.fixture(scope="module", params=NODES)
def on_node(request, module_rig):
    url = module_rig.kubo().address if request.param == "kubo" else None

    async def opened(test):
        node = open_node(module_rig.folder, url, 30)
        try:
            await test(node)
        finally:
            await node.close()

    return lambda test: asyncio.run(opened(test))


async def chunks(data):
    for start in range(0, len(data), unixfs.CHUNK_SIZE):
        yield data[start : start + unixfs.CHUNK_SIZE]


@pytest.mark.parametrize("size", FILE_CIDS)
def test_a_file_gets_the_cid_that_ipfs_add_gives_it(on_node, size):
    @on_node
    async def _(node):
        cid = await node.add_file(chunks(content(size)))
        assert cid == FILE_CIDS[size]
        assert await node.is_pinned(cid)


def test_leaves_come_back_from_any_offset(on_node):
    @on_node
    async def _(node):
        data = content(1_000_000, b"leaves")
        cid = await node.add_file(chunks(data))
        parts = unixfs.decode(Block(cid, await node.get(cid))).parts
        leaves = [leaf async for leaf in node.read_leaves(cid, parts[0].size, parts[1:])]
        assert b"".join(leaves) == data[parts[0].size :]


def test_an_error_in_the_source_of_a_file_comes_out_unchanged(on_node):
    async def failing():
        yield content(unixfs.CHUNK_SIZE)
        raise LookupError("cut off")

    @on_node
    async def _(node):
        with pytest.raises(LookupError, match="cut off"):
            await node.add_file(failing())


@pytest.mark.parametrize("count", [1, 3, 40])
def test_small_files_are_stored_together(on_node, count):
    @on_node
    async def _(node):
        files = [Block.raw(b"%d of %d" % (number, count)) for number in range(count)]
        await node.add_small_files([*files, files[0]])
        assert [await node.get(file.cid) for file in files] == [file.data for file in files]


def test_what_the_node_lacks_is_none_and_cannot_be_pinned(on_node):
    @on_node
    async def _(node):
        assert await node.get(Cid(ABSENT)) is None
        assert await node.get(Cid.parse("f0155d50110" + "00" * 16)) is None  # an MD5 hash
        assert not await node.pin(Cid(ABSENT))
        assert not await node.is_pinned(Cid(ABSENT))
        assert await node.read_tip("/arke/none.tip") is None
        await node.unpin(Cid(ABSENT))


def test_a_file_is_pinned_only_once_it_is_whole(on_node):
    @on_node
    async def _(node):
        builder, data = unixfs.Builder(), content(300_000, b"halves")
        leaves = [Block(builder.add(chunk), chunk) async for chunk in chunks(data)]
        root = builder.finish()
        await node.put([*builder.interior, leaves[0]])
        assert not await node.pin(root)
        await node.put(leaves[1:])
        assert await node.pin(root)


def test_a_root_can_be_pinned_before_what_it_links_to_arrives(on_node):
    @on_node
    async def _(node):
        child = Block.encode("late")
        root = Block.encode([bytes(child.cid)])
        await node.put_root(root)
        assert await node.is_pinned(root.cid)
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
