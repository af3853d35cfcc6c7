"""Blocks, rows and tips are taken many at a time, and one fault among them is still found."""

import csv

import psycopg
import pytest

from arke.ipld.cid import Cid
from arke.model.log.tips import tip_path
from tests.support.damage import flip_byte, run_sql
from tests.support.release import released_code

ROWS = 260  # more than a page of rows, a sample, or what Kubo gives at once
SCANS = {f"scan{n}": bytes([n]) * 250_000 for n in range(12)}  # more than is read at once


@pytest.fixture(scope="module", params=[("embedded", "sqlite"), ("kubo", "postgres")], ids="-".join)
def api(request, module_rig):
    node, catalog = request.param
    node = module_rig.kubo(flatfs=True) if node == "kubo" else node
    api = module_rig.server(node, **module_rig.catalog(catalog))
    api.first_head = (api.create(), api.read("/head")["cid"])[1]
    with (table := module_rig.path("works").with_suffix(".csv")).open("w", newline="") as file:
        csv.writer(file).writerows([("id", "title"), *((n, f"Work {n}") for n in range(ROWS))])
    api.cli("ingest", "--table", table)
    api.create(SCANS)
    pis = [entity["pi"] for entity in api.read("/entities", limit=1000)["entities"]]
    api.works = [api.read(f"/entities/{pi}") for pi in (pis[90], pis[150], pis[230])]
    return api


def in_catalog(api, statement):
    if url := api.env.get("ARKE_CATALOG_URL"):
        with psycopg.connect(url, options="-c search_path=arke") as db:
            db.execute(statement)
    else:
        run_sql(api.data / "catalog.sqlite", statement)


@pytest.mark.extended
def test_the_second_decoder_reads_a_stated_sample_or_with_thorough_everything(api):
    sampled, thorough = api.cli_json("verify"), api.cli_json("verify", "--thorough")
    assert ROWS / 4 < sampled["decoded_twice"] < sampled["manifests"]
    assert ROWS < thorough["decoded_twice"] == thorough["manifests"] == sampled["manifests"]
    assert f" of {sampled['manifests']} manifests. With --thorough" in api.cli("verify").stdout


@pytest.mark.extended
def test_one_damaged_file_manifest_or_tip_among_many_is_found(rig, api):
    one, other, third = api.works
    files = {one["components"]["metadata"], Cid.of(SCANS["scan10"])}
    for cid in (*files, other["manifest_cid"]):
        flip_byte(api, cid)
    api.write_tip(tip_path(third["pi"]), f"{one['manifest_cid']}\n")
    due = {("file-damaged", cid) for cid in files}
    due |= {("manifest-damaged", other["manifest_cid"]), ("tip-wrong", third["manifest_cid"])}
    assert api.findings() == api.findings("--since", api.first_head, "--repair") == due
    for cid in (one["components"]["metadata"], Cid.of(SCANS["scan10"])):
        assert f"{cid} is damaged" in api.cli("export", rig.path("out"), status=1).stderr
        flip_byte(api, cid)
    assert api.findings(status=0) == set()


@pytest.mark.extended
def test_a_row_that_the_catalog_lacks_or_adds_is_found_and_hides_no_later_one(api):
    one, other, third = (work["pi"] for work in api.works)
    in_catalog(api, f"DELETE FROM uses WHERE pi = '{one}'")
    in_catalog(api, f"UPDATE uses SET pi = '{'Z' * 26}' WHERE pi = '{other}'")
    in_catalog(api, f"UPDATE uses SET closed_until = 7 WHERE pi = '{third}'")
    findings = api.cli_json("verify", status=1)["findings"]
    assert {(f["code"], f["pi"]) for f in findings} == {
        ("catalog-differs", pi) for pi in (one, other, third, "Z" * 26)
    }
    api.stop()
    api.cli("rebuild")
    assert api.findings(status=0) == set()
    api.start()


@pytest.mark.extended
def test_an_export_has_the_bytes_that_the_release_wrote(rig):
    release = released_code()
    api = rig.server(**release)
    box = api.create(SCANS | {"long": SCANS["scan1"] * 3, "again": SCANS["scan2"]})
    since = ["--since", api.read("/head")["cid"]]
    api.append(box, {"z": b"z", "y": b"y", "x": b"x", "old": SCANS["scan3"]})
    api.create({"y": b"y", "leaf": (SCANS["scan1"] * 3)[:262_144], "w": b"w"})
    api.stop()
    cars = []
    for env in (release, {"PYTHONPATH": ""}):
        for flags in ([], since):
            api.cli("export", out := rig.path("out"), *flags, **env)
            cars.append(out.read_bytes())
    assert cars[:2] == cars[2:]
