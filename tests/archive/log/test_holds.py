"""What each hold stops. `tests/preservation/test_take_over.py` has how they begin and end."""

import json
import re

import pytest

from arke.web.app import ROUTES
from tests.support.parts import eventually
from tests.support.server import invalid, refused
from tests.support.signed import covering, standing

FOR_SIGNING_IN = {"/sign-in", "/sign-out", "/sign-on", "/sign-on/return", "/static/{name}"}


def hold(api, *reasons):
    api.stop()
    api.write_tip("/arke/holds", json.dumps([[reason, 1, ""] for reason in reasons]))
    return api.start()


def key(api, *flags):
    return api.cli_json("key", "create", *flags)["key"]


def test_a_restored_store_answers_only_administrators_by_every_route(rig):
    api = rig.server()
    entity = api.create()
    api.key, curator = key(api), key(api, "--role", "curator")
    of_one_organization = key(api, "--role", "administrator", "--org", "default")
    hold(api, "restored")
    values = {"pi": entity["pi"], "ark": entity["ark"], "cid": entity["tip"]}
    for route in (route for route in ROUTES if route.template not in FOR_SIGNING_IN):
        path = re.sub(r"\{(\w+)\}", lambda found: values.get(found[1], "1"), route.template)
        for asker in ("", "wrong", curator, of_one_organization):
            reply = api.request(route.method, path, key=asker)
            says_why = "on hold" in reply.text or route.method == "HEAD"  # which has no body
            assert (reply.status_code, says_why) == (503, True), (path, reply.text)
    page = api.get(f"/view/{entity['pi']}", key="", headers={"Accept": "text/html"})
    assert page.status_code == 503 and 'href="/sign-in' in page.text
    for path in ("/", "/docs", f"/entities/{entity['pi']}", "/nothing/here"):
        page = api.get(path, key="", headers={"Accept": "text/html"})
        assert page.status_code == 503 and "<h1>This archive is on hold" in page.text
        assert ">sign in</a>" in page.text
    assert api.get("/sign-in", key="").ok and api.get("/static/arke.css", key="").ok
    assert api.get(f"/view/{entity['pi']}", key="", headers=api.cookie()).ok
    assert api.read(f"/entities/{entity['pi']}")["ver"] == 1
    refused(api.post("/api/v1/mint", {}), 503, "ON_HOLD", "arke restore --take-over")
    refused(api.request("POST", "/upload", files={"f": b"f"}), 503, "ON_HOLD")


def test_a_hold_outlasts_a_rebuild_and_a_lost_catalog_and_the_local_user_still_reads(fresh):
    api, entity = fresh, fresh.create()
    path, head = f"/entities/{entity['pi']}", api.read("/head")
    hold(api, "restored").stop()
    assert "signing key" not in api.cli("rebuild").stderr
    assert "on hold" in api.cli("key", "create", status=1).stderr  # it would be a change in the log
    api.lose_catalog()
    assert "no signing key could be kept" in api.cli("rebuild").stderr
    api.lose_catalog()
    assert api.start().get(path).ok
    refused(api.get(path, headers={"X-Forwarded-For": "192.0.2.1"}), 503, "ON_HOLD")
    assert refused(api.get("/health"), 503, "ON_HOLD")["log"]["signed"] is None
    assert api.read("/head") == head


def test_a_damaged_note_of_holds_is_not_taken_for_none(rig):
    (api := rig.server()).mint()
    api.stop()
    api.write_tip("/arke/holds", '[["resto')
    assert "/arke/holds is damaged" in api.cli("serve", status=1).stderr


@pytest.mark.parametrize("is_catalog_lost", [False, True])
def test_templates_wait_for_a_skip_and_signing_for_a_resume(rig, is_catalog_lost):
    api = rig.server()
    for name, template in (("fk4", "sdd"), ("fk5", "sd")):
        api.ok("POST", "/api/v1/shoulders", {"shoulder": name, "template": template})
    assert api.mint(shoulder="fk4") == ["ark:12345/fk400"]
    api.bind("ark:12345/fk402", url="https://example.org/")
    signed = covering(api)
    hold(api, "names", "signing").mint()
    refused(api.post("/api/v1/mint", {"shoulder": "fk4"}), 503, "ON_HOLD", "arke ark skip")
    invalid(api.post("/api/v1/skip", {"count": -1}), "count")
    assert api.cli("ark", "skip", "10").stdout == "fk4: 10 skipped.\nfk5: no name is left.\n"
    assert api.mint(shoulder="fk4") == ["ark:12345/fk412"]  # a name that is taken does not count
    assert "arke log resume" in standing(api.restart())["stopped"]
    assert api.get("/tlog/checkpoint").text == signed
    assert api.cli("log", "resume").stdout == "Done. Signing no longer waits for you.\n"
    if is_catalog_lost:
        api.stop()
        api.lose_catalog()
        api.start()
    assert covering(api) != signed and api.mint(shoulder="fk4") == ["ark:12345/fk413"]
    eventually(lambda: standing(api)["stopped"] is None)
