import pytest

from tests.support.finding_aids import INTERNAL, FindingAidFile, c, ead
from tests.support.folders import make
from tests.support.ingesting import cells, curate
from tests.support.staff_only import public_files, secret, staff_fields, staff_files


@pytest.fixture
def aid(keyed, tmp_path):
    return FindingAidFile(keyed, tmp_path)


def ark(entity):
    return f'<unitid type="ark">{entity["ark"]}</unitid>'


def test_a_public_version_with_arks_removes_and_opens_nothing(aid, keyed):
    donor = f"<acqinfo {INTERNAL}><p>A family</p></acqinfo>"
    original = ead(c("Staff", c("Pay"), at=INTERNAL), c("Letter", donor, '<dao href="a.txt"/>'))
    make(aid.folder, {"a.txt": secret()})
    aid.ingest(original)
    top, found, first = aid.report, aid.components(), aid.path
    letter = found["Letter"]
    curate(keyed, letter["pi"], fields={"title": "Letter to Ada"})
    added = keyed.create({"metadata": {"title": "Added"}}, parent_pi=top["pi"])
    order, aid.path = aid.children(), aid.folder / "export.xml"

    def export(did=""):
        parts = c("Letter to Ada", did=ark(letter) + did), c("Added", did=ark(added))
        return ead(*parts, did=ark(top))

    assert aid.ingest(export()) == {"updated": 1, "unchanged": 1, "skipped": 1}
    assert (aid.pi, aid.children()) == (top["pi"], order) and not aid.is_public(found["Pay"])
    assert set(staff_files(keyed, top)) == {"finding-aid.xml", "finding-aid-with-arks.xml"}
    aid.ingest(export("<unitdate>1902</unitdate>"))
    assert cells(keyed, letter["pi"]) == {"title": "Letter to Ada", "date": "1902"}
    assert staff_fields(keyed, letter) == {"acquisition": "A family"}
    assert "a.txt" in public_files(keyed, letter)
    aid.path = first
    assert "created" not in aid.ingest()
    assert cells(keyed, letter["pi"]) == {"title": "Letter to Ada"}


def test_the_arks_of_another_archive_are_bound(aid):
    top, letter = ({"ark": f"ark:99999/{secret()}"} for _ in range(2))
    aid.ingest(ead(c("Letter", did=ark(letter)), did=ark(top)))
    assert f"which citations give: {top['ark']}; {letter['ark']}." in aid.said
    assert (aid.report["ark"], aid.components()["Letter"]["ark"]) == (top["ark"], letter["ark"])
    assert aid.ingest() == {"unchanged": 2} and aid.report["ark"] == top["ark"]


def test_an_ark_in_the_header_is_not_adopted(aid, keyed):
    url = f"https://example.org/findaid/ark:/99999/{secret()}"
    aid.ingest(ead(c("Letter"), title=secret()).replace("<eadid>", f'<eadid url="{url}">'))
    assert keyed.read(f"/entities/{aid.pi}")["ark"] == aid.report["ark"]
    assert url.rpartition("/")[2] not in aid.report["ark"] and "an ARK of its own" in aid.said
    assert cells(keyed, aid.pi)["finding_aid_url"] == url


def test_the_ark_of_an_entity_that_is_no_finding_aid_is_refused(aid, keyed):
    other = keyed.create({"metadata": {"title": "Letters"}})
    make(aid.folder, {"papers.xml": ead(c("Letter"), did=ark(other))})
    assert "arke table apply" in keyed.cli("ingest", "--ead", aid.path, status=1).stderr
    assert keyed.read(f"/entities/{other['pi']}")["ver"] == 1
