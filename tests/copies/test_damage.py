"""What damage to a copy costs, how it is mended, and crashes at every step."""

import io
import itertools
import os
import shutil

import pytest

from arke.copies import writer as writers
from arke.copies.copy import Copy
from arke.copies.head import Position
from arke.objects.folder import FolderObjects
from arke.packs.errors import Damaged
from tests.support.one_copy import KEYS, cids, filled, held, is_sound, some_blocks, spoil
from tests.support.places import empty_place, in_a_loop

both_ways = pytest.mark.parametrize("plain", [False, True], ids=["encrypted", "plain"])


@pytest.fixture
def address(tmp_path):
    return empty_place("folder", tmp_path)


def files(address, pattern):
    return sorted(address.folder.glob(pattern))


def cut(path, length):
    path.write_bytes(path.read_bytes()[:length])


def spoil_the_keys(path):
    """The header stays well formed, and opens with no key."""
    path.write_bytes(path.read_bytes().replace(b"-> X25519", b"-> X25518"))


FAULTS = {
    "a sector": (lambda pack: spoil(pack, 110_000, 4096), [5]),
    "a sector across two blocks": (lambda pack: spoil(pack, 39_000, 4096), [1, 2]),
    "the header": (lambda pack: spoil(pack, 0, 30), []),
    "the end": (lambda pack: cut(pack, 170_000), [8, 9]),
    "more at the end": (lambda pack: pack.write_bytes(pack.read_bytes() + b"x"), []),
    "all": (lambda pack: pack.unlink(), range(10)),
}


@both_ways
@pytest.mark.parametrize("fault", FAULTS)
@in_a_loop
async def test_damage_costs_the_blocks_under_it_and_is_mended(address, plain, fault):
    blocks, (harm, numbers) = some_blocks(10), FAULTS[fault]
    copy, hurt = await filled(address, blocks, plain=plain), [blocks[n] for n in numbers]
    [pack], met = await copy.packs(), []
    harm(*files(address, "packs/*"))
    assert (await copy.check(pack))[:3] == (False, cids(hurt), 10 - len(hurt))
    found = await copy.get_many(cids(blocks), lambda pack, cid: met.append(cid))
    assert (list(found.items()), met) == ([b for b in blocks if b not in hurt], cids(hurt))

    async def supply(wanted):
        assert wanted == cids(hurt)
        return dict(hurt) | {wanted[0]: b"wrong bytes"}

    async with copy.writing("store") as writer:
        assert (await writer.replace([pack], supply=supply)).lost == cids(hurt[:1])
    assert await copy.missing(cids(blocks)) == cids(hurt[:1])
    assert await is_sound(copy)


@both_ways
@in_a_loop
async def test_every_byte_of_a_pack_is_checked(address, plain):
    copy = await filled(address, some_blocks(2, 5), plain=plain)
    [pack], [path] = await copy.packs(), files(address, "packs/*")
    for at in range(0, pack.size, 7):
        spoil(path, at)
        assert not (await copy.check(pack)).ok, at
        spoil(path, at)
    assert (await copy.check(pack)).ok


@both_ways
@in_a_loop
async def test_a_lost_index_is_made_anew_even_from_a_damaged_pack(address, plain, monkeypatch):
    monkeypatch.setattr("arke.packs.pack_writer.PACK_BYTES", 64 << 20)
    blocks = some_blocks(45, 200_000)
    await filled(address, blocks, plain=plain)
    spoil(*files(address, "indexes/*"))
    assert await held(address, blocks) == blocks
    spoil(*files(address, "packs/*"), 398_000, 4096)
    copy = Copy(address, KEYS, plain=plain)
    [pack] = await copy.packs()
    report = await copy.check(pack)
    assert (report.ok, report.good, report.unnamed) == (False, 43, 2)
    async with copy.writing("store") as writer:
        await writer.replace([pack])
    assert await held(address, blocks) == blocks[:1] + blocks[3:]
    assert await is_sound(copy)


