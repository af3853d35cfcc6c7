import re
from itertools import count

import pytest
import requests

from tests.support import parted
from tests.support.browser import check_accessible, sign_in, visiting
from tests.support.closure import destroy, set_access, unique
from tests.support.damage import remove_block
from tests.support.ead_schema import Export
from tests.support.finding_aids import INTERNAL, FindingAidFile, c, ead
from tests.support.folders import make
from tests.support.ingesting import Sheet, keyed
from tests.support.parts import outside
from tests.support.roles import make_key
from tests.support.searching import described
from tests.support.staff_only import secret, with_staff

__all__ = ["keyed"]

_NUMBERS = count()
ODD = {
    "level": "Sub sub-séries?",
    "Date": "c. 1850|1900",
    "date_normalized": "1850~/..",
    "creator": [{"name": "Ames, Ann", "orcid": "0000-1"}, "Harbour Board"],
    "reference_code": ["MS <1> & \x00\x0b", "MS 2"],
    "box": "3",
    "keywords": "Ships|Ports",
    "scopeAndContent": "One\r\ntwo ]]>\ufffe\n\n\nHead\n- a\n      - b\n- c\n\n- x\ny",
    "abstract": "First\n\n  - second\n- third",
    "index": "See also",
    "legal_status": "Public\n\nrecords",
    "finding_aid_author": ["A", "B"],
    "links": [{"url": "https://example.org/a b%zz[1]", "title": "A\u00a0b"}, "http://a:b/", 7],
    "": "no name",
    "nested": {"a": [1, 2.50, {"b": True}], "empty": None},
    "artist": {"unknown": "shape"},
}


@pytest.fixture(scope="module")
def other(module_rig):
    server = module_rig.server(ARKE_ADMIN_KEY=(key := "o" * 40))
    server.key = key
    return server


def without_arks(export):
    return re.sub(r'<unitid type="ark">[^<]*</unitid>', "", export.text).splitlines()


def round_trip(api, pi, empty, folder, is_full):
    """The ARKs are taken out of the file, so that one archive can take every trip."""
    first = Export(api, pi, is_full)
    unnamed = re.sub(r"(?<=[>\"])ark:", "kra:", "\n".join(without_arks(first)))
    aid = FindingAidFile(empty, folder / f"trip{next(_NUMBERS)}")
    aid.ingest(unnamed, "--id", aid.folder.name)
    second = "\n".join(without_arks(Export(empty, aid.pi, is_full)))
    assert [*map(_no_identifier, second.splitlines())] == [
        *map(_no_identifier, unnamed.splitlines())
    ]
    return first


def _no_identifier(line):
    return re.sub(r' identifier="[^"]*"', "", line)


@pytest.fixture(scope="module")
def fonds(keyed):
    top = described(keyed, "Fonds", {"level": "fonds", "description": "The harbour's papers."})
    top["secrets"] = [secret() for _ in range(6)]
    donor, note, name, draft, below, why = top["secrets"]
    series = described(keyed, "Series <b>", {"date": "1900-1910"}, parent_pi=top["pi"])
    staff = {"donor": donor, "internal_notes": note}
    with_staff(keyed, {"notes": "Torn"}, staff, {f"{name}.txt": unique()}, parent_pi=series["pi"])
    access = {"level": "hidden", "reason": why}
    hidden = described(keyed, draft, parent_pi=top["pi"], access=access)
    described(keyed, below, parent_pi=hidden["pi"])
    fields = {"access_conditions": "Ask first.", "containers": ["Box 3", "Map case 4a", "Loose"]}
    shut = described(keyed, "Shut", fields, {"a b.txt": unique()}, parent_pi=top["pi"])
    set_access(keyed, shut, "closed", until="2090-01-01", reason="Personal data")
    described(keyed, "Odd\x01\ud7ff", ODD, {"open.txt": b"open"}, parent_pi=top["pi"])
    return top


