"""A real child process, with a job function that misbehaves."""

import asyncio
import json
import pickle
import subprocess
import sys

import pytest

from arke.ingest.job_kinds import INGEST_FOLDER, INGEST_TABLE, UPLOADED
from arke.ipld.cid import Cid
from arke.jobs.attempt import Attempt
from arke.jobs.protocol import Assignment, JobKind, ProgressEvent
from tests.support.parts import ROOT


@pytest.fixture
def attempt(tmp_path):
    def run(how, **limits):
        kind = JobKind("test", "tests.support.jobs:misbehave", **limits)
        made = Attempt(Assignment(kind, {"how": how}, tmp_path, "", "the-token"))
        return made, asyncio.run(made.run())

    return run


def test_events_are_typed_and_bounded_and_a_stray_print_is_none(attempt, tmp_path):
    (tmp_path / "json.py").write_text("raise SystemExit")
    made, result = attempt("chatter")
    assert result.value == {"token": "the-token", "settings": None}
    assert made.progress == ProgressEvent("rows", 3, 5)
    assert (len(made.messages), made.messages[-1]) == (201, "And 5 more.")
    assert made.messages[0] == ("Warning: 0\n" + "x" * 3000)[:2000]


def test_a_refusal_keeps_its_code_and_details(attempt):
    error = attempt("refuse")[1].error
    assert (error.code, error.message, error.details) == ("CONFLICT", "No.", {"options": ["id"]})


def test_a_bug_is_logged_and_not_told(attempt, caplog):
    assert attempt("raise")[1].message == "Arke failed. The server's log has the cause."
    assert "a private cause" in caplog.text


@pytest.mark.parametrize(
    ("how", "limits", "words"),
    [("hoard", {"memory_bytes": 1 << 30}, "memory"), ("hang", {"seconds": 0.6}, "0.01 minutes")],
)
def test_memory_and_time_are_limited(attempt, how, limits, words):
    failure = attempt(how, **limits)[1]
    assert failure.code == "TOO_LARGE" and words in failure.message


@pytest.mark.parametrize("kind", [INGEST_FOLDER, INGEST_TABLE], ids=lambda kind: kind.name)
def test_an_ingest_gets_time_to_read_the_files_that_its_form_lists(attempt, tmp_path, kind):
    def seconds_for(*sizes):
        files = [{"path": "a/b", "cid": Cid.of(b""), "size": size} for size in sizes]
        (tmp_path / UPLOADED).write_text(json.dumps(files))
        return kind.more_seconds(tmp_path)

    assert kind.more_seconds(tmp_path) == 0
    assert (seconds_for(250 << 30, 250 << 30), seconds_for(1 << 62)) == (128_000, 48 * 3600)
    assert seconds_for(4 << 20) == 1
    failure = attempt("hang", seconds=0.2, more_seconds=kind.more_seconds)[1]
    assert "0.02 minutes" in failure.message


def test_a_child_that_dies_has_no_ending(attempt):
    assert attempt("die")[1] is None


def test_a_child_ends_when_its_worker_is_gone(tmp_path):
    kind = JobKind("test", "tests.support.jobs:misbehave")
    assignment = pickle.dumps(Assignment(kind, {"how": "hang"}, tmp_path, "", ""))
    command = [sys.executable, "-m", "arke.jobs.child"]
    done = subprocess.run(command, input=assignment, cwd=ROOT, capture_output=True, timeout=60)
    assert (done.returncode, done.stdout, done.stderr) == (1, b"", b"")
