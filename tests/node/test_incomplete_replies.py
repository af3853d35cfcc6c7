"""Kubo answers HTTP 200 and then fails, and says so only in a trailer."""

import asyncio
import json

import pytest

from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.errors import NodeError
from arke.model.log import tips as layout
from arke.node import open_node
from arke.node.protocol import BrokenIndex
from tests.support.damage import flip_byte, remove_block
from tests.support.vectors import ABSENT

PIS = [f"01K7{number:022}" for number in range(40)]
FOLDER = layout.tip_path(PIS[0]).rpartition("/")[0]


def on_node(store, work):
    async def opened():
        node = open_node(store.data / "node", store.kubo.url, 30)
        try:
            return await work(node)
        finally:
            await node.close()

    return asyncio.run(opened())


def links(kubo, path):
    """Each link's name and CID, in the block at `path` in MFS."""
    cid = kubo.rpc("files/stat", path).json()["Hash"]
    return {link["Name"]: link["Hash"]["/"] for link in kubo.rpc("dag/get", cid).json()["Links"]}


def a_shard(kubo):
    return next(cid for name, cid in links(kubo, FOLDER).items() if len(name) == 2)


def older_store(rig, **options):
    """Tips and no log, in a folder so large that it is sharded."""
    store = rig.store(rig.kubo(flatfs=True, **options))
    file, tips, blocks = Block.raw(b"file"), {}, []
    for pi in PIS:
        manifest = {"schema": "arke/manifest@v1", "pi": pi, "ver": 1, "prev": None}
        manifest |= {"ts": "2025-10-09T22:33:45.746Z", "components": {"a": bytes(file.cid)}}
        blocks.append(Block.encode(manifest))
        tips[layout.tip_path(pi)] = blocks[-1].cid

    async def fill(node):
        await node.put([file, *blocks])
        await node.write_tips(tips)

    on_node(store, fill)
    return store


def test_a_rebuild_that_cannot_list_the_whole_index_fails_and_warns_of_gc(rig):
    store = older_store(rig)
    saved = store.kubo.rpc("block/get", shard := a_shard(store.kubo)).content
    remove_block(store, shard)
    said = store.cli("rebuild", status=1).stderr
    assert all(words in said for words in (shard, FOLDER, "Do not run `ipfs repo gc`"))
    assert "arke rebuild" in store.cli("serve", status=1).stderr
    store.kubo.rpc("block/put", body=saved, cid_codec="dag-pb")
    assert store.cli_json("rebuild")["adopted"] == len(PIS)


@pytest.mark.parametrize(("damage", "online"), [(remove_block, False), (flip_byte, True)])
def test_a_listing_gives_what_can_be_read_and_then_fails(rig, damage, online):
    store, listed = older_store(rig, online=online), []
    lost = len(store.kubo.rpc("ls", shard := a_shard(store.kubo)).json()["Objects"][0]["Links"])
    damage(store, shard)

    async def list_all(node):
        async for tip in node.list_tips():
            listed.append(tip)

    with pytest.raises(BrokenIndex, match=shard):
        on_node(store, list_all)
    assert len(listed) == len(PIS) - lost


def test_a_damaged_index_fails_verify_and_is_made_anew_from_the_log(rig):
    store = older_store(rig)
    store.cli("rebuild")
    remove_block(store, shard := a_shard(store.kubo))
    done = store.cli("verify", status=1)
    assert (shard in done.stdout, "index-damaged" in done.stdout) == (True, True)
    assert store.start().read("/entities")["total"] == len(PIS)
    store.stop()
    store.kubo.cli("files", "rm", "--force", layout.INDEX)
    assert store.cli_json("rebuild")["entities"] == len(PIS)
    assert store.findings(status=0) == set()
    assert json.loads(store.kubo.cli("dag", "get", store.tip_on_node(PIS[0])))["pi"] == PIS[0]


def test_a_tip_that_cannot_be_read_to_its_end_does_not_pass_for_a_shorter_one(rig):
    store = rig.store(rig.kubo(flatfs=True, online=False))
    line = f"{ABSENT}\n".encode()
    cid = store.kubo.cli("add", "-Q", "--cid-version=1", "--chunker=size-32", stdin=line)
    store.kubo.rpc("files/cp", f"/ipfs/{cid}", "/cut.tip")
    store.kubo.write("/bare.tip", line.strip())
    assert on_node(store, lambda node: node.read_tip("/cut.tip")) == line
    assert on_node(store, lambda node: node.read_tip("/bare.tip")) == line.strip()
    remove_block(store, Cid.of(line[32:]))
    with pytest.raises(NodeError, match="incomplete"):
        on_node(store, lambda node: node.read_tip("/cut.tip"))


def test_a_removal_that_fails_is_not_taken_for_done(rig):
    store = rig.store("kubo")
    store.kubo.write(layout.ROOT, b"a file, where the folder should be")
    with pytest.raises(NodeError, match="refused files/rm"):
        on_node(store, lambda node: node.write_note(layout.MIRROR, None))
