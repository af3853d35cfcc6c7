"""`arke verify --since` checks what came after a head, and says what it left out."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from arke.ipld import car
from arke.ipld.cid import Cid
from arke.model.log.tips import HEAD, tip_path
from tests.support.closure import unique
from tests.support.damage import flip_byte, plant, run_sql
from tests.support.everything import fill
from tests.support.parts import ROOT, missing
from tests.support.server import clean_environment
from tests.support.vectors import content


@pytest.fixture
def api(rig):
    api = rig.server()
    api.box = fill(api)
    api.since = api.read("/head")["cid"]
    return api


def test_it_says_what_it_left_out_and_which_head_to_give_next(api):
    assert api.cli_json("verify")["head"] == api.since
    api.append(api.box, {"new": b"new"})
    head, text = api.read("/head")["cid"], api.cli("verify", "--since", api.since).stdout
    assert "Not checked: the blocks and files up to it" in text
    assert f"next time: --since {head}" in text
    assert "read all 1 manifests" in text
    assert text.endswith("New commits: 1. No damage in those.\n")
    again = api.cli_json("verify", "--since", head)
    assert (again["ok"], again["since"], again["head"], again["manifests"]) == (True, head, head, 0)


def test_it_finds_new_damage_until_that_is_mended_and_does_not_look_for_old(api):
    newest, bare = api.append(api.box, {"new": content(300_000)}), api.create()
    flip_byte(api, old := api.upload({"title": "Box", "who": "Board"}))
    flip_byte(api, leaf := Cid.of(content(300_000)[262_144:]))
    (api.data / f"node{tip_path(bare['pi'])}").unlink()
    api.write_tip(tip_path(api.box["pi"]), api.box["tip"])
    due = {("file-damaged", leaf), ("tip-missing", bare["tip"]), ("tip-wrong", newest["tip"])}
    found = api.cli_json("verify", "--since", api.since, "--repair", status=1)
    assert ({(f["code"], f["cid"]) for f in found["findings"]}, found["head"]) == (due, api.since)
    api.upload(content(300_000))
    assert api.findings("--since", api.since, status=0) == set()
    found = api.cli_json("verify", status=1)
    assert ([f["cid"] for f in found["findings"]], found["head"]) == ([old], None)


def test_it_compares_the_catalogs_copy_of_what_is_new(api):
    newest, head = api.append(api.box), api.read("/head")["cid"]
    api.stop()
    catalog = api.data / "catalog.sqlite"
    [(seq,)] = run_sql(catalog, "SELECT max(seq) FROM changes")
    run_sql(catalog, "UPDATE changes SET data = x'a0' WHERE seq = ?", seq)
    run_sql(catalog, "UPDATE versions SET ver = 9 WHERE cid = ?", newest["tip"])
    run_sql(catalog, "UPDATE commits SET first_change = 1 WHERE cid = ?", head)
    due = {("catalog-differs", subject) for subject in (str(seq), newest["tip"], head)}
    assert api.findings("--since", api.since) == due


def test_it_refuses_a_head_of_another_archive_and_a_log_that_does_not_extend_its_own(rig, api):
    other = rig.server()
    other.create()
    for cid in (other.read("/head")["cid"], api.box["tip"]):
        assert "never a head" in api.cli("verify", "--since", cid, status=1).stderr
    other.cli("export", out := rig.path("out"))
    api.stop()
    with out.open("rb") as file:
        [foreign] = car.read_roots(file.read)
        plant(api, list(car.read_blocks(file.read)))
    api.write_tip(HEAD, foreign)
    assert api.findings("--since", api.since) == {("log-broken", foreign)}


@pytest.mark.extended
def test_the_nightly_recipe_fails_for_as_long_as_there_is_damage(api, tmp_path):
    shutil.which("jq") or missing("jq is not on the PATH")
    page = (ROOT / "docs/reference/integrity.md").read_text().partition("### Only what is new")[2]
    script = re.search(r"```sh\n(.*?)```", page, re.S)[1]
    env = clean_environment() | api.env
    env["PATH"] = f"{Path(sys.executable).parent}:{env['PATH']}"

    def night():
        status = subprocess.run(["sh", "-c", script], cwd=tmp_path, env=env).returncode
        return status, json.loads((tmp_path / "verify.json").read_text())["since"]

    assert night() == (0, None)
    api.create({"a": b"new"})
    flip_byte(api, Cid.of(b"new"))
    assert night() == night() == (1, api.since)
    api.upload(b"new")
    assert [night(), night()] == [(0, api.since), (0, api.read("/head")["cid"])]


def test_a_file_that_is_cut_short_is_named_once(api):
    made = api.create({"scan_tif": unique(1_200_000)})
    cid = api.read(f"/entities/{made['pi']}")["components"]["scan_tif"]
    (api.data / "node/files" / cid).write_bytes(b"")
    first, second, *_ = api.cli("verify", status=1).stdout.splitlines()
    assert f"{made['pi']}  {cid}  5 blocks are " in first and "'scan_tif'" in first
    assert cid not in second and "file-" not in second
