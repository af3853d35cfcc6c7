import asyncio
import io
import shutil

import pytest

from arke.archive.copies.standing import standings
from arke.archive.startup import connect
from arke.copies.head import Pack
from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.jobs.progress import Progress
from arke.packs import merging
from arke.preservation.copying import sync as syncing
from arke.preservation.copying.job import syncs_of_copies
from arke.settings import Settings
from tests.support import s3
from tests.support.closure import CHUNK, destroy, destroying, traces, unique, with_keys
from tests.support.copying import add_copy, blocks_in, files_in, packs, recovery_key, standing, sync
from tests.support.damage import plant, remove_block, run_sql
from tests.support.jobs import freeze_child
from tests.support.parts import eventually


def exported(store):
    store.cli("export", file := store.data.with_name("whole.car"))
    read = io.BytesIO(file.read_bytes()).read
    car.read_roots(read)
    return sorted(block.cid for block in car.read_blocks(read))


def test_a_copy_gets_each_block_of_the_archive_once_and_no_word_in_the_clear(fresh):
    large, small, unused = unique(3 * CHUNK + 9), unique(), unique()
    first = fresh.create({"scan": large, "note": small})
    fresh.upload(unused)
    fresh.stop()
    folder = add_copy(fresh, "usb")
    assert standing(fresh, "usb")["waiting"] > 0
    assert sync(fresh, "usb")["bytes"] > len(large)
    before = files_in(folder)
    assert sync(fresh, "usb")["blocks"] == 0 and files_in(folder) == before
    fresh.start().append(first, {"longer": large + b"more"})
    assert sync(fresh, "usb")["waiting"] == 0
    fresh.stop()
    assert sorted(blocks_in(fresh, folder)) == exported(fresh)
    assert traces(folder, large[:64], small, first["pi"].encode()) == []


def test_a_server_keeps_a_copy_current_while_another_is_away(rig):
    api = with_keys(rig.server())
    gone = add_copy(api, "gone")
    eventually(lambda: standing(api, "gone")["synced"])
    gone.rename(gone.with_name("unmounted"))
    api.create({"a": (secret := unique())})
    folder = add_copy(api, "usb", "--plain")
    eventually(lambda: traces(folder, secret), 60)
    assert sync(api, "gone", status=1)["trouble_kind"] == "away" and not gone.exists()
    gone.with_name("unmounted").rename(gone)
    assert sync(api, "gone")["trouble_kind"] is None


@pytest.mark.extended
def test_a_new_key_reaches_the_copy_and_the_list_of_jobs_stays_short(rig):
    def version():
        return run_sql(api.data / "catalog.sqlite", "SELECT private_version FROM copies")[0][0]

    api = with_keys(rig.server())
    add_copy(api, "usb")
    for _ in range(2):
        before = eventually(version, 60)
        api.cli("key", "create")
        eventually(lambda before=before: version() != before, 60)
    query = "SELECT id FROM jobs WHERE kind = 'sync-copy'"
    assert len(run_sql(api.data / "catalog.sqlite", query)) == 1


def test_a_destruction_reaches_the_packs_only_after_its_days_or_on_command(fresh):
    shared, own, late = unique(CHUNK), unique(CHUNK), unique()
    doomed = fresh.create({"scan": shared + own})
    fresh.create({"redacted": shared + b"redacted"})
    fresh.stop()
    slow = add_copy(fresh, "slow", "--plain")
    fast = add_copy(fresh, "fast", "--plain", "--keep-destroyed", "0")
    fresh.cli("copy", "sync")
    slow.rename(away := slow.with_name("away"))
    fresh.start()
    warnings = " ".join(destroying(fresh, doomed, "scan", dry_run=True).json()["warnings"])
    assert "The copy slow keeps the bytes for 14 days" in warnings
    assert "The copy fast keeps the bytes until its next sync" in warnings
    destroy(fresh, doomed, "scan")
    destroy(fresh, fresh.create({"late": late}), "late")
    fresh.stop()
    assert standing(fresh, "slow")["destroyed_held"] == 1
    away.rename(slow)
    waiting = sync(fresh, "slow")
    assert (waiting["destroyed_held"], waiting["erased"]) == (1, 0) and waiting["erase_due"]
    assert traces(slow, own[:64]) and not traces(slow, late)
    assert sync(fresh, "fast")["destroyed_held"] == 0
    done = sync(fresh, "slow", "--erase-now")
    assert (done["destroyed_held"], done["erased"], done["erase_due"]) == (0, 1, None)
    for folder in (slow, fast):
        assert traces(folder, own[:64], late) == []
        assert sorted(blocks_in(fresh, folder)) == exported(fresh)


