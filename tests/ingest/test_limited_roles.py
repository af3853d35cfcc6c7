"""Ingest by a contributor, and by a curator that is limited to collections."""

import json

import pytest

from tests.support.closure import unique, with_keys
from tests.support.finding_aids import c, ead
from tests.support.folders import make
from tests.support.jobs import ended, folder, submit, table
from tests.support.roles import make_key


@pytest.fixture(scope="module")
def api(module_rig):
    api = with_keys(module_rig.server())
    api.fonds = api.create()
    api.volunteer = make_key(api, "contributor", "default")
    api.helper = make_key(api, "contributor", within=[api.fonds])
    api.keeper = make_key(api, "curator", within=[api.fonds])
    return api


@pytest.fixture
def box(tmp_path):
    (tmp_path / "box/letters/1901").mkdir(parents=True)
    for name in ("list.txt", "letters/1901/a.txt"):
        (tmp_path / "box" / name).write_bytes(unique())
    return tmp_path / "box"


def ingest(api, key, *args, status=0):
    done = api.cli("ingest", *args, "--json", status=status, ARKE_KEY=key)
    return json.loads(done.stdout or "{}") | {"said": done.stderr}


def levels(api, pi):
    """Of the entity and all below it."""
    found = [api.read(f"/entities/{pi}/access")["level"]]
    for child in api.read(f"/entities/{pi}").get("children_pi", ()):
        found += levels(api, child)
    return found


def publish(api, pi):
    api.ok("POST", f"/entities/{pi}/publish", {})


@pytest.mark.parametrize(("who", "access"), [("volunteer", None), ("helper", "closed")])
def test_a_contributors_folder_and_its_rerun_are_drafts_that_are_published_together(
    api, box, who, access
):
    key = getattr(api, who)
    flags = [box, "--parent", api.fonds["ark"], *(["--access", access] if access else [])]
    pi = ingest(api, key, *flags)["pi"]
    assert levels(api, pi) == ["hidden"] * 3
    assert ingest(api, key, *flags)["unchanged"] == 3
    (box / "letters/1901").rename(box / "letters/1902")
    (box / "list.txt").write_bytes(unique())
    (box / "maps").mkdir()
    ingest(api, key, *flags)
    assert levels(api, pi) == ["hidden"] * 4
    publish(api, pi)
    assert levels(api, pi) == [access or "open"] * 4

    (box / "later").mkdir()
    head = api.read("/head")
    assert "published" in ingest(api, key, *flags, status=1)["said"]
    assert api.read("/head") == head


def test_a_limited_curator_ingests_only_below_its_collections(api, box):
    for parent in ([], ["--parent", api.create()["pi"]]):
        head = api.read("/head")
        assert "your collections" in ingest(api, api.keeper, box, *parent, status=1)["said"]
        assert api.read("/head") == head
    pi = ingest(api, api.keeper, box, "--parent", api.fonds["pi"], "--access", "hidden")["pi"]
    (box / "maps/old").mkdir(parents=True)
    assert ingest(api, api.keeper, box)["created"] == 2
    api.ok("POST", f"/entities/{pi}/publish", {}, key=api.keeper)
    assert levels(api, pi) == ["open"] * 5


def test_a_contributors_table_is_stored_rerun_and_edited_as_drafts(api, tmp_path):
    sheet, exported = tmp_path / "deeds.csv", tmp_path / "exported.csv"
    rows = "id,title,parent,access,ark,donor\n1,Series,,open,,\n2,Deed,1,closed,ark:12345/old1,X\n"
    sheet.write_text(rows)
    flags = ["--table", sheet, "--parent", api.fonds["pi"], "--staff-only", "donor"]
    first = ingest(api, api.helper, *flags)
    assert "A curator's rerun binds" in first["said"]
    sheet.write_text(rows.replace("Deed", "Lease") + "3,Will,1,,,Y\n")
    assert ingest(api, api.helper, *flags)["created"] == 1
    api.cli("table", "export", first["pi"], "-o", exported, ARKE_KEY=api.helper)
    exported.write_text(exported.read_text().replace("Will", "Testament"))
    assert api.cli_json("table", "apply", exported, ARKE_KEY=api.helper)["updated"] == 1
    assert levels(api, first["pi"]) == ["hidden"] * 4
    publish(api, first["pi"])
    assert levels(api, first["pi"]) == ["open", "open", "closed", "open"]


@pytest.mark.parametrize("form", [folder(2), table(2)], ids=["folder", "table"])
def test_a_contributors_job_makes_drafts(api, form):
    job = ended(api, submit(api, form, key=api.helper, params={"parent": api.fonds["pi"]}))
    pi = job["result"]["pi"]
    assert (job["result"]["failed"], levels(api, pi)) == (0, ["hidden"] * 3)
    assert pi in api.read(f"/entities/{api.fonds['pi']}")["children_pi"]
    publish(api, pi)
    assert levels(api, pi) == ["open"] * 3


@pytest.mark.extended
def test_a_contributor_stores_and_reruns_a_folder_in_parts(api, tmp_path):
    make(tmp_path, {f"scans/{n:0>200}.txt": "same" for n in range(4200)})
    flags = [tmp_path / "scans", "--parent", api.fonds["pi"]]
    first = ingest(api, api.helper, *flags)
    assert first["created"] > 1
    make(tmp_path, {"scans/late.txt": "late"})
    assert ingest(api, api.helper, *flags)["updated"] == 2
    assert set(levels(api, first["pi"])) == {"hidden"}
    publish(api, first["pi"])
    assert set(levels(api, first["pi"])) == {"open"}


def test_a_contributors_finding_aid_and_its_rerun_are_drafts(api, tmp_path):
    for components in ([c("Letter")], [c("Letter"), c("Chart")]):
        path = make(tmp_path, {"papers.xml": ead(*components)}) / "papers.xml"
        top = ingest(api, api.volunteer, "--ead", path)["pi"]
        assert levels(api, top) == ["hidden"] * (1 + len(components))
