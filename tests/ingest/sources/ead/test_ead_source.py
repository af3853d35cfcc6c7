import json
import re

import pytest

from arke.client import Client
from arke.ead.reading import read
from arke.ingest.operations import ingest
from arke.ingest.options import IngestOptions
from arke.ingest.remote_archive import RemoteArchive
from arke.jobs.progress import SILENT
from tests.support.closure import destroy
from tests.support.finding_aids import INTERNAL, FindingAidFile, c, ead
from tests.support.folders import make
from tests.support.ingesting import below, cells, curate
from tests.support.parts import outside
from tests.support.staff_only import public_files, secret, staff_fields, staff_files


@pytest.fixture
def aid(keyed, tmp_path):
    return FindingAidFile(keyed, tmp_path)


def staff_file(api, entity, name):
    cid = api.read(f"/entities/{entity['pi']}")["components"][staff_files(api, entity)[name]]
    assert api.get(f"/cat/{cid}", key="").status_code >= 400
    return api.get(f"/cat/{cid}").text


def test_components_are_stored_in_order_and_what_is_internal_is_for_staff(aid, keyed):
    donor, draft = secret(), secret()
    note = f"<scopecontent><p>From <persname {INTERNAL}>{donor}</persname> here</p></scopecontent>"
    text = ead(
        c("Letters", c("Z", did="<unitdate>1902</unitdate>"), c("A", note, "<fancy>x</fancy>")),
        c(draft, f'<dao href="{draft}.tif"/>', c("Below"), at=f'id="{draft}" {INTERNAL}'),
    )
    aid.ingest(text, "--dry-run")
    assert aid.report["plan"]["finding_aid"] == {
        "components": 5,
        "drafts": 2,
        "staff_only_fields": 1,
        "no_field": {"fancy": 1},
    }
    assert draft not in json.dumps(aid.report)
    assert aid.ingest() == {"created": 6}
    assert "Drafts: 2. Staff-only fields: 1" in aid.said and "1 <fancy>" in aid.said
    found = aid.components()
    assert aid.titles() == ["Letters", draft] and aid.titles(found["Letters"]["pi"]) == ["Z", "A"]
    assert list(found["Z"]["cells"]) == ["title", "date"]
    assert [title for title in found if not aid.is_public(found[title])] == [draft, "Below"]
    assert donor in str(staff_fields(keyed, found["A"]))
    assert staff_file(keyed, aid.report, "finding-aid.xml") == text
    for entity in (aid.report, found["A"]):
        for cid in keyed.read(f"/entities/{entity['pi']}")["components"].values():
            assert not re.search(f"{donor}|{draft}", keyed.get(f"/cat/{cid}", key="").text)
    # The public `_folder` above has this one's CID.
    name = keyed.get(f"/cat/{found[draft]['components']['_folder']}").json()["name"]
    assert re.fullmatch(f"{draft}\n[0-9a-f]{{32}}", name)
    assert aid.ingest() == {"unchanged": 6}


def test_a_rerun_keeps_arks_and_edits_through_insertions_moves_and_removals(aid, keyed):
    year = "<unitdate>1902</unitdate>"
    aid.ingest(ead(c("One", c("A"), c("B"), c("Gone")), c("Two", c("C"))))
    before = aid.components()
    curate(keyed, before["A"]["pi"], fields={"notes": "Torn"})
    aid.ingest(ead(c("Two", c("B"), c("C")), c("One", c("New"), c("A", did=year))))
    after = aid.components()
    assert aid.titles() == ["Two", "One"] and aid.titles(after["Two"]["pi"]) == ["B", "C"]
    assert {title for title in after if after[title]["pi"] != before.get(title, {}).get("pi")} == {
        "New"
    }
    assert after["A"]["cells"] == {"title": "A", "notes": "Torn", "date": "1902"}
    aid.ingest(ead(c("Two", c("B"), c("C")), c("One", c("Gone"), c("A", did=year))))
    assert aid.components()["Gone"]["pi"] == before["Gone"]["pi"]


def test_where_two_fit_a_new_entity_is_made_with_a_warning(aid):
    def letters(*extents):
        return ead(
            *(c("Letters", did=f"<physdesc><extent>{x}</extent></physdesc>") for x in extents)
        )

    aid.ingest(letters(1, 2))
    before = aid.children()
    assert aid.ingest(letters(3)) == {"created": 1, "updated": 1}
    assert "More than one stored component fits" in aid.said and aid.children()[0] not in before


def test_ids_that_are_made_anew_make_no_versions(aid):
    aid.ingest(ead(c("A", at='id="x1"'), c("B", at='id="x2"')))
    assert aid.ingest(ead(c("A", at='id="y1"'), c("B", at='id="y2"'))) == {
        "updated": 1,
        "unchanged": 2,
    }


