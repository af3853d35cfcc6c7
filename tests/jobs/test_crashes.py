"""A job goes on after any of its processes is killed, and mints nothing twice."""

import socket
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest

from arke.model import limits
from tests.support.folders import live_files
from tests.support.jobs import (
    children,
    ended,
    entities,
    files_left,
    folder,
    freeze,
    freeze_child,
    frozen_job,
    is_alive,
    submit,
    table,
)
from tests.support.parts import eventually
from tests.support.server import refused
from tests.support.sheets import entity

MANY = 1500


def freeze_halfway(api, job_id, before=0):
    """Stop the job's process once it has stored some of its entities, but not all."""
    [child] = eventually(lambda: children(api))
    eventually(lambda: entities(api) > before, 120)
    freeze(child)
    assert entities(api) < before + MANY
    assert api.read(f"/jobs/{job_id}")["state"] == "running"
    return child


def arks(api):
    count, cursor = 0, None
    while True:
        page = api.read("/api/v1/arks", limit=1000, cursor=cursor)
        count += len(page["arks"])
        if not (cursor := page["next_cursor"]):
            return count


def test_a_new_folder_goes_on_after_its_server_is_killed_and_the_orphan_does_not(fresh):
    job_id = submit(fresh, folder(MANY), params={"strict": True, "access": "hidden"})
    orphan = freeze_halfway(fresh, job_id)
    fresh.kill()
    job = ended(fresh.start(), job_id)
    head = fresh.read("/head")
    if is_alive(orphan):
        orphan.resume()
    eventually(lambda: not is_alive(orphan))
    assert job["result"]["failed"] == 0 and job["result"]["unchanged"] > 0
    assert arks(fresh) == MANY + 1
    assert fresh.read("/head") == head
    eventually(lambda: files_left(fresh) == [])


@pytest.mark.extended
@pytest.mark.parametrize("route", ["ingest", "apply"])
def test_a_table_goes_on_after_its_child_is_killed(rig, route):
    api = rig.server()
    top, form = entity(api, "Top"), table(MANY, "list")
    if route == "apply":
        form = {
            "table": (
                "new.csv",
                "ark,version,title\n" + "".join(f",,Row {n}\n" for n in range(MANY)),
            )
        }
    job_id = submit(api, form, f"/tables/{route}", params={"parent": top["pi"], "strict": True})
    child = freeze_halfway(api, job_id, before=1)
    child.kill()
    assert ended(api, job_id)["result"]["failed"] == 0
    assert arks(api) == 1 + MANY + (route == "ingest")


def test_a_job_that_always_crashes_fails(rig):
    api = rig.server()
    job_id, killed = submit(api, table(1)), []
    for _ in range(limits.JOB_ATTEMPTS):
        killed.append(freeze_child(api, besides=killed))
        killed[-1].kill()
    assert "cut off 5 times" in ended(api, job_id, "failed")["error"]["message"]
    eventually(lambda: files_left(api) == [])


def test_a_graceful_stop_tells_who_waits_and_does_not_count_as_a_crash(rig):
    api = rig.server()
    with ThreadPoolExecutor(1) as thread:
        waiting = thread.submit(api.request, "POST", "/folders/ingest", files=folder(1))
        child = freeze_child(api)
        api.stop()
    job_id = refused(waiting.result(), 429, "BUSY", "goes on")["job"]
    assert not is_alive(child)
    for _ in range(limits.JOB_ATTEMPTS):
        freeze_child(api.start())
        api.stop()
    assert ended(api.start(), job_id)["result"]["created"] == 2


def test_the_files_of_a_cut_upload_go(rig):
    def is_arriving():
        return any(path.match("_files/box/a") for path in live_files(api.data / "jobs"))

    def begin_upload():
        address = urlsplit(api.url)
        connection = socket.create_connection((address.hostname, address.port))
        connection.sendall(
            b"POST /folders/ingest HTTP/1.1\r\nHost: localhost\r\nContent-Length: 999999\r\n"
            b"Content-Type: multipart/form-data; boundary=b\r\n\r\n--b\r\n"
            b'Content-Disposition: form-data; name="files"; filename="box/a"\r\n\r\n' + b"x" * 999
        )
        eventually(is_arriving)
        return connection

    api = rig.server()
    with begin_upload():
        job_id = submit(api, table(1))
        ended(api, job_id)
        eventually(lambda: job_id not in files_left(api))
        assert is_arriving()  # a sweep spares an upload in progress
    eventually(lambda: files_left(api) == [])
    with begin_upload():
        api.kill()
    assert len(files_left(api)) == 1
    api.start()
    eventually(lambda: files_left(api) == [])


@pytest.mark.extended
def test_a_job_outlasts_a_rebuild(fresh):
    done = ended(fresh, submit(fresh, table(1, "done.csv")))
    job_id, _ = frozen_job(fresh, table(2, "waiting.csv"))
    fresh.stop()
    fresh.cli("rebuild")
    assert ended(fresh.start(), job_id)["result"]["created"] == 3
    kept = fresh.read(f"/jobs/{done['id']}")
    assert (kept["state"], kept["summary"], kept["name"]) == ("done", done["summary"], None)


@pytest.mark.extended
def test_a_job_outlasts_an_outage_of_the_node(rig):
    api = rig.server("kubo")
    job_id, child = frozen_job(api, table(2))
    api.kubo.kill()
    child.resume()
    eventually(lambda: not is_alive(child), 120)
    api.kubo.start()
    assert ended(api, job_id)["result"]["created"] == 3
