"""A job's result holds ids, whose titles are looked up, and quotes, which few see and none last."""

import zlib

import pytest

from tests.support.browser import check_accessible, sign_in, visiting
from tests.support.closure import destroy, set_access, traces, with_keys
from tests.support.damage import run_sql
from tests.support.jobs import ended, files_left, submit, table
from tests.support.parts import eventually
from tests.support.rig import CATALOGS
from tests.support.roles import change_actor, id_of, make_key
from tests.support.searching import described


def kept(api):
    """The catalog compresses results, so a search of its bytes would not find their text."""
    rows = run_sql(api.data / "catalog.sqlite", "SELECT result, quotes FROM jobs")
    return b"".join(zlib.decompress(part) for row in rows for part in row if part)


def opened_by_a_table(api, title):
    """An entity with one closed file, and the job that has opened it."""
    entity = described(api, title, files={"A bittern.txt": b"boom"})
    set_access(api, entity, "closed")
    form = {"table": ("edits.csv", f"ark,access\n{entity['pi'].lower()},open\n")}
    job = submit(api, form, "/tables/apply", params={"allow_opening": True})
    return entity, ended(api, job)


def retitle(api, entity, title):
    newest = api.read(f"/entities/{entity['pi']}")
    api.append(entity | {"tip": newest["manifest_cid"]}, {"metadata": {"title": title}})


@pytest.mark.parametrize("catalog", CATALOGS)
def test_titles_are_looked_up_when_a_job_is_shown_and_its_ids_outlast_a_rebuild(rig, catalog):
    api = rig.server(**rig.catalog(catalog))
    entity, job = opened_by_a_table(api, "Marsh")
    [item], changes = job["result"]["opens"]["items"], job["result"]["plan"]["changes"]
    assert (item["title"], item["name"], changes[0]["title"]) == ("Marsh", "A bittern.txt", "Marsh")
    retitle(api, entity, "Fen")
    result = api.read(f"/jobs/{job['id']}")["result"]
    assert result["opens"]["items"] == [item | {"title": "Fen"}]
    assert result["plan"]["changes"] == [change | {"title": "Fen"} for change in changes]
    api.stop()
    api.cli("rebuild")
    api.start()
    del result["plan"]
    assert api.read(f"/jobs/{job['id']}")["result"] == result


def test_a_destruction_leaves_a_jobs_ids_and_no_title_in_the_data_folder(rig):
    api = rig.server()
    top = ended(api, submit(api, table(1), params={"id": "list"}))["result"]
    retitle(api, top, "Zebrafinch papers")
    plan = ended(api, submit(api, table(2), params={"id": "list", "dry_run": True}))
    assert plan["result"]["plan"]["stored"] == {"title": "Zebrafinch papers", "ark": top["ark"]}
    assert b"Zebrafinch" not in kept(api)
    entity, job = opened_by_a_table(api, "Zebrafinch diary")
    destroy(api, top, "metadata")
    destroy(api, entity)
    after = api.read(f"/jobs/{job['id']}")
    [item] = after["result"]["opens"]["items"]
    assert (item["pi"], item["title"], after["result"]["updated"]) == (entity["pi"], None, 1)
    assert "Zebrafinch" not in str([after, api.read(f"/jobs/{plan['id']}"), kept(api)])
    eventually(lambda: files_left(api) == [])
    assert not traces(api.data, b"Zebrafinch", b"A bittern.txt")


def test_quotes_are_for_staff_and_for_the_asker_while_its_role_stays(rig):
    api = with_keys(rig.server())
    asker = make_key(api, "curator", "default")
    job = ended(api, submit(api, table(1, "goshawk.csv"), params={"dry_run": True}, key=asker))

    def sees_quotes(key):
        one, listed = (api.ok("GET", path, key=key) for path in (f"/jobs/{job['id']}", "/jobs"))
        page = api.get(f"/curate/jobs/{job['id']}", key=key).text
        assert one["result"]["created"] == 2
        assert ("goshawk" in str([one, listed, page])) == (not one["redacted"])
        return not one["redacted"]

    assert all(map(sees_quotes, (asker, api.ours, make_key(api, "auditor"))))
    assert not sees_quotes(make_key(api, "read-only", "default"))
    change_actor(api, id_of(asker), role="contributor")
    assert not sees_quotes(asker)
    own = submit(api, table(1, "merlin.csv"), params={"dry_run": True}, key=asker)
    ended(api, own)
    assert "merlin" in str(api.ok("GET", f"/jobs/{own}", key=asker)["result"]["plan"])


def test_a_jobs_page_lists_what_it_opened_under_the_title_of_today(browser, api):
    with_keys(api)
    entity, job = opened_by_a_table(api, "Marsh")
    retitle(api, entity, "Fen <b>")
    with visiting(browser, api) as page:
        sign_in(page, api, f"/curate/jobs/{job['id']}")
        row = page.get_by_role("table", name="What it opened").get_by_role("row").last
        row.wait_for()
        assert row.inner_text().split("\t") == ["Fen <b>", "A bittern.txt", "At once"]
        assert "Marsh" not in page.locator("#result").inner_text()
        check_accessible(page)
