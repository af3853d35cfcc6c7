"""A destruction reaches the copies that no version names."""

import subprocess

import pytest

from tests.support import jobs
from tests.support.closure import CHUNK, destroy, is_on_node, traces, unique
from tests.support.parts import eventually
from tests.support.server import refused


def stale_save(api, entity, word, data):
    """The entity is at a later version, so this is refused."""
    files = [{"name": f"{word}.txt", "cid": api.upload(data)}]
    form = {"pi": entity["pi"], "expect_tip": entity["tip"], "files": files}
    reply = api.post("/curate", form | {"description": {"title": word}})
    assert reply.status_code == 409, reply.text
    return files[0]["cid"]


def test_what_a_refused_save_left_goes_with_its_entity_and_no_other_upload_does(api):
    made, other = (api.create({"metadata": {"title": unique().decode()}}) for _ in range(2))
    for entity in (made, other):
        api.append(entity, {"metadata": {"title": unique().decode()}})
    word, large, wanted = unique().decode(), unique(CHUNK + 50), unique()
    earlier = set(api.kubo.cli("refs", "local").split()) if api.kubo else None

    def holders(*secrets):
        """Kubo's datastore keeps deleted bytes until it compacts, so its blocks are searched."""
        if not api.kubo:
            return traces(api.data, *secrets)
        new = set(api.kubo.cli("refs", "local").split()) - earlier
        blocks = {cid: api.kubo.rpc("block/get", cid).content for cid in new}
        return [cid for cid, data in blocks.items() if any(secret in data for secret in secrets)]

    stale_save(api, made, word, large)
    kept = [stale_save(api, other, unique().decode(), unique()), api.upload(unique())]
    kept.append(stale_save(api, made, word, wanted))
    api.upload(wanted)
    assert holders(word.encode()) and holders(large[-40:])
    destroy(api, made)
    assert holders(word.encode(), large[:64], large[-40:]) == []
    assert all(is_on_node(api, cid) for cid in kept)
    again = api.create({"a": large})
    assert api.follow(f"{again['ark']}/a").content == large
    assert api.findings(status=0) == set()


@pytest.mark.extended
def test_what_a_refused_append_left_goes_also_after_a_rebuild(fresh):
    api, made = fresh, fresh.create({"a": unique()})
    api.append(made, {"a": unique()})
    stale = {"expect_tip": made["tip"], "components": {"a": (cid := api.upload(unique()))}}
    refused(api.post(f"/entities/{made['pi']}/versions", stale), 409, "CAS_FAILURE")
    api.stop()
    api.cli("rebuild")
    assert is_on_node(api.start(), cid)
    destroy(api, made)
    assert not is_on_node(api, cid)


@pytest.mark.extended
def test_an_unfinished_job_loses_its_copy_of_a_destroyed_file_and_stores_the_rest(api):
    small, large, rest = unique(), unique(CHUNK + 50), unique()
    redacted = large[:CHUNK] + unique()
    made = api.create({"small": small, "large": large})
    contents = {"small": small, "large": large, "rest": rest, "redacted": redacted}
    form = [("files", (f"box/{name}.txt", data)) for name, data in contents.items()]
    job_id, child = jobs.frozen_job(api, form)
    destroy(api, made)
    assert traces(api.data, small, large[-40:]) == []
    child.resume()
    ark = jobs.ended(api, job_id)["summary"]["ark"]
    assert [api.follow(f"{ark}/{x}_txt").content for x in ("rest", "redacted")] == [rest, redacted]


@pytest.mark.extended
@pytest.mark.parametrize("has_data_folder", [True, False], ids=["data folder", "kubo, no folder"])
def test_a_folder_that_a_crash_cut_off_leaves_no_trace(rig, has_data_folder):
    (temporary := rig.path("tmp")).mkdir()
    if has_data_folder:
        api = rig.store()
    else:
        subprocess.run(["mount", "-o", "remount,ro", disk := rig.small_disk("1m")], check=True)
        api = rig.store("kubo", data=disk / "data", **rig.catalog("postgres"))
        api.log = rig.path("log")
    api.start(TMPDIR=str(temporary))
    form = [("files", ("box/a.txt", data := unique()))]
    _, child = jobs.frozen_job(api, form, params={"id": "box"})
    assert traces(api.data if has_data_folder else temporary, data)
    api.kill()
    child.kill()
    api.start()
    stored = jobs.ended(api, jobs.submit(api, form, params={"id": "box"}))
    destroy(api, stored["summary"])
    assert traces(temporary, data) == []
    assert traces(api.data, data) == []
    if has_data_folder:
        eventually(lambda: jobs.files_left(api) == [])
