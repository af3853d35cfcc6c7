"""The site's files go wherever the log goes, are in no list, and can be destroyed."""

import pytest

from arke.model.log.tips import HEAD
from tests.support.closure import traces
from tests.support.copying import add_copy, recovery_key, sync
from tests.support.pictures import another
from tests.support.release import LAST_RELEASE, released_code
from tests.support.searching import described, titles
from tests.support.server import invalid, refused
from tests.support.signed import vkey

SITE_PI = "0000000000000000000000S1TE"
HTML = {"Accept": "text/html"}
OLD = {"contact": "A volunteer, on 555 0100", "page": "The key is under the mat"}


@pytest.fixture(
    params=[
        "embedded+sqlite",
        "kubo+postgres",
        pytest.param("bucket+sqlite", marks=pytest.mark.extended),
    ]
)
def fresh(request, rig):
    node, _, catalog = request.param.partition("+")
    return rig.server(node, **rig.catalog(catalog))


def furnish(api, contact="The desk", page="Come in"):
    """Return the logo's bytes."""
    logo = api.upload(picture := another())
    looks = {"about": "Maps.", "accent": "#1a5c8a", "languages": ["en", "fr"]}
    api.ok("PATCH", "/site", {"contact": contact, "logo": logo, **looks})
    api.ok("PUT", "/site/pages/visit", {"title": "Visit", "body": page})
    return picture


def destroy(api, label):
    return api.ok("POST", "/site/destroy", {"of": label, "confirm": label, "reason": "Private"})


def shown(api):
    paths = "/site", "/site/pages", "/site/pages/visit", "/site/history", "/site/logo"
    replies = [api.get(path) for path in paths]
    assert all(reply.ok for reply in replies)
    return [reply.content for reply in replies]


def test_former_files_are_destroyed_and_the_present_ones_stay(fresh):
    described(fresh, "Harbour")
    old_logo = furnish(fresh, **OLD)
    old_page = fresh.read("/site/pages/visit")
    assert "present one stays" in destroy(fresh, "contact")["warnings"][0]
    assert fresh.read("/site")["contact"] == OLD["contact"]
    assert OLD["contact"] not in fresh.get("/events").text
    logo, secrets = furnish(fresh), [old_logo, *(text.encode() for text in OLD.values())]
    is_local = not (fresh.kubo or fresh.bucket)
    assert not is_local or all(traces(fresh.data, secret) for secret in secrets)

    invalid(fresh.post("/site/destroy", {"of": "logo", "reason": "Old"}), "confirm: logo")
    plan = fresh.ok("POST", "/site/destroy", {"of": "page-visit", "dry_run": True})
    assert (plan["files"], plan["erased"]) == ([old_page["cid"]], False)
    for label in ("contact", "logo", "page-visit"):
        done = destroy(fresh, label)
        assert done["erased"] and fresh.get(f"/ipfs/{done['files'][0]}").status_code == 410
        page = fresh.get(f"/ipfs/{done['files'][0]}", headers=HTML)
        assert page.status_code == 410 and "This file was destroyed" in page.text
        events = fresh.read("/site/history", of=label)["items"]
        assert [(x["is_current"], x["destroyed"]) for x in events] == [(True, False), (False, True)]
    assert traces(fresh.data, *secrets) == []
    assert fresh.get(f"/site/pages/visit?ver={old_page['ver']}").status_code == 410
    assert fresh.get("/site/logo").content == logo
    assert fresh.read("/site/pages/visit")["body"] == "Come in"
    assert fresh.ok("PATCH", "/site", {"contact": OLD["contact"]})["contact"] == OLD["contact"]

    assert fresh.read("/entities")["total"] == len(fresh.read("/entities")["entities"]) == 1
    assert titles(fresh) == ["Harbour"]
    assert fresh.get("/oai?verb=ListIdentifiers&metadataPrefix=oai_dc").text.count("<header") == 1
    assert len(fresh.read("/api/v1/arks")["arks"]) == 1
    for path in ("/", "/browse", "/sitemap-1.xml", "/curate/activity", "/report"):
        page = fresh.get(path, headers=HTML)
        assert page.ok and "S1TE" not in page.text, path
    assert all(SITE_PI not in x for x in (fresh.get("/events").text, fresh.get("/activity").text))
    assert "the site's contact, logo and pages" in fresh.cli("activity").stdout
    changes = [x for commit in fresh.read("/events")["events"] for x in commit["changes"]]
    assert {"site_version", "site_destruction"} < {x["type"] for x in changes}
    [version] = (x for x in changes if x["type"] in ("version", "destruction"))
    assert fresh.get(f"/entities/{version['pi']}").ok
    assert fresh.findings(status=0) == set()


