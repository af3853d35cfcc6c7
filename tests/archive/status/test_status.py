"""The answer to "is it safe?", by the command, the route, the pages, /health and the metrics."""

import os
import re
import sqlite3
from contextlib import closing

import pytest

from arke.archive.status import facts, troubles
from arke.catalog.engine.sqlite import Sqlite
from arke.settings import Settings
from tests.support.browser import check_accessible, sign_in, visiting
from tests.support.closure import destroy, file_of, unique, with_keys
from tests.support.damage import flip_byte, run_sql
from tests.support.parts import eventually
from tests.support.roles import make_key
from tests.support.server import refused

STATUS, DAY = "/api/v1/status", 24 * 3600 * 1000
HTML = {"Accept": "text/html"}


def codes(status):
    return [trouble["code"] for trouble in status["troubles"]]


def metric(api, name):
    return float(re.search(f"^{re.escape(name)} (.*)", api.get("/metrics", key="").text, re.M)[1])


def add_copy(api, folder):
    api.cli("copy", "add", "usb", folder / "usb-disk", "--recovery-key", folder / "recovery.txt")


def test_an_archive_with_no_copy_is_a_warning_for_staff_only(rig, browser):
    api = with_keys(rig.server())
    api.create()
    said = api.cli("status", status=1).stdout
    assert said.startswith("Warning: The archive has no copy.\n") and "arke copy add" in said
    status = api.cli_json("status", "--url", api.url, status=1)
    assert (status["state"], status["copies"], status["lost"]) == ("warning", [], [])
    assert status["waiting"] > 0 and status["mended"] == 0
    assert api.read("/health")["status"] == "ok"
    assert metric(api, 'arke_troubles{code="no-copy"}') == 1
    refused(api.get(STATUS, key=""), 401, "UNAUTHORIZED")
    for key in ("", make_key(api, "reader", "default")):
        assert "no copy" not in api.get("/browse", key="", headers=HTML | api.cookie(key)).text
    with visiting(browser, api) as page:
        sign_in(page, api, "/browse")
        check_accessible(page)
        page.get_by_role("link", name="What to do").click()
        assert page.locator(".answer").inner_text() == "Warning: The archive has no copy."
        check_accessible(page)


def test_a_copy_is_a_warning_only_if_it_is_long_behind_overdue_or_away(rig, tmp_path):
    api = rig.server()
    entity = api.create({"a": unique(), "b": unique()})
    add_copy(api, tmp_path)
    api.cli("copy", "sync")
    destroy(api, entity, "a")
    api.stop()
    api.cli("copy", "sync")
    said = api.cli("status").stdout
    assert said.startswith("Safe: the archive has 1 copy") and "1 destroyed file" in said

    catalog = api.data / "catalog.sqlite"
    run_sql(catalog, "UPDATE copies SET files_change = 1")
    status = api.cli_json("status")
    assert status["state"] == "ok" and status["waiting"] == status["copies"][0]["waiting"] > 0
    with closing(Sqlite(catalog).connect()) as sql:
        known = facts.read(sql, Settings())
    [trouble] = troubles.of(known._replace(now=known.now + 16 * 60_000))
    assert (trouble["code"], trouble["copy"]) == ("copy-behind", "usb")
    run_sql(catalog, "UPDATE rounds SET began = began - ?1, ended = ended - ?1", 200 * DAY)
    run_sql(catalog, "UPDATE copies SET added = added - ?", 200 * DAY)
    assert codes(api.cli_json("status", status=1)) == ["check-overdue"] * 2
    api.cli("copy", "check")
    assert api.cli_json("status")["store"]["checked"]

    (tmp_path / "usb-disk").rename(tmp_path / "unplugged")
    api.cli("copy", "sync", status=1)
    assert api.cli("status", status=1).stdout.startswith("Warning: The copy usb cannot be reached.")


def test_a_lost_file_is_named_only_to_those_who_may_see_its_record(rig, tmp_path, browser):
    api = with_keys(rig.server())
    title, top = "<b>Letters</b> of Ada", api.create()
    draft = api.create({"metadata": {"title": title}, "scan": unique()}, access={"level": "hidden"})
    flip_byte(api, cid := file_of(api, draft, "scan"))
    assert api.get(f"/cat/{cid}").status_code == 503
    add_copy(api, tmp_path)
    [lost] = eventually(lambda: api.read(STATUS)["lost"])
    assert (lost["name"], lost["title"], lost["ark"]) == ("scan", title, draft["ark"])
    said = api.cli("status", status=1).stdout
    assert said.startswith("Damaged: 1 file is lost") and f"scan, in {title} (ark:" in said
    assert "usb-disk" in said

    limited = api.get(STATUS, key=make_key(api, "curator", "default", within=[top]))
    assert limited.json()["state"] == "damaged" and limited.json()["copies"][0]["name"] == "usb"
    health = api.get("/health", key="")
    assert (health.status_code, health.json()["status"]) == (200, "degraded")
    assert metric(api, "arke_files_lost") == metric(api, "arke_degraded") == 1
    for reply in (limited, health, api.get("/metrics", key="")):
        assert not any(secret in reply.text for secret in ("Ada", cid, draft["pi"], "usb-disk"))
    with visiting(browser, api) as page:
        sign_in(page, api, "/curate/status")
        assert page.get_by_role("link", name=title).is_visible()
        check_accessible(page)


