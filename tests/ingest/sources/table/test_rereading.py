"""Reruns, with and without --reread, of what release a75a092 stored."""

import json
import shutil

import openpyxl
import pytest

from tests.support.folders import counts, make
from tests.support.ingesting import below
from tests.support.parts import OUTSIDE_DATA
from tests.support.release import LAST_RELEASE, released_code

pytestmark = pytest.mark.extended

OWN = {
    "ordered.csv": "id,title,file,Back\no1,Pier,b.txt|a.txt,c.txt\n",
    "pointed.csv": "id,code,title,parent\n1,F,Fonds,\n2,F/1,Series,F\n",
    "photos.csv": "id,title,Photo\np1,Quay,a.txt\n",
    "twins.csv": "ead,title,hierarchy,level\n"
    + "".join(f"h,{x},1,\nh,Letters,2,\n" for x in "ABC"),
    "drafts.csv": "id,title,field_model,published\nd1,Will,Image,0\n",
}
PLAIN = {
    "flagged.csv": "Shelf,Thing,Within\ns1,Boxes,\ns2,Bags,s1\n",
    "atom.csv": "legacyId,parentId,title,digitalObjectPath\nl1,,Fonds,\nl2,l1,Map,gone.txt\n",
}
EDITED = "id,title,file\ne1,Pier,file.txt|a.txt\n"
FLAGS = ("--id-column", "Shelf", "--parent-column", "Within", "--map", "Thing=title")
FLAGS += ("--title", "Stores", "--header-row", "1", "--encoding", "cp1250")
DESCRIBED = sorted(x.name for x in OUTSIDE_DATA.glob("descriptions/*") if x.suffix != ".json")
OTHERWISE = [*OWN, *(x for x in DESCRIBED if x.startswith(("archivess", "collectionb", "island")))]


@pytest.fixture(scope="module")
def api(module_rig):
    """`stored` has the release's report of each input."""
    server = module_rig.server(**(release := released_code(LAST_RELEASE)))
    server.inputs = make(module_rig.path("inputs"), OWN | PLAIN | {f"{x}.txt": x for x in "abc"})
    if DESCRIBED:
        shutil.copytree(OUTSIDE_DATA / "descriptions", server.inputs, dirs_exist_ok=True)
    book = openpyxl.Workbook()
    book.active.append(["id", "title"])
    book.active.append(["x", "Other"])
    book.create_sheet("Items").append(["id", "title"])
    book["Items"].append(["s1", "Boxes"])
    book.save(server.inputs / "second.xlsx")
    server.stored = {name: run(server, name) for name in (*OWN, *PLAIN, *DESCRIBED)}
    make(server.inputs, {"cell.csv": EDITED, "file.csv": EDITED, "file.txt": "old"})
    for name in ("cell.csv", "file.csv"):
        run(server, name)
    server.stored["second.xlsx"] = run(server, "second.xlsx", "--sheet", "Items")
    server.stop()
    server.env = {name: value for name, value in server.env.items() if name not in release}
    return server.start()


def run(api, name, *flags):
    flags += ("--table",) * (path := api.inputs / name).is_file()
    flags += FLAGS * (name == "flagged.csv")
    done = api.cli("ingest", path, "--id", name, "--json", *flags, status=None)
    return json.loads(done.stdout) | {"said": done.stderr}


def tips(api, name):
    top = api.read(f"/entities/{api.stored[name]['pi']}")
    return {x["pi"]: x["manifest_cid"] for x in (top, *below(api, top["pi"]))}


@pytest.mark.parametrize("name", [*OWN, *PLAIN, *DESCRIBED, "second.xlsx"])
def test_a_table_is_rewritten_only_when_asked_and_keeps_its_arks(api, name):
    then, versions, before = api.stored[name], tips(api, name), below(api, api.stored[name]["pi"])
    now = run(api, name)
    assert (tips(api, name), now["failed"]) == (versions, then["failed"])
    assert ("--reread" in now["said"]) == (name in OTHERWISE)
    if (api.inputs / name).is_dir():
        return
    now = run(api, name, "--reread")
    assert "Plan for" in now["said"]
    # With flags, it stores them too.
    assert (tips(api, name) != versions) == (name in OTHERWISE or name == "flagged.csv")
    if name in OTHERWISE:
        assert (now["failed"], now["created"]) == (0, then["failed"])
        for row in below(api, then["pi"]):
            title = json.dumps(row["cells"]["title"])
            was = [x["ark"] for x in before if title in json.dumps(x["cells"])]
            assert row["ark"] in was or (then["failed"] and not was), title
        again = run(api, name)
        assert (counts(again).keys(), "--reread" in again["said"]) == ({"unchanged"}, False)


@pytest.mark.parametrize(
    ("name", "edit"),
    [("cell", {"cell.csv": EDITED.replace("Pier", "Quay")}), ("file", {"file.txt": "new"})],
)
def test_an_edit_is_stored_though_the_table_is_now_read_differently(api, name, edit):
    make(api.inputs, edit)
    assert counts(run(api, f"{name}.csv")) == {"updated": 2}