@pytest.mark.extended
def test_a_chunk_stays_until_the_days_of_the_last_file_that_had_it_are_over(rig):
    api, shared, own = rig.server(), unique(CHUNK), unique(50)
    first, second = api.create({"a": shared + own}), api.create({"a": shared + b"b"})
    folder = add_copy(api, "usb", "--plain")
    sync(api, "usb")
    destroy(api, first, "a", reason="first")
    destroy(api, second, "a")
    api.stop()
    sync(api, "usb")
    catalog, long_ago = api.data / "catalog.sqlite", "2001-01-01T00:00:00.000Z"
    run_sql(catalog, "UPDATE destroyed SET ts = ? WHERE reason = 'first'", long_ago)
    run_sql(catalog, "UPDATE copies SET erase_due = 1")
    assert sync(api, "usb")["destroyed_held"] == 1
    assert traces(folder, shared[:64]) and not traces(folder, own)


def test_a_lost_block_stops_nothing_else_and_is_sent_once_it_is_back(rig):
    api, lost, kept = rig.server(), unique(), unique()
    api.create({"lost": lost, "kept": kept})
    api.stop()
    remove_block(api, Cid.of(lost))
    folder = add_copy(api, "usb", "--plain")
    done = sync(api, "usb")
    assert (done["lacking"], done["waiting"]) == (1, 0) and traces(folder, kept)
    api.start().upload(lost)
    assert sync(api, "usb")["lacking"] == 0 and traces(folder, lost)


def test_a_copy_does_not_follow_a_store_that_has_gone_back(rig):
    api = rig.server()
    api.create()
    api.stop()
    folder = add_copy(api, "usb")
    sync(api, "usb")
    shutil.copytree(api.data, yesterday := rig.path("yesterday"))
    api.start().create({"b": b"b"})
    api.stop()
    sync(api, "usb")
    before, old = files_in(folder), rig.store(data=yesterday)
    assert sync(old, "usb", status=1)["trouble_kind"] == "ahead" and files_in(folder) == before


@pytest.mark.extended
def test_two_disks_that_take_turns_each_get_what_they_missed(rig):
    api, doomed = rig.server(), unique()
    entity = api.create({"a": doomed})
    api.stop()
    folder = add_copy(api, "usb", "--plain", "--keep-destroyed", "0")
    sync(api, "usb")
    shutil.copytree(folder, other := rig.path("other"))
    destroy(api.start(), entity, "a")
    api.create({"b": unique()})
    api.stop()
    api.cli("key", "create")
    sync(api, "usb")
    shutil.rmtree(folder)
    other.rename(folder)
    private = files_in(folder / "private")
    assert sync(api, "usb")["erased"] == 1 and files_in(folder / "private") != private
    assert sorted(blocks_in(api, folder)) == exported(api)


@pytest.mark.extended
def test_a_full_copy_still_gets_the_log_and_the_rest_when_there_is_room(rig):
    api, disk = rig.server(), rig.small_disk("4m")
    api.create({"film": unique(8 * CHUNK)})
    (filler := disk / "filler").write_bytes(bytes(3 << 20))
    api.cli("copy", "add", "usb", disk / "arke", "--recovery-key", recovery_key(api))
    assert sync(api, "usb", status=1)["trouble_kind"] == "full"
    api.create()
    assert sync(api, "usb", status=1)["log_waiting"] == 0
    filler.unlink()
    assert sync(api, "usb")["waiting"] == 0


@pytest.mark.extended
def test_copies_that_hang_delay_no_other_and_an_idle_one_starts_no_process(rig):
    api, frozen = rig.server(), []
    api.create({"a": (secret := unique())})
    for name in ("one", "two", "three"):
        add_copy(api, name)
        frozen.append(freeze_child(api, frozen))
    folder = add_copy(api, "usb", "--plain")
    eventually(lambda: traces(folder, secret) and standing(api, "usb")["synced"], 60)
    api.stop()
    sync(api, "usb")

    async def due():
        async with connect(settings := Settings(data=api.data)) as archive:
            entries = await archive.read(syncs_of_copies(settings).entries)
            return {e.arguments["copy"] for e in entries if await archive.read(e.has_work)}

    assert asyncio.run(due()) == {"one", "two", "three"}


