"""What only a bucket can suffer: a bad network, bad keys, old versions and a lease that ends."""

import os
from contextlib import closing
from dataclasses import replace

import pytest

from arke.model import clock
from arke.objects import lease, s3_client, s3_versions
from arke.objects.address import Address
from arke.objects.errors import Away, Locked, Refused
from tests.support import s3
from tests.support.places import in_a_loop
from tests.support.proxy import Proxy

pytestmark = pytest.mark.extended
DATA = os.urandom(600_000)


@pytest.fixture
def bucket():
    return s3.bucket()


@pytest.fixture
def proxy(bucket, monkeypatch):
    monkeypatch.setattr(s3_client, "PAUSES", (0, 0, 0))
    with closing(Proxy(bucket.endpoint)) as running:
        yield running


@pytest.fixture
def objects(bucket, proxy):
    return Address.parse(bucket.url, bucket.environ_through(proxy.url)).open("marker")


@pytest.mark.parametrize("fault", ["drop", "lose", "cut"])
@in_a_loop
async def test_a_brief_fault_is_tried_again_and_a_lasting_one_is_away(objects, proxy, fault):
    calls = [
        ("PUT /", 20, lambda: objects.put_if_new("a/x", DATA), lambda tag: tag),
        ("GET /", 300_000, lambda: objects.get("a/x"), lambda data: data == DATA),
        (
            "GET /",
            9000,
            lambda: objects.get_range("a/x", 5, 99_995),
            lambda d: d == DATA[5:100_000],
        ),
        ("GET /", 300, lambda: objects.entries("a"), lambda entries: len(entries) == 1),
        ("DELETE /", 20, lambda: objects.delete("a/x"), lambda remains: not remains),
    ]
    for on, cut_after, call, is_right in calls:
        if on != "DELETE /":
            proxy.set(fault, on, cut_after)
            with pytest.raises(Away):
                await call()
        proxy.set(fault, on, cut_after, times=2)
        assert is_right(await call())
        assert proxy.struck.is_set()
    assert await objects.get("a/x") is None


@in_a_loop
async def test_a_service_that_hangs_is_away(objects, proxy, monkeypatch):
    monkeypatch.setattr("arke.objects.s3.time_for", lambda size: 0.1)
    proxy.set("hang", " /bucket")
    for call in (
        objects.get("x"),
        objects.put("x", b"x"),
        objects.entries("a"),
        objects.delete("x"),
    ):
        with pytest.raises(Away, match="in time"):
            await call


@in_a_loop
async def test_a_stalled_write_is_not_given_the_time_that_a_slow_one_needs(
    bucket, rig, monkeypatch
):
    monkeypatch.setattr(s3_client, "PAUSES", (0, 0, 0))
    # A second at the usual speed, and an hour at the slowest.
    monkeypatch.setattr("arke.objects.s3.time_for", lambda size: 3600 if size == len(DATA) else 1)
    proxy = rig.s3_proxy(bucket)
    objects = replace(bucket.address, endpoint=proxy.url).open("marker")
    proxy.set("hang")
    with pytest.raises(Away, match="in time"):
        await objects.put("x", DATA)
    assert [request.method for request in proxy.requests] == ["PUT", "HEAD"]

    monkeypatch.setattr("arke.objects.s3.time_for", lambda size: 1 if 0 < size < len(DATA) else 60)
    objects = replace(bucket.address, endpoint=proxy.url).open("marker")
    proxy.set(None)
    proxy.delay = 1.5
    await objects.put("x", DATA)
    assert bucket.get("x") == DATA


@in_a_loop
async def test_a_write_whose_tag_is_not_its_md5_is_read_back(objects, proxy):
    proxy.rewrite = (b"5d41402a", b"00000000")  # how the MD5 of "hello" starts
    await objects.put("x", b"hello")
    proxy.set("drop", "GET /")
    with pytest.raises(Away):
        await objects.put("x", b"hello")


@in_a_loop
async def test_wrong_keys_and_a_missing_bucket_are_named(bucket):
    with pytest.raises(Refused, match="Check the keys") as refusal:
        await replace(bucket.address, secret="wrong").open("marker").get("x")
    assert s3.KEY_ID not in refusal.value.message
    with pytest.raises(Away, match="does not exist"):
        await replace(bucket.address, location="s3://absent/x").open("marker").get("x")


@in_a_loop
async def test_the_environment_is_not_consulted(bucket, proxy, monkeypatch):
    proxy.set("drop", "HTTP")
    for name in ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_PROXY_URL", "HTTP_PROXY"):
        monkeypatch.setenv(name, proxy.url)
    monkeypatch.setenv("AWS_SKIP_SIGNATURE", "true")
    monkeypatch.setenv("AWS_SESSION_TOKEN", "another")
    objects = bucket.address.open("marker")
    await objects.put("x", b"x")
    assert await objects.get("x") == b"x"
    assert not proxy.struck.is_set()


@pytest.mark.parametrize("kind", ["versioned", "locked"])
@in_a_loop
async def test_a_delete_says_that_old_versions_remain(kind):
    bucket = s3.bucket(**{kind: True})
    objects = bucket.address.open("marker")
    await objects.establish(b"here")
    await objects.put("x", DATA)
    async with objects.lock():
        assert await objects.keeps_versions()
        assert await objects.delete("x")
    assert await objects.get("x") is None
    assert bucket.client.list_object_versions(Bucket=bucket.name, Prefix="arke/x")["Versions"]
    await objects.put_if_new("x", b"again")


@pytest.mark.parametrize("kind", [None, "versioned", "locked"])
@in_a_loop
async def test_an_erasure_takes_every_version_unless_a_lock_keeps_it(kind, monkeypatch):
    monkeypatch.setattr(s3_versions, "PAGE", 2)
    bucket = s3.bucket(**{kind: True} if kind else {})
    objects = Address.parse(f"s3://{bucket.name}/a b+c", bucket.environ).open("marker")
    await objects.establish(b"here")
    for name in ("f/x", "f/x", "f/x", "f/x2", "f/y"):
        await objects.put(name, os.urandom(9))
    await objects.delete("f/y")
    assert await objects.deleted("f") == (["f/y"] if kind else [])
    for name in ("f/x", "f/y", "f/x"):
        assert await objects.erase(name) == (kind == "locked")
    assert [entry.name for entry in await objects.entries("f")] == ["f/x2"]
    left = bucket.client.list_object_versions(Bucket=bucket.name, Prefix="a b+c/f/")
    assert len(left["Versions"]) == (5 if kind == "locked" else 1)
    assert await objects.deleted("f") == (["f/x", "f/y"] if kind == "locked" else [])


@in_a_loop
async def test_a_lease_that_has_run_out_is_taken_and_its_holder_is_told(objects, monkeypatch):
    monkeypatch.setattr(lease, "_machine", lambda: "")
    async with objects.lock() as first:
        with pytest.raises(Locked):
            await objects.lock().__aenter__()
        later = clock.now() + 1000 * int(lease.SECONDS + 1)
        monkeypatch.setattr(clock, "now", lambda: later)
        async with objects.lock():
            with pytest.raises(Locked, match="taken over"):
                await first()