def test_adding_the_attribute_hides_and_removing_it_must_be_allowed(aid, keyed):
    name, scan = secret(), secret()

    def text(mark):
        phrase = f"<odd><p>Given by <persname {mark}>{name}</persname></p></odd>"
        whole = f"<acqinfo {mark}><p>Bought dearly</p></acqinfo>"
        parts = c("Phrase", phrase), c("Field", whole), c("File", f'<dao href="a.txt" {mark}/>')
        return ead(c("Series", c("Letter"), at=mark), *parts)

    def shown():
        found = aid.components()
        return [
            aid.is_public(found["Series"]),
            aid.is_public(found["Letter"]),
            name in str(found["Phrase"]["cells"]),
            "acquisition" in found["Field"]["cells"],
            "a.txt" in public_files(keyed, found["File"]),
        ]

    make(aid.folder, {"a.txt": scan})
    aid.ingest(text(""))
    assert all(shown())
    assert "created" not in aid.ingest(text(INTERNAL))
    assert not any(shown())
    assert aid.ingest(text(""), status=1)["failed"] == 4
    assert not any(shown()) and "--allow-opening" in aid.said
    aid.ingest(text(""), "--allow-opening")
    assert shown() == [True] * 5
    assert aid.ingest() == {"unchanged": 6}


def test_a_component_that_moves_below_a_draft_is_hidden(aid):
    aid.ingest(ead(c("Letter"), c("Staff", c("Other"), at=INTERNAL)))
    before = aid.components()["Letter"]
    aid.ingest(ead(c("Staff", c("Other"), c("Letter"), at=INTERNAL)))
    assert aid.components()["Letter"]["pi"] == before["pi"] and not aid.is_public(before)


def test_a_dao_attaches_only_what_is_in_the_supplied_folder(aid, keyed):
    files = ("scans/p 2.txt", "scans/p1.txt", "scans/deed.txt", "scans/.key", "outside.txt")
    make(aid.folder, {name: secret() for name in files})
    (aid.folder / "scans/link.txt").symlink_to(aid.folder / "outside.txt")
    names = [
        "p%202.txt",
        "p1.txt",
        "../outside.txt",
        aid.folder / "outside.txt",
        "link.txt",
        ".key",
    ]
    url = "https://example.org/a.jpg"
    daos = [f'<dao href="{name}"/>' for name in (*names, url)]
    text = ead(c("Letter", *daos, f'<dao href="deed.txt" {INTERNAL}/>'))
    aid.ingest(text, "--files-dir", aid.folder / "scans")
    letter = aid.components()["Letter"]
    assert public_files(keyed, letter) == ["metadata.json", "p 2.txt", "p1.txt"]
    assert list(staff_files(keyed, letter)) == ["deed.txt"]
    assert letter["cells"]["links"] == [{"url": url}]
    assert "lies outside" in aid.said
    (aid.folder / "scans/p1.txt").unlink()
    assert aid.ingest() == {"unchanged": 2}
    aid.ingest(text.replace(daos[1], ""))
    assert public_files(keyed, letter) == ["metadata.json", "p 2.txt"]


def test_a_renamed_file_is_told_the_id_of_the_stored_one(aid):
    text = ead(c("Letter"), title=secret())
    aid.ingest(text)
    aid.path = aid.folder / "renamed.xml"
    aid.ingest(text, "--strict", status=1)
    assert aid.ingest(text, "--id", re.search(r"give --id (\w+)", aid.said)[1]) == {"unchanged": 2}


def test_a_finding_aid_that_is_given_as_something_else_is_told_the_flag(keyed, tmp_path):
    path = make(tmp_path, {"a.xml": ead(c("Letter"))}) / "a.xml"
    done = keyed.cli("ingest", path, "--json", "--strict")
    assert "--ead" in done.stderr and public_files(keyed, json.loads(done.stdout)) == ["a.xml"]
    assert "--ead" in keyed.cli("ingest", "--table", path, "--id", secret(), status=1).stderr


def test_the_route_takes_a_finding_aid_with_its_files(keyed):
    text = ead(c("Letter", '<dao href="scans/a.txt"/>'), title=secret())
    form = [("ead", ("sent.xml", text)), ("files", ("scans/a.txt", secret()))]
    result = keyed.request("POST", "/finding-aids/ingest", files=form).json()["result"]
    (letter,) = below(keyed, result["pi"])
    assert "a.txt" in public_files(keyed, letter)
    again = keyed.request("POST", "/finding-aids/ingest", files=form[:1]).json()
    assert (again["result"]["unchanged"], again["messages"]) == (2, [])


def test_the_options_of_any_ingest_hold(aid, keyed):
    parent = keyed.create({"metadata": {"title": "Deposits"}})
    text = ead(c("Letter", "<appraisal><p>Worth little</p></appraisal>"))
    aid.ingest(text, "--staff-only", "appraisal", "--access", "hidden", "--parent", parent["pi"])
    letter = aid.components()["Letter"]
    assert aid.children(parent["pi"]) == [aid.pi] and not aid.is_public(letter)
    assert staff_fields(keyed, letter) == {"appraisal": "Worth little"}
    assert aid.ingest() == {"unchanged": 2}
    assert aid.ingest(text.replace("little", "much")) == {"updated": 2}
    assert staff_fields(keyed, letter) == {"appraisal": "Worth much"}


