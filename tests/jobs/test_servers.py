"""Several servers, or several workers, on one PostgreSQL."""

import psycopg
import pytest

from tests.support.clock import Clock
from tests.support.jobs import children, ended, entities, files_left, folder, frozen_job, submit
from tests.support.parts import eventually


def attempts(api):
    with psycopg.connect(api.env["ARKE_CATALOG_URL"]) as db:
        return [n for (n,) in db.execute("SELECT attempts FROM arke.jobs")]


@pytest.fixture
def postgres(rig):
    return rig.catalog("postgres")


def test_each_job_runs_once_among_servers_and_workers_that_share_its_files(rig, postgres):
    first = rig.server(ARKE_WORKERS="2", **postgres)
    servers = [first, rig.server(data=first.data, **postgres)]
    for job_id in [submit(servers[n % 2], folder(1, f"box{n}")) for n in range(5)]:
        ended(first, job_id)
    assert (attempts(first), entities(first)) == ([1] * 5, 10)
    eventually(lambda: files_left(first) == [])


@pytest.mark.extended
def test_a_server_that_shares_the_files_takes_over_only_from_a_dead_one(rig, postgres):
    first = rig.server(**postgres)
    job_id, orphan = frozen_job(first, folder(1))
    second = rig.server(data=first.data, **postgres)
    ended(second, submit(second, folder(1, "other")))
    assert attempts(second) == [1, 1]
    first.kill()
    assert ended(second, job_id)["result"]["created"] == 2
    orphan.kill()


@pytest.mark.extended
def test_a_job_waits_for_the_server_with_its_files_and_fails_if_that_stays_away(rig, postgres):
    kubo, clock = rig.kubo(), Clock(rig)
    home, other = (rig.server(kubo, **postgres, **clock.env) for _ in range(2))
    returns, _ = frozen_job(home, folder(1, "first"))
    home.stop()
    clock.move(50 * 60)
    ended(other, submit(other, folder(1, "others")))
    assert other.read(f"/jobs/{returns}")["state"] == "queued"
    ended(home.start(), returns)
    eventually(lambda: not children(home))
    lost, _ = frozen_job(home, folder(1, "second"))
    home.stop()
    clock.move(61 * 60)
    assert "did not return in 60 minutes" in ended(other, lost, "failed")["error"]["message"]
    home.start()
    eventually(lambda: files_left(home) == [])
    assert entities(home) == 4