@both_ways
@pytest.mark.parametrize("ending", ["", ".spare"])
@in_a_loop
async def test_a_record_survives_by_its_twin(address, plain, ending, monkeypatch):
    monkeypatch.setattr(writers, "LIST_PACKS", 1)
    copy = await filled(address, blocks := some_blocks(21), plain=plain)
    async with copy.writing("store") as writer:
        await writer.put_private(b"people")
    head, twins = await copy.head(), files(address, "**/*.spare")
    spoilt = [path.with_name(path.stem + ending) for path in twins]
    for path in spoilt:
        spoil(path)
    assert (await copy.head(), (await copy.mark()).store) == (head, "store")
    assert await held(address, blocks) == blocks
    await copy.read_private((await copy.private_states())[0], state := io.BytesIO())
    assert state.getvalue() == b"people"
    assert sorted(address.folder / name for name in await copy.check_records()) == spoilt
    async with copy.writing("store") as writer:
        assert await writer.mend_records() == []
    assert await is_sound(copy)


@pytest.mark.parametrize("lost", ["heads/*1*", "lists/*"])
@pytest.mark.parametrize("harm", [lambda path: spoil(path, -1), spoil_the_keys])
@in_a_loop
async def test_no_block_is_lost_with_both_twins_of_the_head_or_a_list(
    address, lost, harm, monkeypatch
):
    monkeypatch.setattr(writers, "LIST_PACKS", 1)
    await filled(address, blocks := some_blocks(21))
    for path in files(address, lost):
        harm(path)
    assert await held(address, blocks) == blocks
    copy = Copy(address, KEYS)
    async with copy.writing("store") as writer:
        await writer.clear_leftovers()
        assert await writer.mend_records() == []
    assert await held(address, blocks) == blocks
    assert await is_sound(copy) and not (await copy.head()).recovered


@in_a_loop
async def test_a_copy_with_no_head_does_not_pass_for_an_empty_one(address):
    copy = await filled(address, some_blocks(1))
    shutil.rmtree(address.folder / "heads")
    with pytest.raises(Damaged, match="no head"):
        await copy.head()


class Crash(BaseException):
    pass


@pytest.mark.extended
@in_a_loop
async def test_a_crash_at_any_step_loses_nothing_and_leaves_nothing(address, tmp_path, monkeypatch):
    monkeypatch.setattr(writers, "LIST_PACKS", 1)
    monkeypatch.setattr("arke.packs.pack_writer.PACK_BLOCKS", 2)
    monkeypatch.setattr("os.fsync", lambda _: None)
    (doomed, *kept), late = some_blocks(4, 50), some_blocks(1, 50)
    await filled(address, [doomed, *kept], plain=True)
    shutil.copytree(address.folder, tmp_path / "before")
    steps_left = [float("inf")]

    def or_crash(real):
        def step(*args):
            steps_left[0] -= 1
            if steps_left[0] < 0:
                raise Crash
            return real(*args)

        return step

    monkeypatch.setattr("os.replace", or_crash(os.replace))
    monkeypatch.setattr(FolderObjects, "delete", or_crash(FolderObjects.delete))

    async def work():
        async with Copy(address, KEYS, plain=True) as copy, copy.writing("store") as writer:
            await writer.add(late)
            await writer.commit(log=Position(1, late[0].cid))
            await writer.put_private(b"people")
            await writer.replace(await copy.holders([doomed.cid]), drop=[doomed.cid])

    for steps in itertools.count():
        shutil.rmtree(address.folder)
        shutil.copytree(tmp_path / "before", address.folder)
        steps_left[0] = steps
        try:
            await work()
            break
        except Crash:
            steps_left[0] = float("inf")
        async with Copy(address, KEYS) as copy:
            promised = kept + (late if (await copy.head()).log else [])
            assert await held(address, promised) == promised
            await work()
            head = await copy.head()
            assert await is_sound(copy), steps
        assert not any(doomed.data in path.read_bytes() for path in files(address, "packs/*"))
        counts = [len(files(address, f"{name}/*")) for name in ("packs", "indexes", "lists")]
        assert counts == [head.pack_count, head.pack_count, 2 * len(head.lists)], steps
    assert steps > 20
