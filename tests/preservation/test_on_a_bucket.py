"""Copies, mending and mirrors, with a bucket as the node."""

import asyncio

import pytest

from arke.archive.startup import connect
from arke.ipld.cid import Cid
from arke.jobs.progress import Progress
from arke.preservation.fixity.checking import check_now
from arke.settings import Settings
from tests.support.closure import CHUNK, destroy, file_of, status, traces, unique
from tests.support.copying import add_copy, recovery_key, sync
from tests.support.damage import run_sql
from tests.support.everything import answers, fill
from tests.support.packs import holding, rot

pytestmark = pytest.mark.extended


def harm(bucket, data, fault):
    name = rot(bucket, data[:99])
    if fault == "missing":
        bucket.delete(name)


def copied(rig, *contents, **env):
    api = rig.server(env.pop("bucket", "bucket"), **env)
    cids = [file_of(api, api.create({"a": data}), "a") for data in contents]
    add_copy(api, "usb")
    sync(api, "usb")
    return api, cids


def test_a_copy_of_a_bucket_erases_and_is_restored_into_another(rig):
    fill(api := rig.server("bucket"))
    doomed = api.create({"a": (secret := unique(CHUNK + 99))})
    usb = add_copy(api, "usb", "--plain")
    sync(api, "usb")
    destroy(api, doomed, "a")
    assert traces(usb, secret[:99])
    before, head = answers(api), api.read("/head")
    api.stop()
    sync(api, "usb")
    other = rig.store("bucket")
    other.cli("restore", usb, "--recovery-key", recovery_key(api))
    assert (answers(other.start()), other.read("/head")) == (before, head)
    assert other.findings(status=0) == set() and not holding(other.bucket, secret[:99])
    sync(api, "usb", "--erase-now")
    assert not traces(usb, secret[:99])


@pytest.mark.parametrize("fault", ["damaged", "missing"])
def test_a_pack_is_mended_from_a_copy_by_a_read_and_by_a_round(rig, fault):
    contents = read, unread = unique(3 * CHUNK), unique(3 * CHUNK)
    api, cids = copied(rig, *contents, ARKE_BLOCK_CACHE_BYTES="0")
    harm(api.bucket, read, fault)
    assert api.get(f"/cat/{cids[0]}").content == read
    assert holding(api.bucket, read[:99])
    api.stop()
    harm(api.bucket, unread, fault)
    assert f"file-{fault}" in {code for code, _ in api.findings()}
    api.cli("copy", "check")
    assert api.findings(status=0) == set()
    assert api.cli_json("status")["mended"] == 2


def test_a_round_reads_the_bucket_and_not_the_cache(rig, monkeypatch):
    async def work():
        async with connect(Settings.load(data=api.data, store_url=api.bucket.url)) as archive:
            assert await archive.node.get(Cid(cid)) == data
            harm(api.bucket, data, "damaged")
            assert await archive.node.get(Cid(cid)) == data
            return await check_now(archive, None, Progress(), print)

    api, [cid] = copied(rig, data := unique())
    api.stop()
    for name, value in api.bucket.environ.items():
        monkeypatch.setenv(name, value)
    assert asyncio.run(work()).places[0].mended == 1
    assert holding(api.bucket, data)


@pytest.mark.parametrize("fault", ["fail", "forbid", "cut"])
def test_an_outage_is_not_damage(rig, fault):
    proxy = rig.s3_proxy(bucket := rig.bucket())
    env = {"AWS_ENDPOINT_URL": proxy.url, "ARKE_BLOCK_CACHE_BYTES": "0"}
    api, [cid] = copied(rig, unique(), bucket=bucket, **env)
    proxy.set(fault, on=f"GET /{bucket.name}/arke/packs/data-")
    assert status(api, cid) == 503
    api.cli("copy", "check", status=1)
    api.cli("verify", status=1)
    assert run_sql(api.data / "catalog.sqlite", "SELECT * FROM damage") == []


@pytest.mark.parametrize("nodes", [("bucket", "embedded"), ("embedded", "bucket")], ids="-".join)
def test_a_bucket_is_a_source_and_a_mirror(rig, nodes):
    source, mirror = rig.server(nodes[0]), rig.store(nodes[1])
    fill(source)
    doomed = source.create({"a": (secret := unique(2 * CHUNK + 9)), "b": unique(2 * CHUNK)})

    def is_held():
        return holding(mirror.bucket, start) if mirror.bucket else traces(mirror.data, start)

    start = secret[:99]
    mirror.cli("mirror", source.url, "--once")
    assert is_held()
    destroy(source, doomed, "a")
    mirror.cli("mirror", source.url, "--once")
    assert not is_held()
    assert (answers(mirror.start()), mirror.read("/head")) == (
        answers(source),
        source.read("/head"),
    )
    assert mirror.findings(status=0) == set()
