"""What the bucket node does with packs, the table of locations and its cache."""

import asyncio
import os
import shutil

import pytest

from arke.archive.files.reader import Reader
from arke.ipld import unixfs
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.errors import NodeError
from arke.model.log import tips as layout
from arke.node.bucket import reader, refill, writer
from arke.node.bucket.cache import BlockCache
from arke.node.file_writer import store_file
from arke.node.uncached import uncached
from arke.objects import s3_client
from tests.node.test_node import add
from tests.support.bucket_node import bucket_node
from tests.support.vectors import ABSENT, content

CHUNK = unixfs.CHUNK_SIZE


class Store:
    def __init__(self, rig, catalog="sqlite"):
        self.rig, self.kind, self.bucket = rig, catalog, rig.bucket()
        self.proxy = rig.s3_proxy(self.bucket)
        self.lose_catalog()

    def lose_catalog(self):
        self.data = self.rig.path("data")
        self.url = self.rig.catalog(self.kind).get("ARKE_CATALOG_URL")

    def run(self, test):
        """Each run is a new node, with a cold cache."""

        async def opened():
            async with bucket_node(self.bucket, self.data, self.url, proxy=self.proxy) as node:
                return await test(node)

        self.proxy.requests.clear()
        return asyncio.run(opened())

    def names(self, folder="packs"):
        return [key.removeprefix("arke/") for key in self.bucket.keys(f"arke/{folder}/")]


@pytest.fixture
def store(rig, monkeypatch):
    monkeypatch.setattr(s3_client, "PAUSES", (0, 0, 0))
    return Store(rig)


async def read(node, cid, start=0, end=1 << 60):
    files = Reader(node)
    return b"".join([piece async for piece in files.read(await files.open(cid), start, end)])


async def commit(node, *blocks):
    head = Block.encode([bytes(block.cid) for block in blocks])
    await node.put_commit(head, blocks)
    await node.write_tips({layout.HEAD: head.cid})


def test_a_range_takes_two_requests_however_deep_the_tree_and_none_when_warm(store, monkeypatch):
    monkeypatch.setattr(writer, "PACK_BYTES", 8 * CHUNK)
    monkeypatch.setattr(reader, "_NEAR", 0)  # or it would cover these small interior blocks
    shallow, deep = content(3 * CHUNK, b"shallow"), content(30 * CHUNK, b"deep")
    [small] = store.run(lambda node: add(node, shallow))
    monkeypatch.setattr(unixfs, "MAX_LINKS", 3)  # four levels, where 10 GiB has three
    monkeypatch.setattr(unixfs, "_FULL_SIZES", {CHUNK * 3**height for height in range(4)})
    [large] = store.run(lambda node: add(node, deep))
    assert len(store.names()) == 5

    async def twice(node, cid, start):
        return [await read(node, cid, start, start + CHUNK + 9) for _ in range(2)]

    for cid, data, start in (small, shallow, 0), (large, deep, 12 * CHUNK):
        got = store.run(lambda node: twice(node, cid, start))  # noqa: B023
        assert got == [data[start : start + CHUNK + 9]] * 2
        assert len(store.proxy.requests) == 2


def test_a_range_of_a_restored_file_takes_two_requests_too(rig, store, monkeypatch):
    monkeypatch.setattr(unixfs, "MAX_LINKS", 3)
    monkeypatch.setattr(unixfs, "_FULL_SIZES", {CHUNK * 3**height for height in range(4)})
    data, source, blocks = content(30 * CHUNK), Store(rig), {}

    async def gather(node):
        waiting = [*(files := await add(node, data))]
        for cid in waiting:
            blocks[cid] = Block(cid, await node.get(cid))
            waiting += blocks[cid].links()
        return files

    async def fetch(cids):
        return [blocks[cid] for cid in cids]

    [file], start = source.run(gather), 12 * CHUNK
    store.run(lambda node: store_file(node, file, fetch))
    assert store.run(lambda node: read(node, file, start, start + 9)) == data[start : start + 9]
    assert len(store.proxy.requests) == 2
    assert store.run(lambda node: read(node, file)) == data


