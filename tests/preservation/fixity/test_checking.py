"""Rounds of checks read the store and each copy, and mend in either direction."""

import asyncio
import os

import pytest

from arke.archive.startup import connect
from arke.catalog import checks
from arke.catalog.copies import DAY
from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE
from arke.model import clock
from arke.preservation.fixity import listing, pace
from arke.preservation.fixity.checking import next_slice
from arke.settings import Settings
from tests.support.closure import destroy, file_of, unique
from tests.support.copying import add_copy, blocks_in, packs, sync
from tests.support.damage import flip_byte, remove_block
from tests.support.parts import eventually
from tests.support.searching import described


def check(store, *names, status=0):
    report = store.cli_json("copy", "check", *names, status=status)
    counts = {x["copy"]: (x["mended"], x["remaining"]) for x in report["places"]}
    return counts, report["lost"]


def spoil(folder, data):
    """Flip a byte of this content in a plain copy."""
    [(path, whole)] = [(path, x) for path, x in packs(folder).items() if data in x]
    path.chmod(0o600)
    path.write_bytes(whole.replace(data, bytes([data[0] ^ 1]) + data[1:]))


def leaf(data, number):
    return data[number * CHUNK_SIZE :][:CHUNK_SIZE]


@pytest.mark.parametrize("setup", ["embedded+sqlite", "kubo+postgres"])
def test_a_store_with_no_copy_is_checked_and_what_is_lost_is_named(rig, setup):
    node, catalog = setup.split("+")
    fresh = rig.server(rig.kubo(flatfs=True) if node == "kubo" else node, **rig.catalog(catalog))
    small, large = unique(), unique(4 * CHUNK_SIZE)
    made = described(fresh, "Minutes", files={"a.bin": small, "b.bin": large})
    assert check(fresh) == ({None: (0, 0)}, [])
    for cid in (Cid.of(small), Cid.of(leaf(large, 1)), Cid.of(leaf(large, 2)), made["tip"]):
        flip_byte(fresh, cid)
    counts, lost = check(fresh, status=1)
    assert counts == {None: (1, 2)}
    assert sorted((x["name"], x["title"], x["ark"]) for x in lost) == [
        (name, "Minutes", made["ark"]) for name in ("a.bin", "b.bin")
    ]
    said = fresh.cli("verify", status=1).stdout
    assert f"2 blocks are damaged in 'b.bin' of 'Minutes' ({made['ark']})" in said
    assert "Faults that remain: 2." in said
    fresh.upload(small)
    destroy(fresh, made, "b_bin")
    assert check(fresh) == ({None: (0, 0)}, [])


def test_each_block_is_mended_from_the_one_place_that_has_it(rig):
    api, data = rig.server(), unique(3 * CHUNK_SIZE)
    api.create({"a": data})
    api.stop()
    one, two = (add_copy(api, name, "--plain") for name in ("one", "two"))
    api.cli("copy", "sync")
    for folder, numbers in ((one, (0, 2)), (two, (0, 1))):
        for number in numbers:
            spoil(folder, leaf(data, number))
    for number in (1, 2):
        flip_byte(api, Cid.of(leaf(data, number)))
    assert check(api) == ({None: (1, 0), "one": (1, 0), "two": (1, 0)}, [])
    assert check(api) == ({None: (0, 0), "one": (0, 0), "two": (0, 0)}, [])
    for folder in (one, two):
        assert all(any(leaf(data, n) in x for x in packs(folder).values()) for n in range(3))

    flip_byte(api, cid := Cid.of(leaf(data, 0)))
    assert api.findings() == {("file-damaged", cid)}
    assert api.findings("--repair", status=0) == {("file-damaged", cid)}
    assert api.findings(status=0) == set()


