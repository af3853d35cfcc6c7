import json

import pytest
from sickle.oaiexceptions import NoSetHierarchy

from tests.support import parted
from tests.support.closure import set_access
from tests.support.harvesting import OAI, Harvester, valid
from tests.support.parts import outside
from tests.support.searching import described

LIST = "verb=ListRecords&metadataPrefix=oai_dc"
GET = "verb=GetRecord&metadataPrefix=oai_dc&identifier"


@pytest.fixture(scope="module")
def fonds(api):
    top = described(api, "Fonds")
    fields = {"creator": ["Ames, Ann", "Bo"], "date": "c.1851", "keywords": "Ships|Ports"}
    letter = described(api, "Letter", fields | {"acno": "MS 12/3"}, parent_pi=top["pi"])
    set_access(api, gone := described(api, "Gone"), "hidden")
    return top, letter, gone


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_sickle_gets_its_answer_to_each_verb(api, fonds, method):
    top, letter, gone = fonds
    harvester, name = Harvester(api, http_method=method), f"default:{top['pi']}"
    identity = harvester.Identify()
    assert (identity.baseURL, identity.deletedRecord) == (f"{api.url}/oai", "persistent")
    for asked, more in (({}, ["oai_ead"]), ({"identifier": letter["ark"]}, [])):
        formats = harvester.ListMetadataFormats(**asked)
        assert [x.metadataPrefix for x in formats] == ["oai_dc", *more]
    assert harvester.sets()[name] == "Fonds" and "default" in harvester.sets()
    stamp, sets, fields = record = harvester.record(letter)
    assert identity.earliestDatestamp <= stamp <= harvester.dates[-1]
    assert sets == {"default", name}
    assert fields == {
        "title": ["Letter"],
        "creator": ["Ames, Ann", "Bo"],
        "subject": ["Ships", "Ports"],
        "date": ["c.1851"],
        "identifier": [f"{api.url}/{letter['ark']}", "MS 12/3"],
        "relation": ["Fonds"],
    }
    assert harvester.records(set=name) == {letter["ark"]: record, top["ark"]: harvester.record(top)}
    headers = {x.identifier: x.deleted for x in harvester.ListIdentifiers(metadataPrefix="oai_dc")}
    assert headers.keys() == harvester.records().keys()
    assert (headers[gone["ark"]], headers[top["ark"]]) == (True, False)
    assert harvester.record({"ark": letter["ark"].replace("ark:", "ark:/")}) == record


@pytest.mark.parametrize(
    ("query", "code"),
    [
        ("", "badVerb"),
        ("verb=identify", "badVerb"),
        ("verb=Identify&verb=Identify", "badVerb"),
        ("verb=%00%3C%FF", "badVerb"),
        ("verb=Identify&set=default", "badArgument"),
        ("verb=Identify&%01%3C=1", "badArgument"),
        ("verb=ListRecords", "badArgument"),
        ("verb=ListRecords&metadataPrefix=", "badArgument"),
        ("verb=ListRecords&metadataPrefix=a%20b", "badArgument"),
        ("verb=GetRecord&metadataPrefix=oai_dc", "badArgument"),
        ("verb=GetRecord&identifier={ark}", "badArgument"),
        (f"{LIST}&metadataPrefix=oai_dc", "badArgument"),
        (f"{LIST}&resumptionToken=x", "badArgument"),
        (f"{LIST}&set=a%20b", "badArgument"),
        (f"{LIST}&from=yesterday", "badArgument"),
        (f"{LIST}&from=2026-02-30", "badArgument"),
        (f"{LIST}&from=0000-01-01", "badArgument"),
        (f"{LIST}&until=2026-01-01T09:00:00", "badArgument"),
        (f"{LIST}&from=2026-01-02&until=2026-01-01", "badArgument"),
        (f"{LIST}&from=2002-02-05&until=2002-02-06T05:35:00Z", "badArgument"),
        ("verb=ListRecords&resumptionToken=junk", "badResumptionToken"),
        ("verb=ListIdentifiers&resumptionToken=%C3%A9%00", "badResumptionToken"),
        ("verb=ListSets&resumptionToken=junk", "badResumptionToken"),
        ("verb=ListRecords&metadataPrefix=marc21", "cannotDisseminateFormat"),
        ("verb=GetRecord&metadataPrefix=mods&identifier={ark}", "cannotDisseminateFormat"),
        (f"{GET}=ark:12345/absent", "idDoesNotExist"),
        (f"{GET}=oai:example.org:1", "idDoesNotExist"),
        (f"{GET}=invalid%22id%20%25%5B%00", "idDoesNotExist"),
        (f"{GET}={{ark}}.v1", "idDoesNotExist"),
        ("verb=ListMetadataFormats&identifier=ark:12345/absent", "idDoesNotExist"),
        ("verb=ListMetadataFormats&identifier={gone}", "noMetadataFormats"),
        (f"{LIST}&until=1969-01-01", "noRecordsMatch"),
        (f"{LIST}&from=9999-12-31", "noRecordsMatch"),
        (f"{LIST}&set=absent", "noRecordsMatch"),
    ],
)
def test_each_mistake_gets_its_code(api, fonds, query, code):
    query = query.format(ark=fonds[1]["ark"], gone=fonds[2]["ark"])
    for reply in (api.get(f"/oai?{query}"), api.request("POST", "/oai", data=query)):
        root = valid(reply)
        assert [error.get("code") for error in root.iter(f"{OAI}error")] == [code]
        is_echoed = bool(root.find(f"{OAI}request").attrib)
        assert is_echoed == (code not in ("badVerb", "badArgument"))


