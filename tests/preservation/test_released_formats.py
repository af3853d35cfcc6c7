"""Stores as releases left them. A fixture is never changed; a new format gets a new one."""

import time
from datetime import datetime

import pytest

from arke.tlog.checkpoint import Checkpoint
from tests.support import ezid
from tests.support.clock import Clock
from tests.support.harvesting import Harvester
from tests.support.release import (
    FULL_STORE,
    answers_by_key,
    assert_same_answers,
    each_format,
    frozen_store,
    holds,
    recorded,
    repeat,
    unpack,
)
from tests.support.searching import search
from tests.support.server import refused
from tests.support.signed import covering, vkey

WITH_ITS_CATALOG = ["opened", "rebuilt"]
WAYS = [*WITH_ITS_CATALOG, "embedded+sqlite"]
"""A node and a catalog name the empty store into which an export is imported."""
FULL = recorded(FULL_STORE)


def serve(rig, fixture, way, **env):
    """No export holds the keys, so an imported store gets the administrator's as a setting."""
    api = frozen_store(rig, fixture, **env)
    if way == "rebuilt":
        api.cli("rebuild")
    elif way != "opened":
        api.cli("export", backup := rig.path("car"))
        node, catalog = way.split("+")
        api = rig.store(node, **rig.catalog(catalog), **env)
        api.cli("import", backup)
        api.env["ARKE_ADMIN_KEY"] = recorded(fixture)["key"]
    return api.start()


def assert_whole_and_writable(api, expected, keys):
    assert_same_answers(api, expected, keys)
    api.key = expected["key"]
    for item in api.read("/entities")["entities"]:
        api.append(item)
    assert api.mint(shoulder="s1")[0].startswith(f"ark:{api.read('/site')['naan']}/s103")
    assert api.findings(status=0) == set()


@each_format
@pytest.mark.parametrize("way", ["opened", pytest.param("rebuilt", marks=pytest.mark.extended)])
def test_a_released_store_opens_whole_and_takes_writes(rig, fixture, way):
    expected = recorded(fixture)
    assert_whole_and_writable(serve(rig, fixture, way), expected, answers_by_key(expected))


@pytest.mark.extended
@pytest.mark.parametrize("way", ["embedded+sqlite", "kubo+postgres"])
def test_a_released_store_is_whole_after_an_export_and_an_import(rig, way):
    assert_whole_and_writable(serve(rig, FULL_STORE, way), FULL, [None, FULL["key"]])


@pytest.fixture(scope="module")
def full(way, module_rig):
    """Its clock is set to when the store was written, while its session and replies were fresh."""
    clock = Clock(
        module_rig, int(datetime.fromisoformat(FULL["written"]).timestamp() - time.time())
    )
    api = serve(module_rig, FULL_STORE, way, **clock.env)
    api.key = FULL["key"]
    return api


@pytest.fixture(scope="module")
def inputs(module_rig):
    return unpack(FULL_STORE / "inputs.tar.xz", module_rig.path("inputs"))


@pytest.mark.extended
@pytest.mark.parametrize("way", WAYS, scope="module")
class TestWhatTheLogHolds:
    def test_a_search_finds_what_it_found(self, full, way):
        keys = FULL["keys"] if way in WITH_ITS_CATALOG else {"administrator": FULL["key"]}
        for name, key in {"public": "", **keys}.items():
            found = search(full, "lighthouse", key=key, limit=100)["results"]
            assert sorted(result["title"] for result in found) == FULL["found"][name], name

    def test_a_harvester_gets_the_same_records_and_deletions(self, full, way):
        harvested = {
            ark: {
                "datestamp": record.stamp,
                "sets": sorted(record.sets),
                "title": record.fields and record.fields.get("title", []),
            }
            for ark, record in Harvester(full).records().items()
        }
        assert harvested.keys() == FULL["harvest"].keys()
        for ark, then in FULL["harvest"].items():
            now = harvested[ark]
            # Records say more than they did, so those who harvested this catalog must fetch them.
            if way == "opened" and then["title"] is not None:
                assert now["datestamp"] > max(x["datestamp"] for x in FULL["harvest"].values())
                now["datestamp"] = then["datestamp"]
            assert now == then, ark

    def test_the_signed_tree_is_the_same(self, full):
        then, now = map(Checkpoint.unverified, (FULL["checkpoint"], covering(full)))
        assert (now.size, now.root) == (then.size, then.root)

    def test_a_destroyed_file_cannot_be_uploaded_again(self, full, inputs):
        files = {"file": (inputs / "letters/sent in error.txt").read_bytes()}
        refused(full.request("POST", "/upload", files=files), 410, "DESTROYED")

    def test_a_deleted_name_cannot_be_bound_again(self, full):
        target = {"_target": "https://example.org/"}
        ezid.bad(ezid.send(full, "PUT", f"/id/{FULL['deleted_name']}", target), "deleted")