@pytest.mark.extended
def test_a_file_that_is_lost_everywhere_is_mended_by_choosing_it_in_the_edit_form(
    rig, tmp_path, browser
):
    api = with_keys(rig.server())
    api.ok("PATCH", "/site", {"name": "Town Archive"})
    (original := tmp_path / "scan").write_bytes(content := os.urandom(3000))
    entity = api.create({"scan": content})
    api.stop()
    api.cli("copy", "add", "usb", tmp_path / "usb", "--plain", "--recovery-key", tmp_path / "key")
    api.cli("copy", "sync")
    [pack] = (x for x in (tmp_path / "usb").rglob("*") if x.is_file() and content in x.read_bytes())
    pack.chmod(0o600)
    pack.write_bytes(pack.read_bytes().replace(content, bytes(len(content))))
    flip_byte(api.start(), cid := file_of(api, entity, "scan"))
    api.cli("copy", "check", status=1)
    assert codes(api.read(STATUS)) == ["lost"]
    assert "Damaged · Town Archive</title>" in api.get(f"/cat/{cid}", headers=HTML).text
    with visiting(browser, api) as page:
        sign_in(page, api, f"/view/{entity['pi']}")
        page.get_by_role("link", name="Edit", exact=True).click()
        with page.expect_response(lambda reply: reply.request.method == "POST"):
            page.locator("[type=file]").set_input_files(original)
    assert api.get(f"/cat/{cid}").content == content
    api.cli("copy", "check")
    assert api.read(STATUS)["state"] == "ok" and api.read(f"/entities/{entity['pi']}")["ver"] == 1


def test_an_upload_that_no_version_names_is_no_damage_but_a_real_null_is(rig):
    api = rig.server()
    assert api.request("POST", "/upload", files={"f": unique()}).ok
    api.stop()
    assert codes(api.cli_json("status", status=1)) == ["no-copy"]
    catalog = api.data / "catalog.sqlite"
    run_sql(catalog, "CREATE TABLE broken AS SELECT NULL AS a")
    with closing(sqlite3.connect(catalog, isolation_level=None)) as db:
        db.execute("PRAGMA writable_schema = ON")
        strict = "CREATE TABLE broken (a NOT NULL)"
        db.execute("UPDATE sqlite_master SET sql = ? WHERE name = 'broken'", [strict])
    assert api.cli_json("status", status=1)["state"] == "damaged"


@pytest.mark.parametrize("table", ["entities", "state"])
def test_a_zeroed_page_of_the_catalog_does_not_pass_for_healthy(rig, table):
    api = rig.server()
    entity = api.create()
    api.stop()
    catalog = api.data / "catalog.sqlite"
    [(root,)] = run_sql(catalog, "SELECT rootpage FROM sqlite_master WHERE name = ?", table)
    [(size,)] = run_sql(catalog, "PRAGMA page_size")
    run_sql(catalog, "PRAGMA wal_checkpoint(TRUNCATE)")
    with catalog.open("r+b") as file:
        file.seek((root - 1) * size)
        file.write(bytes(size))
    said = api.cli("status", status=1).stdout
    assert said.startswith("Damaged: The archive's own bookkeeping") and "arke rebuild" in said
    if table == "entities":  # no server starts without the other
        refused(api.start().get(f"/entities/{entity['pi']}"), 503, "CATALOG_ERROR")
        refused(api.get("/health"), 503, "CATALOG_ERROR", "arke rebuild")
        assert api.read(STATUS)["state"] == "damaged"


@pytest.mark.extended
def test_a_restored_store_and_the_one_that_it_replaced_name_only_their_holds(rig, tmp_path):
    api = rig.server()
    api.create()
    api.stop()
    add_copy(api, tmp_path)
    api.cli("copy", "sync")
    new = rig.store()
    new.cli("restore", tmp_path / "usb-disk", "--recovery-key", tmp_path / "recovery.txt")
    status = new.cli_json("status", status=1)
    assert (status["on_hold"], codes(status)) == (True, ["hold"])
    said = new.cli("status", "--data", new.data, status=1).stdout
    assert "rehearsal" in said and f"--take-over --data {new.data}`: that stops the real" in said
    assert status["waiting"] == 0 and not re.search(r"\d changes?", said)
    assert "skip" not in new.cli("restore", "--take-over").stderr  # there is no template
    new.cli("copy", "sync")
    [signing] = new.cli_json("status", "--data", new.data, status=1)["troubles"]
    assert f"`arke log resume --data {new.data}`" in signing["remedy"]
    new.start().ok("POST", "/api/v1/shoulders", {"shoulder": "fk4", "template": "sdd"})
    assert "`arke ark skip COUNT`" in new.cli("status", "--data", new.data, status=1).stdout
    api.cli("copy", "sync", status=1)
    assert codes(api.cli_json("status", status=1)) == ["hold"]
    health = api.start().get("/health")
    assert health.status_code == 503 and "usb-disk" not in health.text


def test_stopped_signing_is_degraded(rig):
    api = rig.server()
    api.create()
    eventually(lambda: api.read("/health")["log"]["signed"])
    run_sql(api.data / "catalog.sqlite", "UPDATE log_keys SET objection = 'A witness objects.'")
    assert api.read("/health")["status"] == "degraded"
    assert codes(api.read(STATUS)) == ["not-signing", "no-copy"]


def test_the_command_and_the_route_agree_on_every_back_end(fresh):
    fresh.create()
    assert codes(fresh.read(STATUS)) == codes(fresh.cli_json("status", status=1)) == ["no-copy"]