def test_an_empty_archive_says_who_runs_it_and_that_it_has_no_sets(rig):
    api = rig.store()
    assert "e-mail" in api.cli("serve", status=1, ARKE_ADMIN_EMAIL="the archivist").stderr
    harvester = Harvester(api.start(ARKE_ADMIN_EMAIL="desk@example.org", ARKE_NAME="Port <&>"))
    identity = harvester.Identify()
    assert (identity.adminEmail, identity.repositoryName) == ("desk@example.org", "Port <&>")
    assert harvester.records() == {}
    with pytest.raises(NoSetHierarchy):
        harvester.sets()


def test_users_text_never_breaks_the_xml(api):
    text = "a</dc:title><b>&amp;]]>\"'\x00\x0b\x1b\ud800\uffff\r\n😀z"
    top = described(api, text, {"description": text, "subject": {"@value": "x", "@language": '"<'}})
    api.append(top, children_pi_add=[described(api, "Child")["pi"]])
    ark = "ark:13030/a&b'[c]%3C"
    api.ok("POST", "/api/v1/arks", {"arks": [{"ark": ark, "pi": top["pi"]}]})
    api.ok("PATCH", f"/entities/{top['pi']}/ark", {"ark": ark})
    [ark] = [x for x in Harvester(api).records(set=f"default:{top['pi']}") if "13030" in x]
    fields = Harvester(api).record({"ark": ark}).fields
    assert fields["title"] == fields["description"] == ["a</dc:title><b>&amp;]]>\"'     \r\n😀z"]
    assert Harvester(api).sets()[f"default:{top['pi']}"].startswith("a</dc:title>")


def test_a_table_in_parts_comes_in_pages_whose_tokens_outlive_the_server(fresh):
    whole, _, pis = parted.table(fresh, "Sheet", 700, 400)
    first = valid(fresh.get(f"/oai?{LIST}&set=default:{whole['pi']}"))
    token = first.findtext(f".//{OAI}resumptionToken")
    fresh.stop()
    fresh.cli("rebuild")
    last = valid(fresh.start().get(f"/oai?verb=ListRecords&resumptionToken={token}"))
    assert last.findtext(f".//{OAI}resumptionToken") == ""
    arks = [x.text for page in (first, last) for x in page.iter(f"{OAI}identifier")]
    assert len(arks) == len(set(arks)) == len(pis) + 1
    assert Harvester(fresh).records().keys() == set(arks)
    assert Harvester(fresh).sets().keys() == {"default", f"default:{whole['pi']}"}


def test_large_records_and_many_sets_come_in_pages_too(rig):
    api = rig.server()
    long = [described(api, "Long", {"notes": str(n) * 600_000})["ark"] for n in range(6)]
    harvester = Harvester(api)
    assert (harvester.records().keys(), len(harvester.dates)) == (set(long), 2)
    held = {"components": {"a": api.upload(b"a")}, "children_pi": parted.rows(api, ["Shared"])}
    api.ok("POST", "/batch", {"writes": [held] * 250})
    assert (len(harvester.sets()), len(harvester.dates)) == (251, 4)


@pytest.mark.extended
def test_tates_records_are_told_in_dublin_core(api):
    [file] = outside("tate").rglob("a00174*.json")
    record = json.loads(file.read_text())
    fields = Harvester(api).record(api.create({"metadata": file.read_bytes()})).fields
    assert fields.pop("identifier")[1:] == ["A00174"]
    assert fields == {
        "title": [record["title"]],
        "creator": ["David Cox"],
        "date": [record["dateText"]],
        "subject": ["hat", "man", "standing", "sailor"],
        "type": [record["classification"]],
        "format": [record["medium"], record["dimensions"]],
    }
