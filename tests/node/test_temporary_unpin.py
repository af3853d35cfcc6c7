"""A removal on Kubo, among other pins, crashes and GC."""

import asyncio
import json
from contextlib import asynccontextmanager, nullcontext
from itertools import count

import pytest

from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.errors import NodeError
from arke.node import open_node
from arke.node.kubo.blocks import Blocks
from arke.node.kubo.rpc import KuboRefused, Rpc
from tests.node.test_node import add, chunks
from tests.node.test_removal import commit, leaves, pins_for, read
from tests.support.vectors import content

EMPTY_FOLDER = "QmUNLLsPACCz1vLxQVkXqqLX5R1X345qqfHbsf67hvA3Nn"  # `ipfs init` pins it


@asynccontextmanager
async def opened(kubo):
    node = open_node(kubo.folder / "arke/node", kubo.url, 5)
    try:
        yield node
    finally:
        await node.close()


def dying_after(patch, calls):
    """Let so many calls that change something reach Kubo, and after that none at all."""
    post, left = Rpc._post, [calls]

    async def mortal(self, command, *args, **options):
        if not left[0]:
            raise NodeError("killed")
        left[0] -= command.startswith(("pin/rm", "pin/add", "block/rm", "dag/import", "files/cp"))
        left[0] -= command.startswith("files/rm") or command.endswith("pin=true")
        return await post(self, command, *args, **options)

    patch.setattr(Rpc, "_post", mortal)


@pytest.mark.extended
@pytest.mark.parametrize("flatfs", [False, True])
def test_a_crash_at_any_step_and_a_gc_after_it_lose_nothing_else(rig, monkeypatch, flatfs):
    kubo = rig.kubo(flatfs=flatfs)

    async def crash_after(calls):
        async with opened(kubo) as node:
            secret = content(300_000, b"secret %d" % calls)
            [root] = await add(node, secret)
            await node.put([only := Block.raw(b"only the head holds this %d" % calls)])
            head, manifest = await commit(node, root, only.cid)
            pins = kubo.pins() - {root}
            with monkeypatch.context() as patch:
                dying_after(patch, calls)
                try:
                    await node.remove(leaves(secret), [root], force=True)
                    is_done = True
                except NodeError:
                    is_done = False
        if is_done or (not kubo.has(leaves(secret)[0]) and head not in kubo.pins()):
            kubo.kill()
            kubo.start()
        assert "Error" not in kubo.rpc("repo/gc").text
        async with opened(kubo) as node:
            await node.prepare()
            assert kubo.pins() - {root} == pins
            assert kubo.rpc("pin/ls", type="direct").json().get("Keys") is None
            assert "lifted" not in kubo.rpc("files/ls", "/arke").text
            if not is_done:
                await node.remove(leaves(secret), [root], force=True)
            assert await read(node, secret) == [None, None]
            assert all(map(kubo.has, (head, manifest.cid, root, only.cid)))
        return is_done

    assert next(calls for calls in count() if asyncio.run(crash_after(calls))) > 8


def test_a_finished_sweep_outlasts_a_crash_of_kubo(rig):
    async def sweep():
        async with opened(kubo) as node:
            cids = await add(node, b"unnamed")
            await node.remove(cids, cids, force=False)

    kubo = rig.kubo()
    asyncio.run(sweep())
    kubo.kill()
    assert not kubo.start().has(Cid.of(b"unnamed"))


def test_the_operators_pins_of_every_kind_are_there_afterwards(rig, caplog):
    kubo, secret = rig.kubo(), content(300_000, b"secret")

    async def test():
        async with opened(kubo) as node:
            [root] = await add(node, secret)
            link = json.dumps({"file": {"/": root}}).encode()
            kubo.cli("dag", "put", "--pin", "--store-codec=dag-json", "--hash=sha2-512", stdin=link)
            kubo.cli("files", "cp", "-p", f"/ipfs/{root}", "/theirs/file")
            folder = kubo.cli("files", "stat", "--hash", "/theirs")
            assert folder.startswith("Qm")
            kubo.cli("pin", "add", "--name=a folder", folder)
            named = kubo.cli("add", "-Q", "--pin-name=other", stdin=b"other")
            kubo.cli("pin", "add", "--recursive=false", leaves(secret)[0])
            before = kubo.pins()

            await node.remove(leaves(secret), [], force=True)
            assert await read(node, secret) == chunks(secret)
            assert "a file in its MFS has them" in caplog.text
            kubo.cli("files", "rm", "-r", "/theirs")
            await node.remove(leaves(secret), [root], force=False)
            assert await read(node, secret) == chunks(secret)
            await node.remove(leaves(secret), [root], force=True)
            assert await read(node, secret) == [None, None]
            assert kubo.pins() == before - {root}
            assert f"{named} recursive other" in kubo.cli("pin", "ls", "--names", "-t", "recursive")
            assert "loses its name, 'a folder'" in caplog.text

    asyncio.run(test())


