"""A bucket as the store: mistakes in naming it, its outages, and moving in and out of it."""

import json
import shutil

import pytest

from tests.support import s3
from tests.support.parts import eventually
from tests.support.server import refused
from tests.support.vectors import content

LARGE = content(3_000_000)


def refusal(store, *command, **env):
    return store.cli(*command or ["serve"], status=1, **env).stderr


def everything(bucket):
    return {key: bucket.get(key.removeprefix("arke/")) for key in bucket.keys("")}


def head(store):
    return store.tip_file("/arke/log.tip").strip()


def assert_whole(api, entity):
    assert api.follow(f"{entity['ark']}/small").content == b"small"
    assert api.follow(f"{entity['ark']}/large").content == LARGE


def filled(api):
    return api.create({"small": b"small", "large": LARGE})


@pytest.fixture(scope="module")
def stopped(module_rig):
    api = module_rig.server("bucket")
    api.entity = filled(api)
    api.stop()
    return api


def test_a_mistake_in_naming_the_store_is_refused_and_changes_nothing(stopped, rig, dead_port):
    bucket, before = stopped.bucket, everything(stopped.bucket)
    nowhere = f"http://127.0.0.1:{dead_port}"
    for env, words in [
        ({"ARKE_STORE_URL": ""}, f"Give --store {bucket.url}"),
        ({"ARKE_STORE_URL": "", "ARKE_IPFS_URL": nowhere}, f"Give --store {bucket.url}"),
        ({"ARKE_IPFS_URL": nowhere}, "and not both"),
        ({"ARKE_STORE_URL": "/srv/arke"}, "expected s3://bucket/prefix"),
        ({"ARKE_STORE_URL": f"{bucket.url}2"}, f"This archive is in {bucket.url}, and not in"),
        ({"AWS_SECRET_ACCESS_KEY": ""}, "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"),
        ({"AWS_SECRET_ACCESS_KEY": "mistyped"}, "Check the keys"),
    ]:
        said = refusal(stopped, **env)
        assert words in said and "mistyped" not in said and s3.SECRET not in said
    assert f"--store {bucket.url}" in refusal(stopped, "verify", ARKE_STORE_URL="")
    assert "no store at" in refusal(rig.store(bucket), "status", "--store", f"{bucket.url}2")
    assert "served by another catalog" in refusal(rig.store(bucket))
    assert everything(bucket) == before and not (stopped.data / "node").exists()


def test_a_rebuild_needs_only_the_bucket_and_shuts_out_the_old_catalog(rig):
    old = rig.server("bucket")
    entity = filled(old)
    old.kill()
    for key in old.bucket.keys("arke/arke/index/"):  # as if it had died before writing its tips
        old.bucket.delete(key.removeprefix("arke/"))
    new = rig.store(old.bucket)
    assert new.cli_json("rebuild")["head"] == head(old)
    assert new.findings(status=0) == set()
    assert_whole(new.start(), entity)
    assert new.append(entity)["ver"] == 2
    assert "served by another catalog" in refusal(old)


@pytest.mark.extended
@pytest.mark.parametrize("command", [["serve"], ["key", "create"]])
def test_a_prefix_with_other_files_is_left_alone(rig, command):
    store = rig.store("bucket")
    store.bucket.put("minutes.txt", b"minutes")
    assert "holds other objects" in refusal(store, *command)
    assert store.bucket.keys("") == ["arke/minutes.txt"]


@pytest.mark.extended
def test_a_new_archive_says_so_in_case_its_prefix_was_mistyped(rig):
    (api := rig.server("bucket")).stop()
    assert "is new and empty" in api.log.read_text()
    assert "If it was a slip" in refusal(api, ARKE_STORE_URL=f"{api.bucket.url}2")


def test_a_bucket_that_does_not_exist_is_named(rig):
    said = refusal(rig.store("bucket"), ARKE_STORE_URL="s3://no-such-bucket/arke")
    assert "The bucket of s3://no-such-bucket/arke does not exist" in said


@pytest.mark.extended
def test_a_folder_with_an_embedded_archive_is_not_given_a_bucket(rig):
    embedded = rig.server()
    entity = filled(embedded)
    embedded.stop()
    mistaken = rig.store("bucket", data=embedded.data)
    assert "Leave out --store" in refusal(mistaken)
    embedded.lose_catalog()
    assert "Leave out --store" in refusal(mistaken)
    assert mistaken.bucket.keys("") == []
    assert_whole(embedded.start(), entity)


