"""Asking for jobs, following them and cancelling them."""

import pytest

from arke.model import limits
from arke.web.form_jobs import preferences
from tests.support.jobs import (
    children,
    ended,
    entities,
    files_left,
    folder,
    frozen_job,
    is_alive,
    send,
    submit,
    table,
)
from tests.support.parts import eventually
from tests.support.server import invalid, refused


def test_a_job_is_accepted_at_once_and_then_has_the_released_reply(api):
    reply = send(api, [*folder(2), ("files", ("box/.DS_Store", "x"))])
    queued = reply.json()
    assert (reply.status_code, reply.headers["Preference-Applied"]) == (202, "respond-async")
    assert reply.headers["Location"] == f"{api.url}/jobs/{queued['id']}"
    assert (queued["kind"], queued["state"], queued["result"]) == ("ingest-folder", "queued", None)
    job = ended(api, queued["id"])
    assert (job["result"]["created"], job["progress"]) == (3, {"done": 5, "total": 5})
    assert job["messages"] == ["Skipped: box/.DS_Store: a hidden or system file"]
    assert api.follow(job["result"]["ark"]).ok
    eventually(lambda: files_left(api) == [])
    refused(api.request("DELETE", f"/jobs/{job['id']}"), 409, "CONFLICT", "already ended")
    assert (
        f"{job['id']}  {job['created']}  ingest-folder  done  box  3 created"
        in api.cli("jobs").stdout
    )
    assert api.cli_json("jobs", job["id"]) == job


def test_a_refusal_fails_the_job_and_names_its_options_but_no_path(api):
    form = {"table": ("list.csv", "ark,title\n,Café crème à\n".encode() + b",\xff\n")}
    job = ended(api, submit(api, form, "/tables/apply"), "failed")
    assert (job["error"]["error"], job["result"]) == ("VALIDATION_ERROR", None)
    assert job["error"]["details"] == {"options": ["encoding"]}
    assert job["messages"][-1].startswith("Error: list.csv: ")
    eventually(lambda: files_left(api) == [])


@pytest.mark.parametrize(
    ("headers", "is_async"),
    [
        (["respond-async"], True),
        (["wait=10 ,\tRespond-Async ; a=b"], True),
        (["return=minimal", 'a="x,\\"", respond-async=""'], True),
        (['a="b, respond-async, c"'], False),
        (["a; respond-async", "a=respond-async", "respond-asynchronously", ""], False),
    ],
)
def test_prefer_is_read_as_rfc_7240_says(headers, is_async):
    assert ("respond-async" in preferences(headers)) == is_async


def test_a_cancelled_job_stops_and_leaves_no_files(api):
    before = entities(api)
    running = [frozen_job(api, table(3, "first.csv"))]
    running.append(frozen_job(api, table(3, "second.csv"), besides=[running[0][1]]))
    queued = submit(api, table(3, "third.csv"))
    assert api.cli_json("jobs", queued)["state"] == "queued" and len(children(api)) == 2
    assert api.cli_json("jobs", queued, "--cancel")["state"] == "cancelled"
    for job_id, child in running:
        assert api.ok("DELETE", f"/jobs/{job_id}")["state"] == "cancelled"
        eventually(lambda child=child: not is_alive(child))
    assert api.ok("DELETE", f"/jobs/{queued}")["state"] == "cancelled"
    eventually(lambda: files_left(api) == [])
    assert entities(api) == before


def test_a_repeat_gets_the_same_job(api):
    before, key = entities(api), {"Idempotency-Key": "again"}
    first, second = (send(api, folder(1, "twice"), headers=key) for _ in range(2))
    assert (second.status_code, second.content) == (202, first.content)
    assert second.headers["Location"] == first.headers["Location"]
    assert second.headers["Idempotent-Replayed"] == "true"
    refused(send(api, folder(2, "twice"), headers=key), 422, "IDEMPOTENCY_KEY_REUSED")
    ended(api, first.json()["id"])
    assert [job["name"] for job in api.read("/jobs")["jobs"]].count("twice") == 1
    assert entities(api) == before + 2


def test_the_queue_is_bounded_for_each_organization_and_is_listed_in_pages(rig):
    api = rig.server()
    first, child = frozen_job(api, table(1))
    second, _ = frozen_job(api, table(1), besides=[child])
    ids = [first, second, *(submit(api, table(1)) for _ in range(limits.UNFINISHED_JOBS - 2))]
    refused(send(api, table(1)), 429, "BUSY", "32 jobs are unfinished")
    assert files_left(api) == sorted(ids)
    page = api.read("/jobs", limit=20)
    rest = api.read("/jobs", cursor=page["next_cursor"])
    assert [job["id"] for job in page["jobs"] + rest["jobs"]] == ids[::-1]
    assert rest["next_cursor"] is None
    api.stop()


def test_a_malformed_id_is_refused(api):
    invalid(api.get("/jobs/a%00"), "id")
    assert "needs the id" in api.cli("jobs", "--cancel", status=2).stderr


def test_the_openapi_document_has_prefer_and_both_replies(api):
    paths = api.read("/openapi.json")["paths"]
    for path in ("/tables/ingest", "/tables/apply", "/folders/ingest"):
        operation = paths[path]["post"]
        assert "Prefer" in [parameter["name"] for parameter in operation["parameters"]]
        assert "IngestReply" in str(operation["responses"]["200"])
        assert "JobReply" in str(operation["responses"]["202"])
