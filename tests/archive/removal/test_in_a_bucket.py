"""Destroying and sweeping on the bucket node, through crashes, twins, locks and several servers."""

import secrets
from concurrent.futures import ThreadPoolExecutor

import pytest

from arke.ipld.unixfs import MAX_LINKS
from tests.support import jobs
from tests.support.closure import CHUNK, destroy, destroying, file_of, status, unique
from tests.support.packs import holding, kept_by, pack_names
from tests.support.parts import eventually


def together(api, **files):
    """An entity whose files came in one upload, and so share a pack."""
    sent = api.ok("POST", "/upload", files=[("f", ("f", data)) for data in files.values()])
    components = dict(zip(files, (file["cid"] for file in sent), strict=True))
    return api.ok("POST", "/entities", {"components": components}), components


def content(api, cid):
    return api.get(f"/cat/{cid}").content


def troubles(api):
    return {x["code"]: x["count"] for x in api.read("/api/v1/status")["troubles"]}


def twin_of(bucket, name):
    """As a server leaves it that dies before it tells the catalog."""
    bucket.put(twin := f"packs/data-{secrets.token_hex(16)}.car", bucket.get(name))
    return twin


@pytest.mark.parametrize("versioned", [True, pytest.param(False, marks=pytest.mark.extended)])
def test_a_destruction_leaves_no_byte_and_takes_nothing_else(rig, versioned):
    api = rig.server(bucket := rig.bucket(versioned=versioned))
    shared, small, tail, kept = unique(CHUNK), unique(), unique(5 * CHUNK), unique()
    entity, cids = together(api, small=small, large=shared + tail, kept=kept, part=shared + kept)
    assert content(api, cids["small"]) == small and kept_by(api, small)
    for name in holding(bucket, small) | holding(bucket, tail[:99]):
        twin_of(bucket, name)
    destroy(api, entity, "small", "large")
    for secret in (small, tail[:99], tail[-99:]):
        assert not holding(bucket, secret) and not kept_by(api, secret)
    assert "destroyed-remains" not in troubles(api)
    api.stop()
    api.lose_catalog()
    api.cli("rebuild")
    api.start()
    assert status(api, cids["small"]) == status(api, cids["large"]) == 410
    assert (content(api, cids["kept"]), content(api, cids["part"])) == (kept, shared + kept)
    assert api.findings(status=0) == set()


@pytest.mark.extended
@pytest.mark.parametrize("loses_catalog", [False, True])
@pytest.mark.parametrize("step", ["PUT", "DELETE"])
def test_a_kill_at_any_step_of_a_rewrite_is_made_good_at_the_next_start(rig, step, loses_catalog):
    proxy = rig.s3_proxy(bucket := rig.bucket(versioned=True))
    api = rig.server(bucket, AWS_ENDPOINT_URL=proxy.url)
    entity, cids = together(api, secret=(secret := unique()), kept=(kept := unique()))
    proxy.set("hang", on=f"{step} /{bucket.name}/arke/packs/data-", times=1)
    with ThreadPoolExecutor() as pool:
        pool.submit(destroying, api, entity, "secret")
        assert proxy.struck.wait(60)
        api.kill()
    if step == "PUT":  # the new pack arrives, and no catalog hears of it
        proxy.resume.set()
        eventually(lambda: len(holding(bucket, kept)) == 2)
    if loses_catalog:
        api.lose_catalog()
    api.start()
    eventually(lambda: not holding(bucket, secret))
    assert (status(api, cids["secret"]), content(api, cids["kept"])) == (410, kept)
    assert api.findings(status=0) == set()


@pytest.mark.extended
def test_an_upload_that_lands_after_the_destruction_is_erased_too(rig):
    proxy = rig.s3_proxy(bucket := rig.bucket())
    api = rig.server(bucket, AWS_ENDPOINT_URL=proxy.url)
    proxy.set("hang", on=f"PUT /{bucket.name}/arke/packs/data-", times=1)
    secret = unique()
    with ThreadPoolExecutor() as pool:
        late = pool.submit(api.request, "POST", "/upload", files={"f": ("f", secret)})
        assert proxy.struck.wait(60)
        destroy(api, api.create({"a": secret}), "a")
        proxy.resume.set()
        assert late.result().status_code == 410
    eventually(lambda: not holding(bucket, secret) and not kept_by(api, secret))


