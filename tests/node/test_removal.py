"""Sweeping and destroying blocks, on both nodes."""

import asyncio
from contextlib import closing

import pytest

from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE
from arke.model.log import tips as layout
from arke.node import open_node
from tests.node.test_node import add, chunks, stage
from tests.support.vectors import content

KINDS = {
    "embedded": None,
    "pebbleds online": {},
    "pebbleds offline": {"online": False},
    "flatfs online": {"flatfs": True},
    "flatfs offline": {"flatfs": True, "online": False},
}


@pytest.fixture(scope="module", params=KINDS)
def on_node(request, module_rig):
    options = KINDS[request.param]
    kubo = None if options is None else module_rig.kubo(**options)
    folder = module_rig.path("data") / "node"

    async def opened(test):
        node = open_node(folder, kubo and kubo.url, 30)
        try:
            await test(node, kubo)
        finally:
            await node.close()

    return lambda test: asyncio.run(opened(test))


def leaves(data):
    return [Cid.of(chunk) for chunk in chunks(data)]


async def read(node, data):
    return [await node.get(leaf) for leaf in leaves(data)]


async def commit(node, *cids):
    manifest = Block.encode({"components": [bytes(cid) for cid in cids]})
    await node.put_commit(head := Block.encode({"changes": bytes(manifest.cid)}))
    await node.put([manifest])
    await node.write_tips({layout.HEAD: head.cid})
    return head.cid, manifest


async def pins_for(node, *files):
    with closing(node.stage()) as staged:
        stage(staged, files)
        return await node.new_roots(staged)


def test_an_upload_is_told_the_pins_that_it_alone_makes(on_node):
    @on_node
    async def _(node, kubo):
        for files in ([b"few", content(600_000, b"few")], [b"many %d" % n for n in range(20)]):
            before = kubo and kubo.pins()
            pins = await pins_for(node, *files)
            assert list(pins) == await add(node, *files)
            assert set(pins.values()) == (kubo.pins() - before if kubo else set(pins))
            assert await pins_for(node, *files) == dict.fromkeys(pins)
        if kubo:
            kubo.rpc("block/put", body=b"the operator's")
            kubo.rpc("pin/add", cid := Cid.of(b"the operator's"), recursive="false")
            assert await pins_for(node, b"the operator's") == {cid: None}


def test_destruction_takes_the_leaves_and_leaves_all_else_working(on_node):
    @on_node
    async def _(node, kubo):
        shared, small = content(CHUNK_SIZE, b"shared"), [b"letter %d" % n for n in range(20)]
        secret, kept = shared + content(400_000, b"secret"), shared + b"kept"
        letters = await add(node, *small)
        keeper, root, alone = [(await add(node, data))[0] for data in (kept, secret, b"alone")]
        older, _ = await commit(node, root)
        head, manifest = await commit(node, older, keeper, alone, letters[0])
        before = kubo and kubo.pins()

        for _ in range(2):
            await node.remove([*leaves(secret)[1:], letters[0], alone], [root], force=True)
            if kubo:
                assert kubo.pins() == before - {root, alone}
                assert kubo.cli("pin", "verify") == ""
                assert kubo.cli("files", "ls", "/arke") == "log.tip"
                kubo.cli("repo", "gc")
            assert await read(node, secret) == [shared, None, None]
            assert await node.get_many([alone, *letters], 10**6) == [None, None, *small[1:]]
            assert await read(node, kept) == chunks(kept)
            assert await node.get(root)
            assert await node.get(manifest.cid) == manifest.data
            assert await (node.gc_roots.protects(head) if node.gc_roots else node.get(head))
            assert not await node.keep(root)

        [redacted] = await add(node, copy := secret[: 2 * CHUNK_SIZE] + b"redacted")
        await commit(node, head, redacted)
        assert await read(node, copy) == chunks(copy)
        await node.remove(leaves(copy)[1:], [redacted], force=True)
        assert await read(node, copy) == [shared, None, None]


def test_a_sweep_takes_an_upload_but_nothing_that_another_holds(on_node):
    @on_node
    async def _(node, kubo):
        shared = content(CHUNK_SIZE, b"in both")
        other, unnamed = shared + b"other", shared + content(300_000, b"unnamed")
        await add(node, other)
        [root] = await add(node, unnamed)
        small = [b"unnamed %d" % n for n in range(20)]
        pins = {*(await pins_for(node, *small)).values(), root}
        cids = await add(node, *small)
        before = kubo and kubo.pins()
        for _ in range(2):
            await node.remove([*leaves(unnamed), *cids, *pins], list(pins), force=False)
            assert await read(node, unnamed) == [shared, None, None]
            assert [await node.get(cid) for cid in {*cids, *pins}] == [None] * len({*cids, *pins})
            assert not kubo or kubo.pins() == before - pins


@pytest.mark.parametrize("force", [False, True])
def test_an_upload_of_the_bytes_of_a_tip_or_a_manifest_takes_neither_with_it(on_node, force):
    @on_node
    async def _(node, kubo):
        head, manifest = await commit(node, *await add(node, b"named %d" % force))
        copies = [layout.encode_tip(head), manifest.data, await node.get(head)]
        if kubo:
            copies.append(await node.get(Cid.parse(kubo.cli("files", "stat", "--hash", "/arke"))))
        cids = await add(node, *copies)
        await node.remove(cids, cids, force)
        assert await node.read_tip(layout.HEAD) == copies[0]
        assert [await node.get(cid) for cid in (manifest.cid, head)] == copies[1:3]
        assert not kubo or all(map(kubo.has, cids))


def test_a_node_is_marked_as_a_mirror_and_unmarked(on_node):
    @on_node
    async def _(node, _kubo):
        for source in (None, "http://a.example/longer", "http://b.example", None):
            await node.write_note(layout.MIRROR, source)
            assert await node.read_tip(layout.MIRROR) == (source and f"{source}\n".encode())