def test_a_large_file_takes_one_request_for_each_4_mib_and_is_sent_only_once(store):
    data = content(80 * CHUNK)
    [cid] = store.run(lambda node: add(node, data))
    assert (store.proxy.count("PUT "), len(store.names()), len(store.names("indexes"))) == (4, 2, 2)
    assert store.run(lambda node: read(node, cid)) == data
    assert len(store.proxy.requests) == 1 + 5
    store.run(lambda node: add(node, data))
    assert store.proxy.count("PUT ") == 0


def test_small_blocks_take_one_request_and_uploads_at_once_share_packs(store):
    files = [b"file %d" % n for n in range(500)]

    async def test(node):
        await node.prepare()
        store.proxy.requests.clear()
        cids = await add(node, *files)
        assert await node.get_many(cids, 1 << 20) == files
        assert [request.method for request in store.proxy.requests] == ["PUT"]
        await asyncio.gather(*(add(node, b"alone %d" % n) for n in range(50)))
        assert store.proxy.count("PUT ") == 2
        return cids

    cids = store.run(test)
    assert store.run(lambda node: node.get_many(cids, 1 << 20)) == files
    assert len(store.proxy.requests) == 1


@pytest.mark.parametrize("catalog", ["sqlite", "postgres"])
def test_the_bucket_alone_refills_the_table_even_without_its_indexes(rig, catalog):
    store, files = Store(rig, catalog), [content(5 * CHUNK, b"a"), content(6 * CHUNK, b"b"), b""]
    cids = [store.run(lambda node: add(node, file))[0] for file in files]  # noqa: B023
    indexes = {name: store.bucket.get(name) for name in store.names("indexes")}
    lost, damaged = indexes
    store.bucket.delete(lost)
    store.bucket.put(damaged, b"noise")
    store.bucket.put("packs/notes.txt", b"no pack")
    store.lose_catalog()
    assert store.run(lambda node: asyncio.gather(*(read(node, cid) for cid in cids))) == files
    assert {name: store.bucket.get(name) for name in indexes} == indexes


def test_a_table_that_is_behind_is_refilled_even_after_a_cut_and_a_current_one_is_not(
    store, monkeypatch
):
    store.run(lambda node: commit(node, Block.encode("first")))
    shutil.copytree(store.data, backup := store.rig.path("backup"))
    [cid] = store.run(lambda node: add(node, b"later"))
    store.run(lambda node: commit(node, Block.encode("second")))
    store.data = backup

    async def meet_the_head_first(node):
        entries = await node.objects.entries("packs")
        node.objects.entries = lambda _: asyncio.sleep(0, entries[::-1])
        await node.prepare()

    monkeypatch.setattr(refill, "_AT_ONCE", 1)
    store.proxy.set("fail", on="packs/data-")
    with pytest.raises(NodeError):
        store.run(meet_the_head_first)
    store.proxy.set(None)
    assert store.run(lambda node: node.get(cid)) == b"later"
    assert store.run(lambda node: node.get(Cid(ABSENT))) is None
    assert [request.path.rpartition("/")[2] for request in store.proxy.requests] == ["log.tip"]


@pytest.mark.parametrize("harm", ["damaged", "deleted"])
def test_storing_a_block_again_mends_it_for_good(store, harm):
    block = Block.raw(b"precious")

    async def test(node):
        await node.put([block])
        [pack] = store.names()
        store.bucket.put(pack, store.bucket.get(pack).replace(b"precious", b"previous"))
        if harm == "deleted":
            store.bucket.delete(pack)
            assert not await node.keep(block.cid)
        with uncached():
            assert await node.get(block.cid) == (b"previous" if harm == "damaged" else None)
        await add(node, block.data)
        return pack

    harmed = store.run(test)
    assert store.run(lambda node: node.get(block.cid)) == block.data
    if harm == "damaged":  # and whichever of its two copies is damaged
        [mended] = set(store.names()) - {harmed}
        sound, unsound = store.bucket.get(mended), store.bucket.get(harmed)
        store.bucket.put(harmed, sound)
        store.bucket.put(mended, unsound)
        assert store.run(lambda node: node.get(block.cid)) == block.data


