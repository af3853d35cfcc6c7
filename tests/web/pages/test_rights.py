"""A statement or licence holds for all below it, and every reader is told the same."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import check_accessible, sign_in, visiting
from tests.support.clock import Clock
from tests.support.closure import with_keys
from tests.support.finding_aids import FindingAidFile, c, ead
from tests.support.harvesting import Copy, Harvester
from tests.support.ingesting import curate
from tests.support.searching import described, facet, search, titles
from tests.support.staff_only import public_fields, saving, staff_fields, with_staff

NC = "http://creativecommons.org/licenses/by-nc/4.0/"
INC = "http://rightsstatements.org/vocab/InC/1.0/"


@pytest.fixture(scope="module")
def api(api):
    return with_keys(api)


def below(api, parent, title, **fields):
    return described(api, title, fields, parent_pi=parent["pi"])


def shown(api, entity, version="", key=""):
    """The page's words and its JSON-LD's licence, with which IIIF must agree."""
    page = api.get(f"/view/{entity['pi']}{version}", key=key).text
    data = json.loads(re.search(r'application/ld\+json">(.*?)</script>', page)[1])
    document = api.ok("GET", f"/iiif/collection/{entity['pi']}{version}", key=key)
    assert document.get("rights") == data.get("license")
    words = re.search(r'<dd class="rights">(.*?)</dd>', page, re.DOTALL)
    return words and " ".join(re.sub("<.*?>", "", words[1]).split()), data.get("license")


def counted(api, word, key=""):
    counts = facet(search(api, word, key=key), "rights")
    assert all(search(api, word, rights=x, key=key)["total"] == n for x, n in counts.items())
    return counts


def test_the_nearest_statement_holds_and_follows_a_change_and_a_move(api):
    top = described(api, "Quay papers", {"rights": "InC"})
    other = described(api, "Quay maps", {"license": NC})
    series = below(api, top, "Quay letters")
    letter = below(api, series, "Quay letter")
    deposit = below(api, top, "Quay deposit", rights="Ask the depositor.")
    deed = below(api, deposit, "Quay deed")
    assert shown(api, top) == ("In Copyright", INC)
    assert shown(api, letter) == ("In Copyright From Quay papers", INC)
    assert shown(api, deposit) == (None, None)
    assert shown(api, deed) == ("See the terms of Quay deposit", None)
    assert counted(api, "quay") == {"In Copyright": 3, "CC BY-NC 4.0": 1}
    assert titles(api, "quay", rights=NC) == ["Quay maps"]

    curate(api, letter["pi"], description={"date": "1902"})
    curate(api, top["pi"], description={"rights": "NKC"})
    assert shown(api, letter)[0] == "No Known Copyright From Quay papers"
    assert shown(api, letter, "/ver:1") == ("In Copyright From Quay papers", INC)
    assert counted(api, "quay") == {"No Known Copyright": 3, "CC BY-NC 4.0": 1}

    curate(api, series["pi"], move={"out_of": top["pi"], "into": other["pi"]})
    assert shown(api, letter)[1] == NC
    assert counted(api, "quay") == {"No Known Copyright": 1, "CC BY-NC 4.0": 3}
    assert api.read(f"/entities/{letter['pi']}")["ver"] == 2


def test_neither_a_draft_parent_nor_a_staff_only_field_gives_the_public_rights(api):
    draft = described(api, "Weir draft", {"rights": NC}, access={"level": "hidden"})
    top = described(api, "Weir papers", {"rights": INC})
    item = below(api, top, "Weir plan")
    api.append(draft, children_pi_add=[item["pi"]])
    assert shown(api, item) == ("In Copyright From Weir papers", INC)
    assert counted(api, "weir") == {"In Copyright": 2}
    for_staff = shown(api, item, key=api.key)[1]
    assert for_staff == (NC if draft["pi"] < top["pi"] else INC)
    assert "Weir plan" in titles(api, "weir", rights=for_staff, key=api.key)

    private = with_staff(api, staff={"rights": NC})
    child = below(api, private, "Sluice")
    assert shown(api, child) == (None, None) and counted(api, "sluice") == {}
    curate(api, private["pi"], description={"rights": INC})
    assert public_fields(api, private) == {"rights_statement": INC}
    assert staff_fields(api, private) == {"rights": NC}


def test_a_finding_aids_conditions_of_use_are_read(api, tmp_path):
    note = (
        f'<userestrict><p>Licensed under <extref href="{NC}">CC BY-NC</extref>.</p></userestrict>'
    )
    (aid := FindingAidFile(api, tmp_path)).ingest(ead(c("Tide table"), notes=note))
    assert shown(api, aid.components()["Tide table"])[1] == NC


def test_a_curator_chooses_a_statement_and_gives_it_up(api, browser):
    top = described(api, "Dock papers", {"rights": INC})
    item = below(api, top, "Dock plan", license="CC BY-SA 3.0 DE")
    refused = saving(api, item, description={"rights": "CC BY"})
    assert refused.status_code == 400 and "no known statement" in refused.text
    with visiting(browser, api) as page:
        sign_in(page, api, "/browse")
        choice = page.locator("select[name=rights]")

        def choose(uri, was):
            page.goto(f"/curate/entities/{item['pi']}")
            expect(choice.locator("option:checked")).to_contain_text(was)
            choice.select_option(uri)
            page.get_by_role("button", name="Save a new version").click()
            page.wait_for_url("**/view/*")

        choose(NC, was="CC BY-SA 3.0 DE")
        assert public_fields(api, item) == {"license": NC}
        link = page.get_by_role("link", name="Attribution-NonCommercial 4.0 International")
        expect(link).to_have_attribute("href", NC.replace("http:", "https:"))
        choose("", was="CC BY-NC 4.0")
        assert public_fields(api, item) == {}
        expect(page.locator(".rights")).to_contain_text("From Dock papers")
        check_accessible(page)
        page.goto(f"/curate/new?parent={item['pi']}")
        expect(choice.locator("option:checked")).to_have_text("As its collection: In Copyright")
        check_accessible(page)


def test_a_harvester_hears_of_a_change_to_what_a_record_inherits(rig):
    api = rig.server(**(clock := Clock(rig)).env)
    copy = Copy(api)

    def rights_of(entity):
        clock.move(60)
        copy.update()
        clock.move(60)
        assert copy.records == Harvester(api).records()
        return copy.records[entity["ark"]].fields.get("rights")

    top, other = described(api, "Papers", {"rights": "InC"}), described(api, "Maps")
    series = below(api, top, "Letters")
    letter = below(api, series, "Letter")
    assert rights_of(top) == ["InC", INC] and rights_of(letter) == [INC]
    curate(api, top["pi"], description={"rights": NC})
    assert rights_of(top) == rights_of(letter) == [NC]
    curate(api, series["pi"], move={"out_of": top["pi"], "into": other["pi"]})
    assert rights_of(letter) is None