@pytest.mark.parametrize("way", WITH_ITS_CATALOG, scope="module")
class TestWhatOnlyTheCatalogHolds:
    def test_keys_keep_their_names_and_their_rights(self, full):
        assert holds(FULL["key_list"], full.cli_json("key", "list"))
        for name, status in {"revoked": 401, "read-only": 403, "library, read-only": 403}.items():
            assert full.post("/api/v1/mint", {}, key=FULL["keys"][name]).status_code == status
        of_the_library = {"shoulder": "fk4"}
        refused(
            full.post("/api/v1/mint", of_the_library, key=FULL["keys"]["maps"]), 403, "FORBIDDEN"
        )

    def test_the_log_is_signed_by_the_same_key(self, full):
        assert (vkey(full), covering(full)) == (FULL["verifier_key"], FULL["checkpoint"])

    def test_an_audit_finds_the_old_receipts_in_the_log(self, full, tmp_path):
        covering(full)
        flags = ["--key", FULL["verifier_key"], "--state", tmp_path / "state"]
        for number, receipt in enumerate(FULL["receipts"]):
            (path := tmp_path / f"receipt{number}").write_bytes(receipt["text"].encode())
            flags += ["--receipt", path]
        assert full.cli_json("audit", full.url, *flags)["ok"]

    def test_a_hidden_upload_is_read_only_by_its_organization(self, full):
        path, keys = f"/cat/{FULL['hidden_upload']}", FULL["keys"]
        replies = [full.get(path, key=key) for key in ("", keys["maps"], keys["library"])]
        assert [reply.status_code for reply in replies] == [404, 404, 200]

    def test_a_session_lasts_until_a_rebuild(self, full, way):
        path = f"/id/{FULL['reruns']['diaries']['report']['ark']}"  # a hidden entity
        ezid.bad(ezid.send(full, "GET", path, key=""), "no such identifier")
        status, _ = ezid.send(full, "GET", path, key="", headers={"Cookie": FULL["session"]})
        assert status == {"opened": 200, "rebuilt": 400}[way]

    def test_a_repeated_request_gets_its_first_reply(self, full, way, inputs):
        """A rebuild drops the replies to forms, which may quote descriptions."""
        for post in FULL["posts"]:
            if way == "opened" or "files" not in post:
                headers = {"Idempotency-Key": post["idempotency_key"]}
                reply = repeat(full, post, inputs, key=FULL["keys"]["library"], headers=headers)
                assert [reply.status_code, reply.text] == post["reply"]
                assert reply.headers["Idempotent-Replayed"] == "true"


@pytest.mark.parametrize("receipt", FULL["receipts"], ids=lambda receipt: f"v{receipt['ver']}")
def test_an_old_receipt_is_checked_without_a_server(rig, inputs, receipt):
    (path := rig.path("receipt")).write_bytes(receipt["text"].encode())
    flags = ["--key", FULL["verifier_key"], "--file", inputs / "lights/scans/dawn.png"]
    proved = rig.store().cli_json("receipt", "check", path, *flags)
    assert (proved["ark"], proved["ver"]) == (receipt["ark"], receipt["ver"])