@pytest.mark.extended
@pytest.mark.parametrize("kind", [None, "versioned", "locked"])
def test_a_bucket_is_synced_with_its_recorded_keys_and_says_what_it_keeps(rig, kind):
    api, bucket = rig.server(), s3.bucket(**{kind: True} if kind else {})
    entity = api.create({"a": (secret := unique(2 * CHUNK))})
    flags = "--recovery-key", recovery_key(api), "--json", "--plain"
    said = api.cli("copy", "add", "far", bucket.url, *flags, **bucket.environ).stdout
    eventually(lambda: standing(api, "far")["synced"], 60)
    assert sync(api, "far")["keeps_versions"] == bool(kind)
    preview = destroying(api, entity, "a", dry_run=True).text
    assert ("keeps old versions" in preview) == bool(kind)
    destroy(api, entity, "a")
    assert sync(api, "far", "--erase-now")["erased"] == 1
    done = sync(api, "far")
    assert (done["destroyed_held"], done["destroyed_remain"]) == (0, int(kind == "locked"))
    versions = bucket.client.list_object_versions(Bucket=bucket.name)["Versions"]
    kept = (
        bucket.client.get_object(Bucket=bucket.name, Key=x["Key"], VersionId=x["VersionId"])
        for x in versions
        if "/packs/" in x["Key"]
    )
    assert any(secret[:64] in each["Body"].read() for each in kept) == (kind == "locked")
    assert s3.SECRET not in f"{said}{preview}{done}{api.log.read_text()}"


class Interrupting(Progress):
    def __init__(self, interrupt):
        self.advance = lambda size: interrupt() if size >= CHUNK else None


def test_a_large_file_is_sent_in_steps_that_survive_and_let_the_log_pass(rig, monkeypatch):
    def interrupt():
        if len(steps) == 2:
            raise KeyboardInterrupt
        steps.append(api.mint(url="https://example.org/") if not steps else None)

    async def work():
        async with connect(Settings(data=api.data)) as archive:
            with pytest.raises(KeyboardInterrupt):
                await syncing.sync(archive, "usb", Interrupting(interrupt))
            return (await archive.read(standings))[0]

    api, steps, large = rig.server(), [], unique(60 * CHUNK)
    api.create({"film": large})
    api.stop()
    folder = add_copy(api, "usb", "--plain")
    # The server believes that it has just failed, and leaves the copy alone for minutes.
    run_sql(api.data / "catalog.sqlite", "UPDATE copies SET tried = added, trouble_since = 0")
    monkeypatch.setattr(syncing, "STEP_BYTES", 1)
    api.start()
    cut_off = asyncio.run(work())
    api.stop()
    assert cut_off.log_waiting == 0 and cut_off.waiting > 0
    assert traces(folder, b"https://example.org/")
    assert sync(api, "usb")["bytes"] < len(large) / 2
    assert sorted(blocks_in(api, folder)) == exported(api)


def test_a_file_that_is_destroyed_is_never_copied_even_if_the_store_still_has_it(rig):
    api, secret = rig.server(), unique()
    destroy(api, api.create({"a": secret}), "a")
    api.stop()
    plant(api, [Block(Cid.of(secret), secret)])
    folder = add_copy(api, "usb", "--plain")
    assert sync(api, "usb")["lacking"] == 0 and traces(folder, secret) == []


@pytest.mark.extended
def test_small_packs_are_merged(rig):
    api = rig.server()
    folder = add_copy(api, "usb")
    for _ in range(merging.PACKS_MERGED + 2):
        api.create({"a": unique()})
        sync(api, "usb")
    api.stop()
    sync(api, "usb")
    assert len(packs(folder)) < merging.PACKS_MERGED
    assert sorted(blocks_in(api, folder)) == exported(api)


def test_merging_keeps_packs_few_and_rewrites_each_byte_a_few_times():
    held, rewritten = [], 0
    for number in range(10_000):
        held.append(Pack(str(number), "files", 3000, 1, 0))
        while some := merging.next_merge(held):
            rewritten += (size := sum(pack.size for pack in some))
            held = [*(p for p in held if p not in some), some[0]._replace(size=size)]
        assert len(held) < 32
    assert rewritten <= 4 * 10_000 * 3000
