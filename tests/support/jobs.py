"""Sending jobs to a server, finding their processes, and job functions that misbehave."""

import os
import time
from contextlib import suppress

import psutil

from arke.jobs.protocol import JobResult
from arke.model.errors import Conflict
from arke.model.messages import Message
from tests.support.parts import LASTING, eventually

ASYNC = {"Prefer": "respond-async"}


def table(rows, name="list.csv"):
    lines = "".join(f"{n},Row {n} of {name}\n" for n in range(rows))
    return {"table": (name, f"id,title\n{lines}")}


def folder(subfolders, name="box"):
    return [("files", (f"{name}/{n}/a.txt", f"{name} {n}")) for n in range(subfolders)]


def send(api, form, path=None, headers=(), **options):
    path = path or ("/tables/ingest" if "table" in form else "/folders/ingest")
    return api.request("POST", path, files=form, headers=ASYNC | dict(headers), **options)


def submit(api, form, path=None, **options):
    reply = send(api, form, path, **options)
    assert reply.status_code == 202, reply.text
    return reply.json()["id"]


def ended(api, job_id, state="done"):
    eventually(lambda: api.read(f"/jobs/{job_id}")["ended"], 120)
    job = api.read(f"/jobs/{job_id}")
    assert job["state"] == state, job
    return job


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def children(api):
    found = []
    for child in psutil.Process(api.process.pid).children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            found += [child] if "arke.jobs.child" in child.cmdline() else []
    return found


def freeze_child(api, besides=()):
    """Stop the next job's process as it starts, which is long before it could have ended."""
    child = eventually(lambda: [c for c in children(api) if c not in besides])[0]
    return freeze(child)


def freeze(child):
    """A stopped child cannot notice that its server has died, so it is killed after the tests."""

    def kill():
        with suppress(psutil.NoSuchProcess):
            child.kill()

    LASTING.callback(kill)
    child.suspend()
    return child


def frozen_job(api, form, besides=(), **options):
    """A running job that does nothing until its process is resumed."""
    job_id = submit(api, form, **options)
    return job_id, freeze_child(api, besides)


def files_left(api):
    return sorted(path.name for path in api.data.glob("jobs/*"))


def entities(api):
    return api.read("/entities", limit=1)["total"]


def misbehave(assignment, progress, tell):
    match assignment.arguments["how"]:
        case "chatter":
            print("Error: this is no event")
            progress.begin("rows", 5)(3)
            for n in range(205):
                tell(Message("warning", f"{n}\n" + "x" * 3000))
        case "refuse":
            raise Conflict("No.", options=["id"])
        case "raise":
            raise KeyError("a private cause")
        case "hoard":
            bytearray(assignment.kind.memory_bytes)
        case "hang":
            time.sleep(600)
        case "die":
            os._exit(3)
    return JobResult({"token": assignment.token, "settings": assignment.settings}, {})