@pytest.mark.extended
def test_a_copy_gets_back_its_packs_indexes_and_heads_but_nothing_destroyed(rig):
    api, secret = rig.server(), unique()
    made = api.create({"a": unique(2 * CHUNK_SIZE), "b": secret})
    folder = add_copy(api, "usb")
    sync(api, "usb")
    destroy(api, made, "b")
    api.stop()
    sync(api, "usb")
    wanted = set(blocks_in(api, folder)) - {Cid.of(secret)}
    for path in packs(folder):
        path.unlink()
    assert check(api, "usb")[0]["usb"][1] == 0
    assert set(blocks_in(api, folder)) == wanted

    for path in [*folder.glob("indexes/*"), *folder.glob("private/*"), max(folder.glob("heads/*"))]:
        path.chmod(0o600)
        os.truncate(path, path.stat().st_size - 1)
    mended, remaining = check(api, "usb")[0]["usb"]
    assert mended > 2 and remaining == 0

    for path in (*packs(folder), *folder.glob("indexes/*"), *api.data.glob("copies/*/*")):
        path.unlink()
    assert check(api, "usb")[0]["usb"][1] == 0
    assert set(blocks_in(api, folder)) == wanted
    assert check(api, "usb") == ({"usb": (0, 0)}, [])


@pytest.mark.extended
def test_a_copy_that_is_away_is_no_damage_and_mends_the_store_when_it_returns(rig):
    api, data = rig.server(), unique()
    api.create({"a": data})
    api.stop()
    folder = add_copy(api, "usb")
    sync(api, "usb")
    away = folder.rename(folder.with_name("away"))
    done = api.cli("copy", "check")
    assert "the copy usb could not be read whole" in done.stderr and not folder.exists()
    remove_block(api, Cid.of(data))
    assert check(api, status=1)[0] == {None: (0, 1), "usb": (0, 0)}
    away.rename(folder)
    assert check(api) == ({None: (1, 0), "usb": (0, 0)}, [])
    assert "no copy named" in api.cli("copy", "check", "other", status=1).stderr


def test_a_round_is_spread_over_its_period_and_keeps_its_place(rig, monkeypatch):
    api = rig.server()
    for size in (40, 40, 9 * CHUNK_SIZE, 5 * CHUNK_SIZE):
        api.create({"a": unique(size)})
    api.stop()
    [whole] = api.cli_json("copy", "check")["places"]
    settings, now = Settings.load(data=api.data), clock.now()
    began, read = now, dict[int, int]()
    monkeypatch.setattr(pace, "_LEAST_BLOCKS", 1)
    monkeypatch.setattr(listing, "AT_ONCE", 2)
    monkeypatch.setattr(clock, "now", lambda: now)

    async def slice_of_the_day():
        async with connect(settings) as archive:
            counts = await next_slice(archive, "", 60)
            return counts.get("blocks", 0), (await archive.read(checks.of_places))[""]

    for day in range(45, 180, 3):
        now = began + day * DAY
        read[day], rounds = asyncio.run(slice_of_the_day())
    days = [day for day, blocks in read.items() if blocks]
    assert days[0] == 90 and days[-1] > 135 and len(days) > 5
    assert rounds.rounds == 2 and rounds.under_way is None
    assert (sum(read.values()), rounds.last_whole.bytes) == (whole["blocks"], whole["bytes"])


@pytest.mark.extended
@pytest.mark.parametrize("catalog", ["sqlite", "postgres"])
def test_a_server_finds_and_mends_damage_with_nobody_asking(rig, catalog):
    api, data = rig.server(**rig.catalog(catalog)), unique(2 * CHUNK_SIZE)
    cid = file_of(api, api.create({"a": data}), "a")
    api.stop()
    folder = add_copy(api, "usb", "--plain")
    sync(api, "usb")
    flip_byte(api, Cid.of(leaf(data, 1)))
    spoil(folder, leaf(data, 0))
    api.start(ARKE_FIXITY_DAYS="0.0001")
    eventually(lambda: (api.data / "node/files" / cid).read_bytes() == data, 120)
    eventually(lambda: any(leaf(data, 0) in x for x in packs(folder).values()), 120)