@pytest.mark.extended
def test_a_catalog_may_move_or_be_lost_but_a_copy_of_it_is_shut_out(rig):
    first = rig.server("bucket")
    entity = filled(first)
    first.stop()
    moved = rig.store(first.bucket)
    shutil.copytree(first.data, moved.data)
    moved.start().stop()
    assert "served by another catalog" in refusal(first)
    shutil.rmtree(moved.data)
    assert_whole(moved.start(), entity)
    moved.stop()
    moved.bucket.put("store.json", b"damaged")
    assert_whole(moved.start(), entity)
    moved.stop()
    marker = json.loads(moved.bucket.get("store.json"))
    moved.bucket.put("store.json", json.dumps(marker | {"format": 2}).encode())
    assert "Upgrade Arke" in refusal(moved)


@pytest.mark.extended
def test_a_store_that_was_copied_to_another_bucket_goes_on_there(rig):
    api = rig.store("bucket").start("--workers", "2")
    entity, other = filled(api), rig.bucket()
    api.stop()

    def copy():
        for key, data in everything(api.bucket).items():
            other.put(key.removeprefix("arke/"), data)

    copy()
    api.start().create()
    api.stop()
    assert "is not as new as" in refusal(api, ARKE_STORE_URL=other.url)
    copy()
    api.start(ARKE_STORE_URL=other.url)
    assert api.append(entity)["ver"] == 2
    assert_whole(api, entity)
    api.stop()
    assert f"Give --store {other.url}" in refusal(api, ARKE_STORE_URL="")
    assert f"This archive is in {other.url}" in refusal(api, ARKE_STORE_URL=api.bucket.url)


@pytest.mark.extended
def test_rclone_is_refused_by_what_it_lacks(rig):
    with s3.rclone(folder := rig.path("rclone")) as env:
        said = refusal(rig.store(**env))
    assert "(If-None-Match)" in said and "(If-Match)" in said
    assert [path for path in folder.rglob("*") if path.is_file()] == []


@pytest.mark.extended
def test_the_service_is_tried_at_every_start(stopped, rig):
    proxy = rig.s3_proxy(stopped.bucket)
    proxy.without = {"if-match"}
    assert "(If-Match)" in refusal(stopped, AWS_ENDPOINT_URL=proxy.url)


@pytest.mark.extended
def test_a_bucket_that_answers_without_keys_can_close_nothing(rig):
    api = rig.server("bucket")
    hidden = {"params": {"access": "hidden"}, "files": {"file": ("file", b"secret")}}
    api.ok("POST", "/upload", **hidden)
    name = api.bucket.name
    anyone = {"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject"}
    statement = anyone | {"Resource": f"arn:aws:s3:::{name}/*"}
    policy = json.dumps({"Version": "2012-10-17", "Statement": [statement]})
    api.bucket.client.put_bucket_policy(Bucket=name, Policy=policy)
    eventually(lambda: not api.request("POST", "/upload", **hidden).ok)
    refused(api.request("POST", "/upload", **hidden), 409, "CONFLICT", "without keys")
    api.stop()
    assert "holds closed content" in refusal(api)
    api.start(ARKE_NODE_IS_PRIVATE="true")


@pytest.mark.parametrize("fault", ["drop", pytest.param("hang", marks=pytest.mark.extended)])
def test_an_outage_gives_503_while_arks_resolve_and_pages_open(stopped, rig, fault):
    proxy, entity = rig.s3_proxy(stopped.bucket), stopped.entity
    api = rig.store(stopped.bucket, data=stopped.data, AWS_ENDPOINT_URL=proxy.url)
    api.start(ARKE_BLOCK_CACHE_BYTES="0")
    cid = api.read(f"/entities/{entity['pi']}")["components"]["large"]
    proxy.set(fault)
    page = api.get(f"/view/{entity['pi']}")
    assert page.status_code == 200 and "cannot be read from the archive’s storage" in page.text
    for reply in (
        api.get(f"/cat/{cid}"),
        api.post("/entities", {"components": {"a": cid}}),
        api.post("/upload", files={"f": ("f", b"new")}),
        api.get("/health"),
    ):
        refused(reply, 503, "IPFS_ERROR", stopped.bucket.url)
    shown = api.get(f"/cat/{cid}", headers={"Accept": "text/html"})
    assert shown.status_code == 503 and "Try again later" in shown.text
    assert stopped.bucket.url not in shown.text
    assert api.follow(entity["ark"]).json()["pi"] == entity["pi"]
    assert api.location(f"{entity['ark']}/large")
    for path in ("/", "/browse", "/search?q=small", f"/view/{entity['pi']}/history"):
        assert api.get(path, headers={"Accept": "text/html"}).status_code == 200
    assert "no-writes" in {trouble["code"] for trouble in api.read("/api/v1/status")["troubles"]}
    proxy.set(None)
    proxy.resume.set()
    eventually(lambda: api.get("/health").ok)
    assert_whole(api, entity)
    eventually(lambda: "cannot be read" not in api.get(f"/view/{entity['pi']}").text)
    assert api.read("/entities")["total"] == 1
    api.stop()
    assert "Traceback" not in api.log.read_text()