def test_the_publics_version_has_no_trace_of_what_staff_get_marked_internal(keyed, fonds):
    public, full = Export(keyed, fonds["pi"]), Export(keyed, fonds["pi"], is_full=True)
    anonymous = Export(keyed, fonds["pi"], is_full=True, key="")
    assert public.text == anonymous.text and "audience" not in public.text
    assert public.titles == ["Series <b>", "Letter", "Shut", "Odd \ud7ff"]
    assert [word for word in fonds["secrets"] if word in public.text or word not in full.text] == []
    unmarked = "[not(ancestor::*[@audience='internal'])]"
    assert "secret" not in "".join(full(f"//text(){unmarked} | //@*{unmarked}"))
    assert len(full("//e:unitid[@type='ark']")) == 7
    assert full.reply.headers["Cache-Control"] == "private, no-store"
    assert anonymous.reply.headers["Cache-Control"] == "no-cache"
    assert {"Authorization", "Cookie"} <= set(anonymous.reply.headers["Vary"].split(", "))
    assert public("//e:accessrestrict/e:p/text()") == [
        "Ask first.",
        "Its files are closed to the public until 2090-01-01. Reason: Personal data",
    ]
    [address] = public("//e:dao[@x:title='open.txt']/@x:href")
    assert requests.get(address, timeout=30).content == b"open"


def test_an_archive_with_no_key_yet_lets_no_cache_keep_the_full_version(rig):
    api = rig.server()
    top = described(api, "Fonds")
    for name in ("ead.xml", "print"):
        assert api.get(f"/view/{top['pi']}/{name}").headers["Cache-Control"] == "private, no-store"


def test_the_level_that_a_top_is_given_tells_nothing_of_its_drafts(keyed):
    top = described(keyed, "Alone")
    described(keyed, secret(), parent_pi=top["pi"], access={"level": "hidden"})
    levels = [Export(keyed, top["pi"], is_full)("//@level") for is_full in (False, True)]
    assert levels == [["item"], ["collection"]]


def test_odd_fields_become_their_elements_or_stay_under_their_names(keyed):
    export = Export(keyed, described(keyed, "Odd", ODD)["pi"])
    assert export("//e:unitdate/text()") == ["c. 1850", "1900"]
    assert export("//e:origination/*/text()") == ["Ames, Ann", "Harbour Board"]
    assert export("//e:container[@type='Box']/text()") == ["3"]
    assert export("//e:subject/text()") == ["Ships", "Ports"]
    assert export("//e:scopecontent/e:list/e:item/e:list/e:item/text()") == ["b"]
    assert export("//e:dao/@x:href") == ["https://example.org/a%20b%25zz%5B1%5D"]
    for kept in ("Sub sub-séries?", "1850~/..", "0000-1", "http://a:b/", "no name", "b: true"):
        assert kept in "".join(export("//e:odd//text()"))


@pytest.mark.parametrize("is_full", [False, True])
def test_a_hierarchy_with_closures_comes_back_the_same(keyed, other, fonds, tmp_path, is_full):
    round_trip(keyed, fonds["pi"], other, tmp_path, is_full)


def test_an_empty_archive_takes_over_the_arks_and_exports_the_same_bytes(keyed, fonds, rig):
    empty, first = rig.server(), Export(keyed, fonds["pi"], is_full=True)
    (aid := FindingAidFile(empty, rig.folder)).ingest(first.text)
    assert Export(empty, aid.pi, is_full=True).text == first.text


