"""Syncing, mending and taking over, with the copy on a real S3 server."""

from contextlib import closing

import pytest

from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE
from tests.support import s3
from tests.support.closure import unique
from tests.support.copying import recovery_key, standing, sync
from tests.support.damage import flip_byte
from tests.support.proxy import Proxy
from tests.support.server import refused

pytestmark = pytest.mark.extended


def add_bucket(store, bucket, environ):
    store.cli("copy", "add", "far", bucket.url, "--recovery-key", recovery_key(store), **environ)


def spoil_largest_pack(bucket):
    """Flip a byte in the middle of it."""
    client, name = bucket.client, bucket.name
    listing = client.list_objects_v2(Bucket=name, Prefix="arke/packs/")["Contents"]
    key = max(listing, key=lambda each: each["Size"])["Key"]
    data = bytearray(client.get_object(Bucket=name, Key=key)["Body"].read())
    data[len(data) // 2] ^= 1
    client.put_object(Bucket=name, Key=key, Body=bytes(data))


def check(store):
    """Whether the copy was read, and how many files were mended and remain damaged."""
    [place] = store.cli_json("copy", "check", "far")["places"]
    return place["is_read"], place["mended"], place["remaining"]


def test_the_store_mends_a_bucket_and_the_bucket_mends_the_store(rig):
    api, bucket, data = rig.server(), s3.bucket(), unique(3 * CHUNK_SIZE)
    entity = api.create({"a": data})
    api.stop()
    add_bucket(api, bucket, bucket.environ)
    sync(api, "far")
    spoil_largest_pack(bucket)
    assert check(api) == (True, 1, 0)
    assert check(api) == (True, 0, 0)

    for start in range(0, len(data), CHUNK_SIZE):
        flip_byte(api, Cid.of(data[start : start + CHUNK_SIZE]))
    assert api.start().follow(f"{entity['ark']}/a").content == data
    api.stop()
    assert api.findings(status=0) == set()


def test_a_sync_that_is_cut_completes_and_a_take_over_from_it_stops_the_old_store(rig):
    old, bucket, data = rig.server(), s3.bucket(), unique(3 * CHUNK_SIZE)
    proxy = rig.enter_context(closing(Proxy(bucket.endpoint)))
    entity = old.create({"a": data})
    old.stop()
    add_bucket(old, bucket, bucket.environ_through(proxy.url))
    proxy.set("cut", f"PUT /{bucket.name}/arke/packs/", cut_after=20)
    failed = sync(old, "far", status=1)
    assert proxy.struck.is_set() and failed["trouble_kind"] == "away" and failed["waiting"]
    # The service takes this head, but the store hears of that only when it tries again.
    proxy.set("cut", f"PUT /{bucket.name}/arke/heads/", cut_after=20, times=1)
    sync(old, "far")
    done = standing(old, "far")
    assert proxy.struck.is_set() and (done["trouble_kind"], done["waiting"]) == (None, 0)

    new, flags = rig.store(), ("--recovery-key", recovery_key(old), "--take-over")
    assert new.cli_json("restore", bucket.url, *flags, **bucket.environ)["marked"] == ["far"]
    assert new.start().follow(f"{entity['ark']}/a").content == data
    new.create()
    assert sync(new, "far")["waiting"] == 0
    assert "taken over" in old.cli("copy", "sync", status=1).stderr
    refused(old.start().post("/api/v1/mint", {}), 503, "ON_HOLD", "taken over the copy far")
    assert old.follow(f"{entity['ark']}/a").content == data
