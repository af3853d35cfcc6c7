"""Writing and reading one copy."""

import io
import os
import shutil

import pytest

from arke.copies import head as heads
from arke.copies import writer as writers
from arke.copies.copy import Copy
from arke.copies.head import Head, Position
from arke.ipld.block import Block
from arke.objects.errors import Away, Changed, Locked, Refused
from arke.packs.errors import NotOurs, WrongKey
from arke.packs.keys import Identity, Keys
from tests.support import s3
from tests.support.one_copy import (
    KEYS,
    OWN,
    RECOVERY,
    cids,
    count_requests,
    filled,
    held,
    is_sound,
    some_blocks,
)
from tests.support.places import KINDS, empty_place, in_a_loop


@pytest.fixture(params=KINDS)
def address(request, tmp_path):
    return empty_place(request.param, tmp_path)


@pytest.fixture
def folder(tmp_path):
    return empty_place("folder", tmp_path)


@pytest.mark.parametrize(("kind", "plain"), [("folder", False), ("folder", True), ("s3", False)])
@in_a_loop
async def test_a_copy_gives_back_what_was_committed(tmp_path, kind, plain):
    address, files = empty_place(kind, tmp_path), [*some_blocks(50), Block.raw(b"")]
    commit = Block.encode({"title": "A secret title"})
    async with Copy(address, KEYS, tmp_path / "cache", plain) as copy:
        assert not await copy.exists()
        await copy.create("store")
        async with copy.writing("store") as writer:
            await writer.add([commit], "log")
            await writer.commit(log=Position(7, commit.cid), notes={"a": 1, "b": 2})
            await writer.add(files + files[:3])
            await writer.add(files)
            await writer.commit(notes={"b": None})
            await writer.put_private(b"the signing key")
            await writer.add(uncommitted := some_blocks(25))
        assert await copy.missing(cids(files + uncommitted)) == cids(uncommitted)
    async with Copy(address, Keys([RECOVERY])) as copy:
        head, packs = await copy.head(), await copy.packs()
        assert (head.log, head.files, head.notes) == ((7, commit.cid), None, {"a": 1})
        assert (head.plain, head.pack_count, head.size) == (plain, 4, sum(p.size for p in packs))
        assert [pack.kind for pack in packs] == ["log", "files", "files", "files"]
        read = [block for pack in packs async for run in copy.read_pack(pack) for block in run]
        assert read == [commit, *files]
        assert await copy.get(commit.cid.as_raw) == commit.data
        assert await is_sound(copy)
    if address.folder:
        stored = b"".join(path.read_bytes() for path in address.folder.rglob("*") if path.is_file())
        assert (b"A secret title" in stored, b"the signing key" in stored) == (plain, False)


@in_a_loop
async def test_a_copy_is_made_once_and_opens_only_with_its_keys(address):
    with pytest.raises(Away):
        await Copy(address, KEYS).head()
    copy = await filled(address, [])
    assert await copy.exists()
    with pytest.raises(Refused, match="already"):
        await copy.create("another")
    with pytest.raises(WrongKey, match="does not open the copy"):
        await Copy(address, Keys([Identity.generate()])).head()


@in_a_loop
async def test_one_store_writes_at_a_time_and_stops_at_anothers_mark(address):
    copy, other = await filled(address, []), Copy(address, KEYS)
    async with copy.writing("store") as writer:
        with pytest.raises(Locked):
            await other.writing("store").__aenter__()
        await other.set_mark("heir")
        with pytest.raises(NotOurs) as refusal:
            await writer.commit()
    assert refusal.value.details == {"store": "heir"} and (await copy.mark()).store == "heir"
    with pytest.raises(NotOurs):
        await copy.writing("store").__aenter__()


@pytest.mark.parametrize("lead", [1, 9])
@in_a_loop
async def test_a_writer_that_was_overtaken_changes_nothing(address, lead):
    blocks = some_blocks(3)
    copy = await filled(address, blocks)
    async with copy.writing("store") as writer:
        newer = Head(writer.head.number + lead, recent=writer.head.recent)
        await heads.write(address.open("arke-copy.json"), newer, KEYS.recipients)
        with pytest.raises(Changed):
            await writer.replace(await copy.packs(), drop=cids(blocks))
    assert (await copy.head()).id == newer.id
    assert await held(address, blocks) == blocks