@pytest.mark.extended
def test_every_server_forgets_it_even_one_that_was_down(rig):
    bucket, catalog = rig.bucket(), rig.catalog("postgres")
    servers = leader, follower, down = [rig.server(bucket, **catalog) for _ in range(3)]
    entity = leader.create({"a": (secret := unique())})
    for server in servers:
        assert content(server, file_of(server, entity, "a")) == secret
        assert kept_by(server, secret)
    form = [("files", ("box/a.txt", secret))]
    _, child = jobs.frozen_job(follower, form)
    down.kill()
    destroy(leader, entity, "a")
    down.start()
    eventually(lambda: not any(kept_by(server, secret) for server in servers))
    child.resume()
    assert not holding(bucket, secret)
    assert status(follower, file_of(follower, entity, "a")) == 410


@pytest.mark.extended
def test_the_status_says_what_a_lock_keeps_even_after_a_rebuild(rig):
    api = rig.server(bucket := rig.bucket(locked=True))
    entity, cids = together(api, secret=(secret := unique()), kept=(kept := unique()))
    [old] = holding(bucket, secret)
    destroy(api, entity, "secret")
    assert holding(bucket, secret) == {old} and old not in pack_names(bucket)
    assert troubles(api)["destroyed-remains"] == 1
    assert "1 old pack that may hold destroyed files" in api.cli("status", status=1).stdout
    api.stop()
    api.cli("rebuild")
    api.start()
    eventually(lambda: troubles(api).get("destroyed-remains") == 1)
    assert (status(api, cids["secret"]), content(api, cids["kept"])) == (410, kept)


@pytest.mark.extended
@pytest.mark.parametrize("forbidden", ["versions=", "versionId=", "DELETE "])
def test_what_a_permission_keeps_is_told_and_goes_once_that_is_given(rig, forbidden):
    proxy = rig.s3_proxy(bucket := rig.bucket(versioned=True))
    api = rig.server(bucket, AWS_ENDPOINT_URL=proxy.url)
    entity = api.create({"a": (secret := unique()), "b": unique()})
    proxy.set("forbid", on=forbidden)
    destroy(api, entity, "a")
    assert holding(bucket, secret) and troubles(api)["destroyed-remains"] == 1
    proxy.set(None)
    destroy(api, entity, "b")
    assert not holding(bucket, secret) and "destroyed-remains" not in troubles(api)


@pytest.mark.extended
def test_a_sweep_takes_unused_uploads_out_of_their_packs(rig):
    api = rig.server(bucket := rig.bucket())
    shared, tail, unused, kept = unique(CHUNK), unique(), unique(), unique()
    contents = [shared + tail, unused, shared + kept]
    sent = api.ok("POST", "/upload", files=[("f", ("f", data)) for data in contents])
    api.ok("POST", "/entities", {"components": {"a": sent[2]["cid"]}})
    api.cli("sweep", "--older-than", "0")
    assert not holding(bucket, tail) and not holding(bucket, unused)
    assert [status(api, file["cid"]) for file in sent[:2]] == [404, 404]
    assert content(api, sent[2]["cid"]) == shared + kept
    assert api.findings(status=0) == set()


@pytest.mark.extended
@pytest.mark.parametrize("node", ["bucket", "embedded", "kubo"])
def test_a_sweep_spares_a_branch_that_a_destroyed_files_outline_shares(rig, node):
    api, branch = rig.server(node), unique(CHUNK) * MAX_LINKS
    destroy(api, api.create({"a": branch + unique()}), "a")
    redacted = api.upload(branch + unique())
    assert api.cli_json("sweep", "--older-than", "0")["removed"] == [redacted]
    assert api.findings(status=0) == set()
