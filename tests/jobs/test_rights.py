"""Who sees a job, and what its token may do."""

import sqlite3
from contextlib import closing

import pytest

from arke.jobs.tokens import digest_of_token, new_token
from tests.support.closure import traces, with_keys
from tests.support.jobs import (
    ended,
    entities,
    files_left,
    frozen_job,
    is_alive,
    send,
    submit,
    table,
)
from tests.support.parts import eventually
from tests.support.roles import change_actor, id_of, make_key
from tests.support.server import refused

ABSENT = "01ARZ3NDEKTSV4RRFFQ69G5FAV"


@pytest.fixture(scope="module")
def api(module_rig):
    return with_keys(module_rig.server())


def sql(api, statement, *values):
    with closing(sqlite3.connect(api.data / "catalog.sqlite", timeout=20)) as db, db:
        return db.execute(statement, values).fetchall()


@pytest.fixture
def token_for():
    """Only a job's child knows its token. So a running job's row gets one that the test knows.

    The worker then ends its attempt. The job is given an unknown kind, so that none follows.
    """

    def swap(api, job_id):
        token = new_token()
        change = "UPDATE jobs SET token_digest = ?, kind = 'unknown' WHERE id = ?"
        sql(api, change, digest_of_token(token), job_id)
        return token

    return swap


def test_only_its_organization_and_administrators_see_a_job(api):
    ours, admins = submit(api, table(1, "ours.csv"), key=api.ours), submit(api, table(1, "all.csv"))
    reader = api.cli("key", "create", "--org", "default", "--read-only").stdout.strip()
    for key, seen in [
        (api.key, [admins, ours]),
        (api.ours, [ours]),
        (reader, [ours]),
        (api.theirs, []),
    ]:
        assert [job["id"] for job in api.get("/jobs", key=key).json()["jobs"]] == seen
        for job_id in (ours, admins):
            assert api.get(f"/jobs/{job_id}", key=key).ok == (job_id in seen)
    for method, key in [("GET", ""), ("GET", api.theirs), ("DELETE", ""), ("DELETE", api.theirs)]:
        real, absent = (api.request(method, f"/jobs/{i}", key=key) for i in (ours, ABSENT))
        assert not real.ok
        assert (real.status_code, real.text.replace(ours, ABSENT)) == (
            absent.status_code,
            absent.text,
        )
    refused(api.get("/jobs", key=""), 401, "UNAUTHORIZED")
    refused(api.request("DELETE", f"/jobs/{ours}", key=reader), 403, "FORBIDDEN", "read-only")
    ended(api, ours), ended(api, admins)


def test_a_limited_role_sees_and_cancels_only_its_own_jobs(api):
    box = api.create()
    limited = [make_key(api, "contributor"), make_key(api, "curator", within=[box])]
    terms = {"params": {"dry_run": True, "parent": box["pi"]}}
    own = {key: submit(api, table(1), key=key, **terms) for key in [*limited, api.ours]}
    for key in [*limited, make_key(api, "reader", "default")]:
        seen = [job["id"] for job in api.get("/jobs", key=key).json()["jobs"]]
        assert seen == ([own[key]] if key in own else [])
        for job_id in own.values():
            assert api.get(f"/jobs/{job_id}", key=key).ok == (job_id in seen)
    for key in limited:
        refused(api.request("DELETE", f"/jobs/{own[api.ours]}", key=key), 404, "NOT_FOUND")
    for job_id in own.values():
        ended(api, job_id)


@pytest.mark.parametrize(
    ("change", "cause"), [({"expires": 1}, "ended at"), ({"role": "contributor"}, "has changed")]
)
def test_an_end_or_another_role_fails_the_job(api, change, cause):
    before, key = entities(api), make_key(api, "curator")
    job_id, child = frozen_job(api, table(3, "stopped.csv"), key=key)
    change_actor(api, id_of(key), **change)
    assert cause in ended(api, job_id, "failed")["error"]["message"]
    eventually(lambda: not is_alive(child))
    assert entities(api) == before


def test_a_job_writes_as_its_askers_key_and_no_secret_is_stored_or_in_its_environment(api):
    made = api.cli_json("key", "create", "--org", "default")
    job_id, child = frozen_job(api, table(1, "signed.csv"), key=made["key"])
    assert "arke_" not in str([child.environ().keys() - {"PYTHONPATH"}, child.cmdline()[1:]])
    assert not traces(api.data, made["key"].encode(), b"arke_job_")
    child.resume()
    pi = ended(api, job_id)["result"]["pi"]
    history = api.get(f"/view/{pi}/history", headers=api.cookie()).text
    assert f"By key <code>{made['id']}</code>" in history


def test_revoking_the_key_fails_the_job(api):
    before, key = entities(api), api.cli("key", "create").stdout.strip()
    job_id, child = frozen_job(api, table(3, "revoked.csv"), key=key)
    api.cli("key", "revoke", key)
    job = ended(api, job_id, "failed")
    assert job["messages"] == ["Error: The key that asked for this job has been revoked."]
    eventually(lambda: not is_alive(child) and job_id not in files_left(api))
    assert entities(api) == before


def test_a_token_has_its_askers_rights_and_leads_to_nothing_that_outlasts_the_job(api, token_for):
    job_id, _ = frozen_job(api, table(1), key=api.theirs)
    token = token_for(api, job_id)
    create = {"components": {"a": api.upload(b"a")}}
    assert api.post("/entities", create, key=token).status_code == 201
    refused(api.post("/entities", create | {"org": "default"}, key=token), 403, "FORBIDDEN")
    refused(send(api, table(1), key=token), 403, "FORBIDDEN", "another job")
    assert api.get("/login", key=token).status_code == 403
    api.ok("DELETE", f"/jobs/{job_id}")
    refused(api.post("/entities", create, key=token), 401, "UNAUTHORIZED")


def test_a_job_without_a_key_fails_once_the_archive_needs_one(rig, token_for):
    api = rig.server()
    held, child = frozen_job(api, table(1))
    token = token_for(api, held)
    job_id, _ = frozen_job(api, table(1), besides=[child])
    assert api.post("/api/v1/mint", {}, key=token).ok
    refused(api.post("/api/v1/mint", {}, key=new_token()), 401, "UNAUTHORIZED")
    api.key = api.cli("key", "create").stdout.strip()
    refused(api.post("/api/v1/mint", {}, key=token), 401, "UNAUTHORIZED")
    assert "the archive needs one now" in ended(api, job_id, "failed")["error"]["message"]


@pytest.mark.parametrize(("next_key", "state"), [("first-key", "done"), ("next-key", "failed")])
def test_changing_the_administrators_key_revokes_its_jobs(rig, next_key, state):
    api = rig.server(ARKE_ADMIN_KEY="first-key")
    job_id, _ = frozen_job(api, table(1), key="first-key")
    api.restart(ARKE_ADMIN_KEY=next_key).key = next_key
    ended(api, job_id, state)