@pytest.mark.extended
def test_the_status_command_tells_of_an_outage(stopped, dead_port):
    status = stopped.cli_json("status", status=1, AWS_ENDPOINT_URL=f"http://127.0.0.1:{dead_port}")
    [cause] = [trouble["cause"] for trouble in status["troubles"] if trouble["code"] == "no-writes"]
    assert "cannot be reached" in cause


@pytest.mark.extended
@pytest.mark.parametrize("fault", ["throttle", "fail", "drop", "lose"])
def test_a_brief_failure_is_not_seen(rig, fault):
    proxy = rig.s3_proxy(bucket := rig.bucket())
    api = rig.server(bucket, AWS_ENDPOINT_URL=proxy.url, ARKE_BLOCK_CACHE_BYTES="0")
    failed = set()

    def is_first(request):
        return request not in failed and not failed.add(request)

    proxy.set(fault, is_first)
    assert_whole(api, filled(api))
    assert proxy.struck.is_set()


@pytest.mark.extended
@pytest.mark.parametrize("other", ["embedded", "kubo"])
def test_an_archive_moves_in_and_out_by_import(rig, other):
    source = rig.server(other)
    entity = filled(source)
    source.stop()
    for target in (rig.store("bucket"), rig.store(other)):
        source.cli("export", car := rig.path("car"))
        assert target.cli_json("import", car)["head"] == head(source) == head(target)
        assert target.findings(status=0) == set()
        assert_whole(target.start(), entity)
        target.stop()
        source = target


@pytest.mark.extended
@pytest.mark.parametrize("other", ["embedded", "kubo"])
def test_an_archive_moves_in_and_out_by_a_copy_with_a_service_of_its_own(rig, other):
    copy, key = rig.bucket(), ["--recovery-key", rig.path("key")]
    proxy = rig.s3_proxy(copy)
    own = {f"ARKE_COPY_{name}": value for name, value in copy.environ_through(proxy.url).items()}
    source = rig.server(other, **own)
    entity = filled(source)
    source.stop()
    source.cli("copy", "add", "offsite", copy.url, *key)
    for target in (rig.store("bucket", **own), rig.store(other, **own)):
        source.cli("copy", "sync")
        target.cli("restore", copy.url, *key, "--take-over")
        assert head(target) == head(source)
        assert_whole(target.start(), entity)
        target.append(entity)
        target.stop()
        source = target
    assert {request.path.split("/")[1].split("?")[0] for request in proxy.requests} == {copy.name}
    before = everything(copy)
    assert "holds a copy" in refusal(rig.store(copy))
    assert everything(copy) == before


@pytest.mark.extended
def test_a_copy_is_not_added_within_the_store(rig):
    store, key = rig.store("bucket"), ["--recovery-key", rig.path("key")]
    store.cli("key", "create")
    url, whole = store.bucket.url, f"s3://{store.bucket.name}"
    for address in (url, f"{url}/copy", whole):
        assert "may not lie in the store" in refusal(store, "copy", "add", "near", address, *key)
    assert "own bucket" in store.cli("copy", "add", "near", f"{url}-copy", *key).stderr


@pytest.mark.extended
def test_with_postgres_a_data_folder_may_be_deleted_and_so_may_the_catalog(rig):
    api = rig.store("bucket", **rig.catalog("postgres"))
    api.key = api.cli("key", "create").stdout.strip()
    api.cli("copy", "add", "usb", rig.path("usb"), "--recovery-key", rig.path("key"))
    entity, waiting = filled(api.start()), api.upload(b"not named yet")
    signer = api.cli("log", "key").stdout
    api.kill()
    shutil.rmtree(api.data)
    assert_whole(api.start(), entity)
    api.ok("POST", "/entities", {"components": {"a": waiting}})
    assert api.cli("log", "key").stdout == signer
    eventually(lambda: api.read("/api/v1/status")["state"] == "ok")
    api.stop()
    assert "served by another catalog" in refusal(rig.store(api.bucket))
    new = rig.store(api.bucket, **rig.catalog("postgres"))
    assert "served by another catalog" in refusal(new)
    assert new.cli_json("rebuild")["head"] == head(api)
    new.key = new.cli("key", "create").stdout.strip()
    assert_whole(new.start(), entity)