def test_a_table_and_folders_come_back_the_same(keyed, other, tmp_path):
    sheet = Sheet(keyed, tmp_path)
    sheet.ingest(
        "legacyId,parentId,identifier,title,levelOfDescription,eventActors,eventDates,"
        "subjectAccessPoints,extentAndMedium,shelf life\n"
        "1,,F1,Fonds,Fonds,Harbour Board,1900-1950,Ships|Ports,2 boxes,long\n"
        '2,1,S1,Letters,Series,"Ames, Ann",circa 1902,,,\n'
    )
    export = round_trip(keyed, sheet.pi, other, tmp_path, is_full=True)
    assert export("//e:c[@level='fonds']/e:c[@level='series']//e:persname/text()") == ["Ames, Ann"]
    assert export("//e:c//e:unitid[not(@type)]/text()") == ["F1", "S1"]
    make(tmp_path / "box", {"letters/1.txt": "one", "letters/2.txt": "two", "read me.txt": "x"})
    pi = keyed.cli_json("ingest", tmp_path / "box")["pi"]
    export = round_trip(keyed, pi, other, tmp_path, is_full=False)
    assert export("//e:dao/@x:title") == ["read me.txt", "1.txt", "2.txt"]


@pytest.mark.parametrize(
    "name",
    [
        "kitchen-sink-2002",
        *(
            pytest.param(name, marks=pytest.mark.extended)
            for name in (
                "C1571.EAD3",
                "a0011",
                "alphaomegaalpha",
                "deeply-nested-components",
                "mc00042",
                "mc00084",
            )
        ),
    ],
)
def test_a_real_finding_aid_comes_back_the_same(keyed, other, tmp_path, name):
    pi = keyed.cli_json("ingest", "--ead", outside(f"finding-aids/{name}.xml"))["pi"]
    full = round_trip(keyed, pi, other, tmp_path, is_full=True)
    if name == "a0011":  # its `archdesc` is internal
        assert keyed.get(f"/view/{pi}/ead.xml?audience=external").status_code == 404
    elif Export(keyed, pi).text != full.text:
        round_trip(keyed, pi, other, tmp_path, is_full=False)


@pytest.mark.parametrize("is_full", [False, True])
def test_an_export_that_is_ingested_where_it_came_from_changes_nothing(keyed, tmp_path, is_full):
    aid, date = FindingAidFile(keyed, tmp_path), "<unitdate>1902</unitdate>"
    note = f"<odd><p>Torn</p><p {INTERNAL}>{secret()}</p></odd>"
    make(tmp_path, {"scan.txt": unique().decode()})
    shut = c("Shut", '<dao href="scan.txt"/>', note, did=date)
    aid.ingest(ead(shut, c("Draft", at=INTERNAL)), "--id", f"same{is_full}")
    set_access(keyed, aid.components()["Shut"], "closed", reason="Personal data")
    set_access(keyed, aid.components()["Draft"], "hidden", reason="Unchecked")
    before = {title: x["cells"] for title, x in aid.components().items()}
    aid.ingest(Export(keyed, aid.pi, is_full).text)
    assert {title: x["cells"] for title, x in aid.components().items()} == before
    set_access(keyed, aid.components()["Shut"], "open")
    assert "closed" not in Export(keyed, aid.pi, is_full=True).text


def test_parts_second_parents_and_what_is_gone(api):
    table, parts, _ = parted.table(api, "Rows", 450, 200)
    assert Export(api, table["pi"]).titles == [f"Rows row {n}" for n in range(450)]
    assert api.get(f"/view/{parts[0]['pi']}/ead.xml").status_code == 303
    leaf = described(api, "Leaf", files={"kept.txt": unique(), "gone.txt": unique()})
    destroy(api, leaf, "gone_txt")
    shared, withdrawn = described(api, "Shared", children_pi=[leaf["pi"]]), described(api, "Away")
    nameless = described(api, secret())
    sides = [described(api, side, children_pi=[shared["pi"]]) for side in "AB"]
    part = parted.holder(api, "part", "Top, from z", names=["z.txt"])
    top = described(api, "Top", children_pi=[x["pi"] for x in (*sides, withdrawn, nameless, part)])
    api.ok("PATCH", f"/api/v1/arks/{withdrawn['ark']}", {"status": "withdrawn"})
    destroy(api, nameless, "metadata")
    export = Export(api, top["pi"])
    assert export.titles == ["A", "Shared", "Leaf", "B", "Shared"] and "secret" not in export.text
    assert export("//e:dao/@x:title") == ["z.txt", "kept.txt"]
    assert export("//e:relatedmaterial/e:p/text()")[0].endswith(shared["ark"])
    assert api.get(f"/view/{withdrawn['pi']}/ead.xml").status_code == 410