def test_an_incomplete_pin_hangs_no_removal_and_still_stops_gc(rig, monkeypatch):
    kubo = rig.kubo(flatfs=True)

    async def test():
        async with opened(kubo) as node, asyncio.timeout(60):
            cids = await add(node, b"first", b"second")
            await node.put([beyond := Block.raw(b"beyond the gap")])
            gap = Block.encode([bytes(beyond.cid)])
            await node.put_commit(root := Block.encode([bytes(gap.cid)]))
            with monkeypatch.context() as patch, pytest.raises(NodeError, match="killed"):
                dying_after(patch, 5)
                await node.remove(cids[:1], cids[:1], force=False)
            assert root.cid not in kubo.pins()
            kubo.cli("repo", "gc", check=False)
            await node.remove(cids[:1], cids[:1], force=False)
            assert kubo.pins() == {EMPTY_FOLDER, root.cid, cids[1]}
            assert list(map(kubo.has, [*cids, beyond.cid])) == [False, True, True]

            for path in kubo.folder.glob("blocks/*/*.data"):
                if path.read_bytes() == root.data:
                    path.unlink()
            with pytest.raises(NodeError, match=f"pin on {root.cid} is in the way"):
                await node.remove(cids[1:], cids[1:], force=True)
            assert root.cid in kubo.pins()

    asyncio.run(test())


@pytest.mark.parametrize(("online", "force"), [(True, False), (False, True)])
def test_an_upload_that_begins_meanwhile_is_waited_for_and_keeps_its_blocks(
    rig, monkeypatch, online, force
):
    kubo, remove = rig.kubo(online=online), Blocks.remove
    shared, unnamed = Block.raw(b"shared"), Block.raw(b"unnamed")
    interior = Block.encode([bytes(shared.cid)])

    async def beside_an_upload(self, *args):
        monkeypatch.undo()
        await self.put_root(Block.encode([bytes(interior.cid)]))
        with pytest.raises(KuboRefused) as refusal:
            await remove(self, *args)
        await self.put([interior])
        raise refusal.value

    async def test():
        async with opened(kubo) as node, asyncio.timeout(60):
            await node.put([shared, unnamed])
            monkeypatch.setattr(Blocks, "remove", beside_an_upload)
            with pytest.raises(NodeError, match="was pinned while") if force else nullcontext():
                await node.remove([shared.cid, unnamed.cid], [], force)
            assert (kubo.has(shared.cid), kubo.has(unnamed.cid)) == (True, False)

    asyncio.run(test())


@pytest.mark.extended
def test_a_large_sweep_lifts_slow_pins_and_no_upload_takes_one_for_its_own(rig, monkeypatch):
    kubo, theirs = rig.kubo(), [b"theirs %d" % n for n in range(100)]

    async def test():
        async with opened(kubo) as node:
            held = await add(node, *theirs)
            kubo.cli("add", "--pin-name=theirs", stdin=b"a name would be lost")
            await node.put_commit(Block.encode(["arke upload 0123", bytes(held[1])]))
            await add(node, b"alone")
            pins = kubo.pins()
            await node.put(blocks := [Block.raw(b"unnamed %d" % n) for n in range(300)])
            cids = [held[0], *(block.cid for block in blocks)]
            with monkeypatch.context() as patch, pytest.raises(NodeError, match="killed"):
                dying_after(patch, 7)
                await node.remove(cids, [], force=False)
            assert len(kubo.pins()) == 2  # the named one, and that of an upload on its way
            assert await pins_for(node, *theirs) == dict.fromkeys(held)
            await node.remove(cids, [], force=False)
            assert kubo.pins() == pins
            assert list(filter(kubo.has, cids)) == held[:1]

    asyncio.run(test())
