"""Unfinished uploads expire, cannot fill the disk, and keep nothing of a destroyed file."""

import os
import shutil
from base64 import b64encode
from contextlib import suppress

import pytest

from arke.ipld.cid import Cid
from arke.model import limits
from tests.support import tus
from tests.support.closure import CHUNK, destroy, file_of, traces, unique, with_keys
from tests.support.parts import eventually
from tests.support.roles import make_key
from tests.support.server import refused
from tests.support.vectors import content

MIB = 1 << 20


def age(api, url, hours):
    for path, stat in tus.files_of(api, url).items():
        with suppress(FileNotFoundError):  # it has just been swept
            os.utime(path, (stat.st_atime, stat.st_mtime - hours * 3600))


def test_an_idle_upload_expires_and_is_swept_and_new_bytes_put_that_off(rig):
    api, data = rig.server(), unique()
    asked, idle, finished, moving = (tus.partly_sent(api, data, 4) for _ in range(4))
    cid = tus.finish(api, finished, data)
    age(api, "", 23)
    assert tus.patch(api, moving, 4, data[4:8]).status_code == 204
    age(api, "", 2)
    assert tus.head(api, asked).status_code == 404
    api.restart()
    eventually(lambda: not (tus.files_of(api, idle) or tus.files_of(api, finished)))
    assert tus.offset_of(api, moving) == 8 and api.get(f"/cat/{cid}").content == data
    api.restart(ARKE_UPLOAD_EXPIRY_HOURS="0.0002")
    tus.begin(api, 10)
    eventually(lambda: not tus.files_of(api))


def test_one_upload_too_many_drops_the_owners_longest_idle_one(api):
    first, second, *_ = (tus.begin(api, 10) for _ in range(limits.UNFINISHED_UPLOADS))
    age(api, second, 1)
    tus.begin(api, 10)
    assert [tus.head(api, url).status_code for url in (first, second)] == [200, 404]


def test_uploads_reserve_their_room_and_never_take_the_last_of_the_disk(rig):
    disk = rig.small_disk("40m")
    api, data = rig.server(data=disk / "data"), content(20 * MIB)
    refused(tus.beginning(api, 39 * MIB), 507, "NO_SPACE")
    url = tus.partly_sent(api, data, MIB)
    refused(tus.beginning(api, len(data)), 507, "NO_SPACE")
    age(api, url, 1)
    assert tus.delete(api, tus.begin(api, len(data))).status_code == 204
    (filler := disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free - 6 * MIB))
    refused(tus.patch(api, url, MIB, data[MIB:]), 507, "NO_SPACE")
    assert api.create()["ver"] == 1
    filler.unlink()
    assert api.get(f"/cat/{tus.finish(api, url, data)}").content == data


def test_a_destruction_leaves_no_bytes_name_or_cid_in_any_upload(fresh):
    api, data, name = fresh, unique(3 * CHUNK), unique().decode()
    finished = tus.begin(api, len(data), filename=name)
    cid = tus.finish(api, finished, data)
    entity = api.ok("POST", "/entities", {"components": {"a": cid}})
    copies = [tus.partly_sent(api, data, sent, filename=name) for sent in (0, 100, 2 * CHUNK)]
    copies.append(tus.partly_sent(api, unique(len(data)), CHUNK, cid=cid))
    other = unique(2 * CHUNK)
    bystander = tus.partly_sent(api, other, CHUNK)
    secrets = data[:100], cid.encode(), b64encode(cid.encode()), b64encode(name.encode())
    assert all(traces(api.data / "uploads", secret) for secret in secrets)
    with tus.open_patch(api, copies[2], 2 * CHUNK, CHUNK) as hanging:
        hanging.send(data[2 * CHUNK : 2 * CHUNK + 9])
        eventually(lambda: tus.bytes_on_disk(api, copies[2]) > 2 * CHUNK)
        destroy(api, entity, "a")
        assert traces(api.data / "uploads", *secrets) == []
        assert hanging.getresponse().status == 404
    assert {tus.head(api, url).status_code for url in (finished, *copies)} == {404}
    assert tus.finish(api, bystander, other) == api.upload(other)

    refused(tus.beginning(api, len(data), cid=cid), 410, "DESTROYED")
    refused(tus.patch(api, tus.begin(api, len(data)), 0, data), 410, "DESTROYED")
    assert traces(api.data, data[:100]) == []

    redacted = data[:CHUNK] + unique(CHUNK)
    url = tus.partly_sent(api, redacted, CHUNK)
    destroy(api, api.create({"a": unique()}), "a")
    assert tus.finish(api, url, redacted) == api.upload(redacted)


def test_a_declared_cid_does_not_reveal_a_destruction_in_a_hidden_entity(rig):
    with_keys(api := rig.server())
    key, data = make_key(api, "contributor", "default"), unique()
    destroy(api, api.create({"a": data}, access={"level": "hidden", "reason": "Why"}), "a")
    refused(tus.beginning(api, len(data), cid=Cid.of(data)), 410, "DESTROYED")
    url = tus.begin(api, len(data), key=key, cid=Cid.of(data))
    refused(tus.patch(api, url, 0, data, key=key), 410, "DESTROYED")


def test_a_swept_file_is_no_longer_given_as_an_uploads_result(rig):
    api, unused, used = rig.server(), unique(), unique()
    urls = {data: tus.begin(api, len(data)) for data in (unused, used)}
    cids = {data: tus.finish(api, url, data) for data, url in urls.items()}
    api.ok("POST", "/entities", {"components": {"a": cids[used]}})
    assert api.cli_json("sweep", "--older-than", "0")["removed"] == [cids[unused]]
    assert tus.head(api, urls[unused]).status_code == 404
    assert tus.head(api, urls[used]).headers["Arke-Cid"] == Cid.of(used)


@pytest.mark.extended
def test_another_server_does_not_know_an_upload_but_its_destruction_reaches_it(rig):
    kubo, catalog, data = rig.kubo(), rig.catalog("postgres"), unique(2 * CHUNK)
    leader, running, stopped = (rig.server(kubo, **catalog) for _ in range(3))
    entity = leader.create({"a": data})
    for api in (running, stopped):
        url = tus.partly_sent(api, data, CHUNK, cid=file_of(api, entity, "a"))
        assert tus.head(leader, url).status_code == 404
    stopped.stop()
    destroy(leader, entity, "a")
    stopped.start()
    eventually(lambda: not (tus.files_of(running) or tus.files_of(stopped)))
