"""What is kept of jobs: for how long, how many, and after a destruction."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest

from arke.archive.startup import open_database
from arke.catalog import jobs
from arke.catalog.catalog import Catalog
from arke.catalog.jobs import Job
from arke.jobs import queue, schedule
from arke.jobs.protocol import JobKind
from arke.jobs.schedule import RecurringJob
from arke.model import clock, limits
from arke.settings import Settings
from tests.support.clock import DAY, Clock
from tests.support.closure import destroy, traces
from tests.support.jobs import ended, files_left, freeze_child, submit, table
from tests.support.parts import eventually
from tests.support.rig import CATALOGS

HOURLY = RecurringJob("hourly", JobKind("test", ""), 3600)


def test_a_destruction_leaves_only_counts_of_a_job_but_a_waiting_request_gets_all(rig):
    api, form, plan = rig.server(), table(1, "zebrafinch.csv"), {"dry_run": True}
    planned = ended(api, submit(api, form, params=plan))
    assert "zebrafinch" in str(planned["result"]) and traces(api.data, b"zebrafinch")
    doomed = api.create({"metadata": {"title": "Row 0 of zebrafinch.csv"}})
    with ThreadPoolExecutor(1) as thread:
        waiting = thread.submit(api.request, "POST", "/tables/ingest", files=form, params=plan)
        child = freeze_child(api)
        destroy(api, doomed)
        child.resume()
    assert waiting.result().json()["result"] == planned["result"]
    for listed in (listing := api.read("/jobs")["jobs"]):
        job = api.read(f"/jobs/{listed['id']}")
        assert (job["result"] | {"stored": False}, job["redacted"]) == (planned["summary"], True)
        assert "zebrafinch" not in str(job)
    assert len(listing) == 2
    eventually(lambda: files_left(api) == [])
    assert not traces(api.data, b"zebrafinch")


@pytest.mark.parametrize("catalog", CATALOGS)
def test_old_jobs_are_cleared_by_one_recurring_job_among_two_servers(rig, catalog):
    time = Clock(rig)
    shared = rig.catalog(catalog) | time.env | {"ARKE_FIXITY_DAYS": "36500"}  # no check is due
    api = rig.server(**shared)
    rig.server(data=api.data, **shared)
    old = ended(api, submit(api, table(1)))["id"]
    time.move(25 * DAY)
    young = ended(api, submit(api, table(1)))["id"]
    assert len(api.read("/jobs")["jobs"]) == 2
    head = api.read("/head")
    time.move(10 * DAY)
    eventually(lambda: api.get(f"/jobs/{old}").status_code == 404)
    clearing, kept = api.read("/jobs")["jobs"]
    assert (clearing["kind"], kept["id"]) == ("clear-old-jobs", young)
    assert ended(api, clearing["id"])["result"] == {"removed": 1}
    assert api.read("/head") == head


@pytest.fixture(params=CATALOGS)
def write(request, rig):
    url = rig.catalog(request.param).get("ARKE_CATALOG_URL")
    catalog = Catalog(open_database(Settings(data=rig.path("data"), catalog_url=url)))

    async def run(step):
        return await catalog.write(step)

    with asyncio.Runner() as runner:
        runner.run(catalog.migrate())
        yield lambda step: runner.run(run(step))
        runner.run(catalog.close())


def test_a_recurring_job_is_queued_once_for_each_due_time_and_never_piles_up(write, monkeypatch):
    def queued_at(hours, ends=True):
        def step(tx):
            schedule.queue_due(tx, [HOURLY])
            waiting = jobs.unfinished(tx.sql)
            for job in waiting if ends else ():
                queue.cancel(tx, job.id)
            return len(waiting)

        monkeypatch.setattr(clock, "now", lambda: int((500_000 + hours) * 3_600_000))
        return write(step)

    assert [queued_at(hours) for hours in (0.5, 0.9, 1.0, 1.1)] == [1, 0, 1, 0]
    assert queued_at(0.99) == 0  # on a server whose clock is behind
    assert [queued_at(hours) for hours in (100, 100.5)] == [1, 0]  # after a long stop
    assert [queued_at(hours, ends=False) for hours in (101, 102, 103)] == [1, 1, 1]
    assert [queued_at(hours) for hours in (9000, 104, 104.5)] == [1, 1, 0]  # after a wrong clock


def test_only_the_last_jobs_are_kept_and_recurring_ones_push_out_no_other(write, monkeypatch):
    monkeypatch.setattr(limits, "ENDED_JOBS", 2)

    def step(tx):
        for number, asker in enumerate(["a", "a", "a", None, None, None]):
            queue.cancel(tx, queue.add(tx, Job(str(number), "test", "{}", 0, 0, asker=asker)).id)
        return [job.id for job in jobs.newest(tx.sql, None, None, 10)]

    assert write(step) == ["5", "4", "2", "1"]