@in_a_loop
async def test_replacing_merges_and_destroys_and_readers_look_again(address, tmp_path):
    blocks = some_blocks(6)
    copy = await filled(address, blocks[:2], cache=tmp_path / "cache")
    async with copy.writing("store") as writer:
        for block in blocks[2:]:
            await writer.add([block])
            await writer.commit()
        # One shares the writer's cache, as another process of a server does.
        readers = [Copy(address, KEYS, cache) for cache in (None, None, None, tmp_path / "cache")]
        old, *_ = [await reader.packs() for reader in readers]
        assert await writer.replace(old, drop=[blocks[0].cid]) == ([], False)
        assert await writer.replace(old) == ([], False)
    damage = []
    for reader in readers[2:]:
        found = await reader.get_many(cids(blocks), lambda *place: damage.append(place))
        assert (found, damage) == (dict(blocks[1:]), [])
    assert [run async for run in readers[0].read_pack(old[0])] == [[blocks[1]]]
    assert (await readers[1].check(old[0])).replaced
    objects = address.open("arke-copy.json")
    counts = [len(await objects.entries(name)) for name in ("packs", "indexes", "heads")]
    assert (counts, (await copy.head()).discarded) == ([1, 1, 2 * heads.KEPT], ())


@pytest.mark.extended
@in_a_loop
async def test_a_locked_bucket_takes_a_copy_and_says_what_remains():
    address, blocks = s3.bucket(locked=True).address, some_blocks(2)
    copy = await filled(address, blocks)
    async with copy.writing("store") as writer:
        assert (await writer.replace(await copy.packs(), drop=[blocks[0].cid])).remains
    assert await held(address, blocks) == blocks[1:]


@in_a_loop
async def test_the_head_and_the_requests_do_not_grow_with_the_packs(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(writers, "LIST_PACKS", 4)
    monkeypatch.setattr("arke.packs.pack_writer.PACK_BLOCKS", 1)
    blocks = some_blocks(22, 10)
    copy = await filled(folder, blocks, cache=tmp_path / "cache")
    async with copy.writing("store") as writer:
        await writer.replace(await copy.holders([blocks[5].cid]), drop=[blocks[5].cid])
    head = await copy.head()
    assert (head.pack_count, len(head.lists), len(head.recent)) == (21, 5, 1)
    assert len(list((folder.folder / "lists").iterdir())) == 10
    assert await held(folder, blocks) == blocks[:5] + blocks[6:]
    requests = count_requests(monkeypatch, folder)
    async with Copy(folder, KEYS, tmp_path / "cache") as again:
        assert await again.missing(cids(blocks)) == [blocks[5].cid]
    assert requests == {"entries": 1, "get": 1}


@in_a_loop
async def test_neighbouring_blocks_share_a_request(folder, monkeypatch):
    blocks = some_blocks(500, 100)
    copy = await filled(folder, blocks)
    requests = count_requests(monkeypatch, folder)
    assert await copy.get_many(cids(blocks[::-2])) == dict(blocks[::-2])
    assert requests == {"get_range": 1}


@in_a_loop
async def test_a_cache_that_is_spoilt_or_of_another_time_misleads_nobody(folder, tmp_path):
    blocks, cache = some_blocks(2), tmp_path / "cache"
    copy = await filled(folder, blocks[:1], cache=cache)
    shutil.copytree(folder.folder, tmp_path / "earlier")
    async with copy, copy.writing("store") as writer:
        await writer.add(blocks)
        await writer.commit()
    shutil.rmtree(folder.folder)
    (tmp_path / "earlier").rename(folder.folder)
    for path in (cache, cache, cache, tmp_path / "copy" / "README.txt" / "no folder"):
        async with Copy(folder, KEYS, path) as copy:
            assert await copy.missing(cids(blocks)) == [blocks[1].cid]
        cache.write_bytes(b"no database" * 1000)


@in_a_loop
async def test_only_the_last_private_states_are_kept_and_a_new_key_opens_them(address):
    blocks, new, large = some_blocks(1), Identity.generate(), os.urandom(4 << 20)
    await filled(address, blocks)
    copy = Copy(address, Keys([OWN], [OWN.recipient, new.recipient]))
    async with copy.writing("store") as writer:
        for state in (b"first", b"", large + b"more", io.BytesIO(large)):
            await writer.put_private(state)
        await writer.commit()
    finder, read = Copy(address, Keys([new])), []
    for state in await finder.private_states():
        await finder.read_private(state, target := io.BytesIO())
        read.append(target.getvalue())
    assert read == [large, large + b"more", b""]
    with pytest.raises(WrongKey, match="older packs"):
        await finder.packs()
    assert await Copy(address, Keys([new, OWN])).get(blocks[0].cid) == blocks[0].data