@pytest.mark.parametrize("labels", [(), ("metadata",)], ids=["whole", "description"])
def test_a_rerun_does_not_bring_back_what_was_destroyed(aid, keyed, labels):
    aid.ingest(ead(c("A"), c(title := secret()), c("B")))
    before = aid.children()
    assert "also in the finding aid" in str(destroy(keyed, {"pi": before[1]}, *labels)["warnings"])
    assert "created" not in aid.ingest(ead(c("A"), c(f"{title}, edited"), c("B")))
    assert aid.children() == before and title not in keyed.get(f"/view/{before[1]}").text


@pytest.mark.extended
def test_storage_that_others_can_read_takes_only_what_is_public(rig, tmp_path):
    aid = FindingAidFile(api := rig.server(ARKE_GATEWAY_URL="https://example.org"), tmp_path)
    make(tmp_path, {"papers.xml": ead(c("Letter"), c("Staff", at=INTERNAL))})
    assert "has internal parts" in api.cli("ingest", "--ead", aid.path, status=1).stderr
    assert api.read("/entities")["total"] == 0
    assert aid.ingest(ead(c("Letter"))) == {"created": 2} and "is not kept" in aid.said


@pytest.mark.extended
def test_an_interrupted_run_is_completed_without_a_second_entity_for_any_component(rig, tmp_path):
    class Failing(RemoteArchive):
        def write(self, writes):
            if api.read("/entities")["total"]:
                raise KeyboardInterrupt
            return super().write(writes)

    aid = FindingAidFile(api := rig.server(), tmp_path)
    twins = [c("Correspondence")] * 300
    make(tmp_path, {"papers.xml": ead(c("Open", *twins), c("Staff", *twins, at=INTERNAL))})
    with Client(api.url) as client, pytest.raises(KeyboardInterrupt):
        ingest(Failing(client), aid.path, IngestOptions(source="ead"), SILENT, lambda _: None)
    assert aid.ingest() == {"created": 103, "unchanged": 500}
    assert api.read("/entities")["total"] == 603


@pytest.mark.extended
def test_every_real_finding_aid_goes_in_and_a_rerun_changes_nothing(aid, keyed):
    paths = sorted(outside("finding-aids").iterdir())
    assert len(paths) >= 7
    for aid.path in paths:
        top = read(aid.path.read_bytes()).top
        count = len(list(top.walk()))
        assert aid.ingest() == {"created": count}, aid.said
        assert aid.titles() == [child.fields.get("title") for child in top.children]
        assert cells(keyed, aid.pi)["title"]
        assert aid.ingest() == {"unchanged": count}, aid.said


def test_a_folder_is_cited_with_the_one_box_that_is_named_above_it(keyed, tmp_path):
    def kept(kind, *numbers):
        return "".join(f'<container type="{kind}">{n}</container>' for n in numbers)

    one = c("One", c("Log", did=kept("folder", 7)), did=kept("box", 4))
    two = c("Two", c("Map", did=kept("folder", 8)), did=kept("box", 5, 6))
    (aid := FindingAidFile(keyed, tmp_path)).ingest(ead(one, two))
    for title, place in (("Log", "Box 4, Folder 7"), ("Map", "Folder 8")):
        pi = aid.components()[title]["pi"]
        assert f"AV  - {place}" in keyed.get(f"/view/{pi}/ver:1/citation.ris").text


def test_a_folder_warns_once_before_it_publishes_a_finding_aids_internal_parts(keyed, tmp_path):
    (tmp_path / "aid.xml").write_text(ead(c("Will", at=INTERNAL)))
    said = keyed.cli("ingest", tmp_path, "--strict", status=1).stderr
    assert "internal becomes public. --ead" in said
    keyed.cli("ingest", tmp_path)
    assert "--ead stores" in keyed.cli("ingest", tmp_path, "--strict").stderr


def test_a_page_has_the_fields_in_the_documents_order_and_in_plain_words(aid, keyed):
    english = '<langmaterial><language langcode="eng">English%s</language></langmaterial>'
    names = '<corpname role="oth">The mill</corpname><persname role="ctb">Ada</persname>'
    did = f"{english % ''}<origination>{names}</origination>{english % '.'}"
    notes = "<userestrict><p>Ask</p></userestrict><scopecontent><p>Logs</p></scopecontent>"
    aid.ingest(ead(title=secret(), did=did, notes=notes).replace('"collection"', '"recordgrp"'))
    order = "level title language creator reproduction_conditions scope_and_content finding_aid_id"
    assert list(cells(keyed, aid.pi)) == order.split()
    assert cells(keyed, aid.pi)["language"] in ("English", ["English"])
    page = keyed.get(f"/view/{aid.pi}").text
    assert ">recordgrp<" not in page and ">Record group</a>" in page
    assert "role: other)" in page and "role: contributor)" in page
