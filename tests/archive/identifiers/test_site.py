"""The archive's name and NAAN, which the log holds."""

import pytest

from tests.support.release import LAST_RELEASE, released_code


def names(site):
    return {member: site[member] for member in ("name", "naan", "former_naans")}


def site_changes(api):
    events = api.read("/events")["events"]
    return [x for event in events for x in event["changes"] if x["type"] == "site"]


def test_an_archive_with_the_defaults_logs_no_site_until_an_administrator_names_it(fresh):
    old = fresh.create()["ark"]
    defaults = {"name": "Arke", "naan": "12345"}
    assert names(fresh.ok("PATCH", "/site", defaults)) == defaults | {"former_naans": []}
    assert site_changes(fresh) == []

    named = {"name": "Port <&>", "naan": "99999"}
    fresh.ok("PATCH", "/site", named)
    assert names(fresh.read("/site")) == named | {"former_naans": ["12345"]}
    assert fresh.create()["ark"].startswith("ark:99999/")
    assert fresh.get(f"/{old}").status_code == 302
    assert "Port <&> assigns ARKs under NAAN 12345" in fresh.get("/ark:12345/").text
    assert (
        "<h1><bdi>Port &lt;&amp;&gt;</bdi></h1>"
        in fresh.get("/", headers={"Accept": "text/html"}).text
    )
    refused = fresh.request("PATCH", "/site", json={"naan": "12345"})
    assert refused.status_code == 409 and "for examples" in refused.text
    assert fresh.findings(status=0) == set()


def test_variables_are_recorded_by_a_write_and_outlive_the_catalog(fresh):
    fresh.stop()
    fresh.start(ARKE_NAME="Harbour Archive", ARKE_NAAN="99999")
    assert site_changes(fresh) == []
    fresh.create(), fresh.create()
    assert len(site_changes(fresh)) == 1
    refused = fresh.request("PATCH", "/site", json={"naan": "88888"})
    assert refused.status_code == 409 and "ARKE_NAAN" in refused.text

    fresh.stop()
    fresh.cli("rebuild")
    fresh.start(ARKE_NAME="", ARKE_NAAN="12345")
    assert names(fresh.read("/site")) == {
        "name": "Harbour Archive",
        "naan": "99999",
        "former_naans": [],
    }
    assert fresh.create()["ark"].startswith("ark:99999/")

    fresh.stop()
    fresh.start(ARKE_NAAN="88888")
    assert fresh.create()["ark"].startswith("ark:88888/")
    assert site_changes(fresh)[-1]["former_naans"] == ["99999"]


def test_a_log_that_names_no_naan_goes_on_under_the_one_that_it_minted_under(fresh):
    fresh.create()
    shoulder = fresh.read("/orgs/default")["shoulder"]
    fresh.ok("PUT", "/api/v1/arks/ark:77777/zz9abc", {"url": "https://example.org/"})
    fresh.ok("PUT", f"/api/v1/arks/ark:99999/{shoulder}abc", {"url": "https://example.org/"})
    fresh.stop()
    fresh.cli("rebuild")
    fresh.start()
    assert fresh.read("/site")["naan"] == "99999"
    assert fresh.create()["ark"].startswith("ark:99999/")
    assert site_changes(fresh)[-1]["naan"] == "99999"


@pytest.mark.extended
def test_a_released_store_and_its_mirror_keep_their_naan_without_the_variable(rig):
    old, mirror = rig.store(), rig.store()
    old.start(ARKE_NAAN="99999", **released_code(LAST_RELEASE)).create()
    mirror.cli("mirror", old.url, "--once")
    old.stop()
    for api in (rig.store(ARKE_DATA=str(old.data)), mirror):
        assert api.start().read("/site")["naan"] == "99999"
