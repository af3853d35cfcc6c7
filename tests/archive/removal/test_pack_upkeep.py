"""Merging a bucket's small packs, and clearing up what crashes leave."""

import asyncio
import secrets
import shutil

import pytest

from arke.archive.removal import pack_upkeep
from arke.archive.startup import connect
from arke.ipld.block import Block
from arke.packs.merging import PACKS_MERGED
from arke.settings import Settings
from tests.support.bucket_node import bucket_node
from tests.support.closure import destroy, file_of, unique
from tests.support.damage import run_sql
from tests.support.packs import holding, pack_names, rot
from tests.support.parts import eventually

pytestmark = pytest.mark.extended


@pytest.fixture
def upkeep(monkeypatch):
    """Do a day's upkeep of a stopped server's store. `wait` is whether packs must be old first."""

    def run(api, wait=False, **env):
        async def work():
            settings = Settings.load(data=api.data, store_url=api.bucket.url)
            async with connect(settings) as archive:
                doing = pack_upkeep.PackUpkeep(archive, archive.node)
                await doing.look_over()
                while await doing.review() | await doing.merge():
                    pass
                await archive.publisher.erase()

        for name, value in (api.bucket.environ | env).items():
            monkeypatch.setenv(name, value)
        for name in ("MERGE_AFTER", "REVIEW_AFTER"):
            monkeypatch.setattr(pack_upkeep, name, 10**9 if wait else -(10**9))
        asyncio.run(work())

    return run


def filled(api, count=PACKS_MERGED + 2):
    files = [unique() for _ in range(count)]
    return {file_of(api, api.create({"a": data}), "a"): data for data in files}


def assert_whole(api, files):
    assert {cid: api.get(f"/cat/{cid}").content for cid in files} == files
    assert api.findings(status=0) == set()


def as_orphan(bucket, data):
    bucket.put(name := f"packs/data-{secrets.token_hex(16)}.car", data)
    return name


def test_a_server_merges_small_packs_and_no_write_waits_for_that(rig):
    proxy = rig.s3_proxy(bucket := rig.bucket(versioned=True))
    api = rig.server(bucket, AWS_ENDPOINT_URL=proxy.url)
    files = filled(api)
    old = pack_names(bucket)
    proxy.set("hang", on=f"DELETE /{bucket.name}/arke/packs/", times=1)
    run_sql(api.data / "catalog.sqlite", "UPDATE packs SET millis = 0")
    assert proxy.struck.wait(90)
    files |= filled(api, 1)
    proxy.resume.set()
    eventually(lambda: len(old & pack_names(bucket)) < PACKS_MERGED, 90)
    eventually(lambda: all(len(holding(bucket, data)) == 1 for data in files.values()), 90)
    assert_whole(api, files)


def test_a_catalog_from_before_a_merge_finds_every_block_and_loses_none(rig, upkeep):
    api = rig.server("bucket")
    files = filled(api)
    api.stop()
    shutil.copytree(api.data, earlier := rig.path("earlier"))
    upkeep(api)
    merged = pack_names(api.bucket)
    assert len(merged) < PACKS_MERGED
    shutil.rmtree(api.data)
    earlier.rename(api.data)
    upkeep(api)
    assert_whole(api.start(), files)


@pytest.mark.parametrize("catalog", ["sqlite", "postgres"])
def test_a_merge_leaves_a_damaged_pack_as_it_is(rig, upkeep, catalog):
    api = rig.server("bucket", **(env := rig.catalog(catalog)))
    first, *others = filled(api).values()
    api.stop()
    rotted = rot(api.bucket, first)
    upkeep(api, **env)
    assert rotted in pack_names(api.bucket)
    [merged] = holding(api.bucket, others[0])
    assert all(data in api.bucket.get(merged) for data in others)


def test_a_pack_that_could_not_be_deleted_is_tried_again_and_the_status_clears(rig, upkeep):
    def troubles():
        return {trouble["code"] for trouble in api.cli_json("status", status=1)["troubles"]}

    proxy = rig.s3_proxy(bucket := rig.bucket(versioned=True))
    api = rig.server(bucket, AWS_ENDPOINT_URL=proxy.url)
    entity = api.create({"a": (secret := unique())})
    proxy.set("forbid", on="versionId=")
    destroy(api, entity, "a")
    api.stop()
    assert "destroyed-remains" in troubles()
    upkeep(api)
    assert "destroyed-remains" not in troubles() and not holding(bucket, secret)


def test_an_orphan_goes_only_when_it_is_old_and_its_twin_is_sound(rig, upkeep):
    api = rig.server(bucket := rig.bucket())
    files = filled(api, 2)
    api.stop()
    doubled, rotting = files.values()
    twins = [as_orphan(bucket, bucket.get(*holding(bucket, data))) for data in files.values()]
    [first] = holding(bucket, rotting) - set(twins)
    bucket.put(first, bucket.get(first).replace(rotting, rotting[::-1]))
    upkeep(api, wait=True)
    assert set(twins) <= pack_names(bucket)
    upkeep(api)
    assert len(holding(bucket, doubled)) == 1 and holding(bucket, rotting) == {twins[1]}
    assert_whole(api.start(), files)


def test_a_pack_that_arrives_after_a_destruction_is_found_and_erased(rig, upkeep):
    api = rig.server(bucket := rig.bucket())
    entity = api.create({"a": (secret := unique())})
    late = bucket.get(*holding(bucket, secret))
    destroy(api, entity, "a")
    api.stop()
    as_orphan(bucket, late)
    upkeep(api)
    assert not holding(bucket, secret)


@pytest.mark.parametrize("catalog", ["sqlite", "postgres"])
def test_a_late_upload_is_erased_although_its_server_died_once_it_was_stored(rig, upkeep, catalog):
    api = rig.server(bucket := rig.bucket(), **(env := rig.catalog(catalog)))
    destroy(api, api.create({"a": (secret := unique())}), "a")
    api.stop()

    async def store():
        async with bucket_node(bucket, api.data, env.get("ARKE_CATALOG_URL")) as node:
            await node.put([Block.raw(secret)])

    asyncio.run(store())
    assert holding(bucket, secret)
    upkeep(api, **env)
    assert not holding(bucket, secret)
