"""A server keeps an edition current."""

from contextlib import closing

import pytest

from arke.archive.edition_runs import ORDINARY_SECONDS, RETRY_SECONDS
from arke.archive.startup import open_database
from arke.model import clock as real_clock
from arke.settings import Settings
from arke.web.edition.job import PERIOD_SECONDS, exports_of_site
from tests.support.clock import Clock
from tests.support.closure import set_access
from tests.support.exporting import URL
from tests.support.parts import eventually
from tests.support.signed import covering

pytestmark = pytest.mark.extended


def keeping(api, folder, clock):
    api.key = api.cli("key", "create").stdout.strip()
    covering(api)
    settings = {"ARKE_SITE_EXPORT": str(folder), "ARKE_PUBLIC_URL": URL}
    return api.restart(**settings, **clock.env)


def runs(api):
    return [job for job in api.read("/jobs")["jobs"] if job["kind"] == "export-site"]


def next_run(api, last=None):
    """The first run to have ended since that one."""

    def ended():
        return [x for x in runs(api) if x["ended"] and (not last or x["id"] > last["id"])]

    return eventually(ended, 120)[-1]


def troubles(api):
    return {trouble["code"]: trouble for trouble in api.read("/api/v1/status")["troubles"]}


@pytest.mark.parametrize("catalog", ["sqlite", "postgres"])
def test_it_runs_for_a_closure_an_embargos_end_and_later_for_other_changes(rig, catalog):
    api, folder, clock = rig.server(**rig.catalog(catalog)), rig.path("site"), Clock(rig)
    taken, embargoed = api.create(), api.create()
    set_access(api, embargoed, "hidden", until=clock.after(10 * ORDINARY_SECONDS))
    covering(api)

    def has(entity):
        return (folder / f"view/{entity['pi']}/index.html").exists()

    run = next_run(keeping(api, folder, clock))
    assert run["state"] == "done" and has(taken) and not has(embargoed)

    set_access(api, taken, "hidden")
    covering(api)
    clock.move(PERIOD_SECONDS)
    run = next_run(api, run)
    assert not has(taken)

    added = api.create()
    covering(api)
    clock.move(ORDINARY_SECONDS)
    run = next_run(api, run)
    assert has(added) and not has(embargoed)

    clock.move(9 * ORDINARY_SECONDS)
    next_run(api, run)
    assert has(embargoed) and len(runs(api)) == 2


def test_a_failure_shows_in_the_status_until_a_later_run_succeeds(rig):
    (folder := rig.path("site")).write_text("A file is in the way")
    api = keeping(rig.server(), folder, clock := Clock(rig))
    run = next_run(api)
    assert run["state"] == "failed"
    assert f"{folder} cannot be written" in troubles(api)["edition-failed"]["cause"]

    folder.unlink()
    clock.move(RETRY_SECONDS)
    eventually(lambda: "edition-failed" not in troubles(api), 120)
    assert (folder / "index.html").exists()


def test_it_is_not_due_while_nothing_has_changed_nor_at_once_for_an_addition(rig, monkeypatch):
    api = rig.server()
    item = api.create()
    covering(api)
    next_run(keeping(api, folder := rig.path("site"), Clock(rig)))
    api.restart(ARKE_SITE_EXPORT="")
    settings = Settings(data=api.data, site_export=folder, public_url=URL)
    [entry], now = exports_of_site(settings), real_clock.now

    def is_due(after):
        with monkeypatch.context() as later, closing(open_database(settings).connect()) as sql:
            later.setattr(real_clock, "now", lambda: now() + after * 1000)
            return entry.has_work(sql)

    assert not is_due(after=100 * ORDINARY_SECONDS)
    api.create()
    assert not is_due(after=0) and is_due(after=ORDINARY_SECONDS)
    api.ok("PATCH", f"/api/v1/arks/{item['ark']}", {"status": "withdrawn"})
    assert is_due(after=0)


def test_a_folder_in_the_store_is_refused(rig):
    api = rig.server()
    api.create({"metadata": {"title": "Letter"}})
    api.key = api.cli("key", "create").stdout.strip()
    api.restart(ARKE_SITE_EXPORT=str(api.data / "site"), ARKE_PUBLIC_URL=URL)
    assert next_run(api)["state"] == "failed"
    assert "the data folder" in troubles(api)["edition-failed"]["cause"]
    assert not (api.data / "site").exists()
