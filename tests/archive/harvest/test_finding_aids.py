"""`oai_ead`, as Sickle harvests it."""

import pytest
from sickle.oaiexceptions import CannotDisseminateFormat, IdDoesNotExist, NoRecordsMatch

from tests.conftest import SETUPS
from tests.support import parted
from tests.support.clock import DAY, Clock
from tests.support.closure import set_access, with_keys
from tests.support.ead_schema import EAD
from tests.support.harvesting import Harvester
from tests.support.searching import described


def titles(harvester, **asked):
    """By ARK, the titles in each record, or None for a deleted one."""
    try:
        found = list(harvester.ListRecords(metadataPrefix="oai_ead", **asked))
    except NoRecordsMatch:
        return {}
    return {
        x.header.identifier: None if x.deleted else [t.text for t in x.xml.iter(f"{EAD}unittitle")]
        for x in found
    }


@pytest.mark.parametrize("setup", SETUPS)
def test_a_finding_aid_is_harvested_again_when_anything_public_below_it_changes(rig, setup):
    node, catalog = setup.split("+")
    api = with_keys(rig.server(node, **rig.catalog(catalog), **(clock := Clock(rig)).env))
    harvester = Harvester(api, headers={"Authorization": f"Bearer {api.key}"})

    def news():
        since = {"from": harvester.dates[-1]} if harvester.dates else {}
        clock.move(60)
        found = titles(harvester, **since)
        clock.move(60)
        return found

    top, single = described(api, "Fonds"), described(api, "Single")
    series = described(api, "Series", parent_pi=top["pi"])
    letter = described(api, "Letter", parent_pi=series["pi"])
    draft = described(api, "Draft", parent_pi=series["pi"], access={"level": "hidden"})
    ark = top["ark"]
    assert news() == {ark: ["Fonds", "Series", "Letter"], single["ark"]: ["Single"]}
    assert titles(harvester, set=f"default:{top['pi']}").keys() == {ark}
    assert len(titles(harvester, set="default")) == 2 and titles(harvester, set="other") == {}
    formats = harvester.ListMetadataFormats(identifier=ark)
    assert [x.metadataPrefix for x in formats] == ["oai_dc", "oai_ead"]
    assert (
        harvester.GetRecord(identifier=ark, metadataPrefix="oai_ead").xml.find(f".//{EAD}dsc")
        is not None
    )
    for entity, refusal in ((letter, CannotDisseminateFormat), (draft, IdDoesNotExist)):
        with pytest.raises(refusal):
            harvester.GetRecord(identifier=entity["ark"], metadataPrefix="oai_ead")

    api.append(draft, {"metadata": {"title": "Still a draft"}})
    assert news() == {}
    api.append(letter, {"metadata": {"title": "Note"}})
    assert news() == {ark: ["Fonds", "Series", "Note"]}
    set_access(api, letter, "hidden", until=clock.after(DAY))
    assert news() == {ark: ["Fonds", "Series"]}
    clock.move(2 * DAY)
    assert news() == {ark: ["Fonds", "Series", "Note"]}
    api.ok("PATCH", f"/entities/{letter['pi']}/ark", {"enabled": False})
    assert news().keys() == {ark}
    set_access(api, letter, "closed")
    assert news().keys() == {ark}
    tip = api.read(f"/resolve/{single['pi']}")["tip"]
    api.ok("POST", "/curate", {"pi": single["pi"], "expect_tip": tip, "move": {"into": top["pi"]}})
    assert news() == {ark: ["Fonds", "Series", "Note", "Single"], single["ark"]: None}
    set_access(api, top, "hidden")
    assert news() == {ark: None}
    assert news() == {}


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_a_page_ends_after_100_records_or_2_mib(rig, method):
    api = rig.server()
    if method == "GET":
        count = len(parted.rows(api, map(str, range(105))))
    else:
        count = len([described(api, str(n), {"notes": f"{n} " * 400_000}) for n in range(4)])
    harvester = Harvester(api, http_method=method)
    assert len(titles(harvester)) == count and len(harvester.dates) == 2
    assert len(list(harvester.ListIdentifiers(metadataPrefix="oai_ead"))) == count