@pytest.mark.extended
def test_what_is_too_deep_for_parsers_is_listed_at_the_deepest_level(keyed, other, tmp_path):
    below = ""
    for depth in range(120, 0, -1):
        below = c(str(depth), below)
    (aid := FindingAidFile(keyed, tmp_path)).ingest(ead(below), "--id", "deep")
    export = round_trip(keyed, aid.pi, other, tmp_path, is_full=False)
    assert export.titles == [str(depth) for depth in range(1, 121)]
    assert (
        len(export("//e:arrangement")) == 20
        and export("count((//e:c)[last()]/ancestor::e:c)") == 99
    )


def test_lost_and_destroyed_descriptions_stop_no_export_and_no_harvest(rig):
    api = rig.server()
    top = described(api, "Fonds")
    fields = {"reference_code": "MS 1", "notes": "Torn"}
    lost = described(api, "Lost", fields, {"a.txt": unique()}, parent_pi=top["pi"])
    gone = described(api, word := secret(), parent_pi=top["pi"])
    described(api, "Last", parent_pi=top["pi"])
    destroy(api, gone, "metadata")
    for entity, label in ((top, "metadata"), (lost, "metadata"), (lost, "_files")):
        remove_block(api, api.read(f"/entities/{entity['pi']}")["components"][label])
    export = Export(api, top["pi"])
    assert export.titles == ["Lost", "Last"] and len(export("//e:c")) == 3
    assert "MS 1" in export("//e:unitid/text()") and len(export("//e:dao")) == 1
    oai = "/oai?verb=ListRecords&metadataPrefix=oai_ead"
    for text in (export.text, api.get(f"/view/{top['pi']}/print").text, api.get(oai).text):
        assert text.count("could not read this description") == 2
        assert "Last" in text and word not in text


def test_only_the_full_version_says_that_it_is_and_the_file_has_a_name(rig):
    api = rig.server()
    pi = described(api, 'Märlow "papers"', {"reference_code": "MS 12/3"})["pi"]

    def told(**options):
        named = api.get(f"/view/{pi}/ead.xml", **options).headers["Content-Disposition"]
        return "the full version" in api.get(f"/view/{pi}/print", **options).text, named

    name = 'attachment; filename="MS-12-3-M_rlow-papers'
    is_full, named = told()
    assert is_full and named.startswith(f'{name}-full.xml"')
    make_key(api, "administrator")
    is_full, named = told(key="")
    assert not is_full and named.startswith(f'{name}.xml"')


def test_the_page_links_to_the_publics_version_and_staff_may_choose_the_full_one(
    browser, keyed, fonds
):
    address = f"/view/{fonds['pi']}"
    assert "full EAD" not in keyed.get(address, key="").text
    with visiting(browser, keyed) as page:
        sign_in(page, keyed, address)
        link = page.get_by_role("link", name="EAD", exact=True).get_attribute("href")
        assert "secret" not in page.request.get(keyed.url + link).text()
        page.get_by_role("link", name="Print the finding aid").click()
        page.get_by_text("End of the finding aid").wait_for()
        assert "secret" not in page.content() and page.locator(".unfinished").is_hidden()
        assert page.locator("h3").first.inner_text() == "Series <b>, 1900-1910"
        page.go_back()
        page.get_by_role("link", name="print in full").click()
        page.get_by_text("End of the finding aid").wait_for()
        assert all(word in page.content() for word in fonds["secrets"])
        check_accessible(page)
        page.emulate_media(media="print")
        assert (
            page.locator(".masthead").is_hidden() and page.get_by_text("full version").is_visible()
        )