def test_a_record_that_has_the_logo_too_decides_whether_it_is_destroyed(rig):
    api = rig.server()
    record = api.create({"a": furnish(api)})
    cid = api.read("/site")["logo"]
    api.ok("PATCH", "/site", {"logo": None})
    spared = destroy(api, "logo")
    assert spared["files"] == [] and record["pi"] in spared["warnings"][0]

    api.ok("PATCH", "/site", {"logo": cid})
    body = {"reason": "Not ours", "confirm": record["pi"]}
    path = f"/entities/{record['pi']}/destroy"
    refused(api.post(path, body), 409, "CONFLICT", "everywhere")
    plan = api.ok("POST", path, body | {"everywhere": True})
    assert "The site's logo" in [x["title"] for x in plan["entities"].values()]
    assert api.read("/site")["logo"] is None and api.get("/", headers=HTML).ok
    assert api.request("PATCH", "/site", json={"logo": cid}).status_code == 410
    assert api.ok("PATCH", "/site", {"contact": "Another"})["contact"] == "Another"
    assert api.findings(status=0) == set()


@pytest.mark.extended
def test_a_rebuild_an_import_a_restore_and_a_mirror_have_the_site(fresh, rig):
    old_logo = furnish(fresh, **OLD)
    fresh.ok("PATCH", "/site", {"contact": None, "logo": None})
    fresh.ok("DELETE", "/site/pages/visit")
    mirror, imported, restored = (rig.store() for _ in range(3))
    mirror.cli("mirror", fresh.url, "--once")
    copy = add_copy(fresh, "usb")
    for label in ("contact", "logo", "page-visit"):
        destroy(fresh, label)
    furnish(fresh)
    fresh.ok("PATCH", "/site", {"featured": [fresh.create()["pi"]]})
    expected = shown(fresh)

    mirror.cli("mirror", fresh.url, "--once")
    fresh.cli("export", car := rig.path("all.car"))
    imported.cli("import", car)
    fresh.cli("export", "--ocfl", rig.path("ocfl"))
    fresh.cli("audit", fresh.url, "--key", vkey(fresh), "--state", rig.path("audit"))
    sync(fresh, "usb")
    fresh.stop()
    restored.cli("restore", copy, "--recovery-key", recovery_key(fresh))
    fresh.lose_catalog()
    fresh.cli("rebuild")
    for api in (fresh, mirror, imported, restored):
        assert shown(api.start()) == expected
        assert api.findings(status=0) == set()
        assert traces(api.data, old_logo, *(text.encode() for text in OLD.values())) == []


@pytest.mark.extended
def test_the_only_page_can_be_removed_and_a_released_server_refuses_its_log(rig):
    api, older = rig.server(), rig.store()
    api.ok("PUT", "/site/pages/visit", {"title": "Visit", "body": ""})
    assert api.ok("DELETE", "/site/pages/visit") == {"pages": []}
    assert [x["of"] for x in api.read("/site/history")["items"]] == ["page-visit"] * 2
    api.cli("export", car := rig.path("all.car"))
    refusal = older.cli("import", car, status=1, **released_code(LAST_RELEASE))
    assert "this release can read" in refusal.stderr


@pytest.mark.extended
def test_the_sites_versions_have_proofs_and_a_tip_that_is_mended_and_adopted(rig):
    api = rig.server()
    api.ok("PATCH", "/site", {"contact": "First"})
    first = api.tip_on_node(SITE_PI)
    furnish(api)
    expected, tip = shown(api), api.tip_on_node(SITE_PI)
    for cid in (first, tip):
        (proof := rig.path("proof")).write_bytes(api.get(f"/proofs/{cid}").content)
        api.cli("proof", "check", proof, "--head", api.read("/head")["cid"])
    api.stop()

    [file] = api.data.rglob(f"{SITE_PI}.tip")
    file.unlink()
    assert api.findings() == {("tip-missing", tip)}
    api.cli("verify", "--repair", status=None)
    assert api.tip_on_node(SITE_PI) == tip

    (api.data / "node" / HEAD.lstrip("/")).unlink()
    api.lose_catalog()
    api.cli("rebuild")
    assert shown(api.start())[1:] == expected[1:]
    assert api.read("/entities")["entities"] == [] and api.findings(status=0) == set()