async def rewrite(node, kept, old):
    new = await node.writer.write_pack("data", kept)
    assert await node.locations.replace([old.partition("/")[2]], [new])
    await node.objects.delete(old)


def test_a_reader_that_misses_a_pack_looks_again_and_no_cache_gives_a_removed_block(store):
    kept, removed = Block.raw(b"kept"), Block.raw(b"removed")

    async def test(node):
        await node.put([kept, removed])
        found = await node.reader.find([kept.cid, removed.cid])
        await rewrite(node, [kept], *store.names())
        store.proxy.requests.clear()
        assert await node.reader.stored(found) == {kept.cid: kept.data}
        assert len(store.proxy.requests) == 2
        assert node.cache.get(removed.cid) == removed.data
        assert await node.get(removed.cid) is None

    store.run(test)


def test_a_table_from_before_a_pack_was_rewritten_finds_the_new_pack(store):
    block = Block.raw(b"moved")
    store.run(lambda node: node.put([block]))
    [old] = store.names()
    store.run(lambda node: commit(node))
    shutil.copytree(store.data, backup := store.rig.path("backup"))
    store.run(lambda node: rewrite(node, [block], old))
    store.data = backup
    assert store.run(lambda node: node.get(block.cid)) == block.data


@pytest.mark.parametrize("fault", ["fail", "forbid", "cut"])
def test_an_outage_is_never_taken_for_a_missing_block(store, fault):
    [cid] = store.run(lambda node: add(node, content(3 * CHUNK)))
    store.proxy.set(fault)
    for ask in (lambda node: node.get(cid), lambda node: node.keep(cid)):
        with pytest.raises(NodeError, match="s3://") as raised:
            store.run(ask)
        assert raised.value.status == 503


def test_a_file_whose_upload_failed_has_no_root(store, monkeypatch):
    monkeypatch.setattr(writer, "PACK_BYTES", 2 * CHUNK)
    data = content(5 * CHUNK)

    async def test(node):
        write_pack, sent_last = node.writer.write_pack, asyncio.Event()

        async def failing(kind, blocks):
            if (blocks := list(blocks))[0].data == data[:CHUNK]:
                await sent_last.wait()
                raise NodeError("The first pack is refused.")
            listing = await write_pack(kind, blocks)
            if blocks[-1].links():
                roots.append(blocks[-1].cid)
                sent_last.set()
            return listing

        roots, node.writer.write_pack = [], failing
        with pytest.raises(NodeError, match="first pack"):
            await add(node, data)
        assert await node.get(*roots) is None
        node.writer.write_pack = write_pack
        assert await read(node, *await add(node, data)) == data

    store.run(test)


def test_the_cache_keeps_what_is_hot_within_its_size_and_gives_nothing_damaged(tmp_path):
    cache, hot = BlockCache(tmp_path, 100_000), Block.raw(b"hot")
    blocks = [Block.raw(content(10_000, b"%d" % n)) for n in range(50)]
    for block in hot, *blocks:
        cache.put(*block, cache.clearings)
        assert cache.get(hot.cid) == hot.data
    assert sum(os.fstat(half.file.fileno()).st_size for half in (cache._older, cache._newer)) < 1e5
    assert (cache.get(blocks[0].cid), cache.get(blocks[-1].cid)) == (None, blocks[-1].data)
    assert list(tmp_path.iterdir()) == []
    for half in cache._older, cache._newer:
        os.pwrite(half.file.fileno(), bytes(100_000), 0)
    assert cache.get(hot.cid) is None

    before = cache.clearings
    cache.put(*hot, before)
    cache.clear()
    cache.put(*hot, before)  # a read that began before the clearing
    assert cache.get(hot.cid) is None


def test_a_cache_with_no_usable_folder_holds_nothing(tmp_path):
    (tmp_path / "file").touch()
    cache, block = BlockCache(tmp_path / "file", 100_000), Block.raw(b"x")
    cache.put(*block, 0)
    assert cache.get(block.cid) is None
