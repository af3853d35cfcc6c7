"""Paths, siblings, the tree, and old versions as they were."""

import html
import re

import pytest
from playwright.sync_api import expect
from pybtex.database import parse_string

from tests.support import parted, pictures
from tests.support.browser import check_accessible, visiting
from tests.support.clock import DAY, Clock
from tests.support.folders import make
from tests.support.harvesting import Copy, Harvester
from tests.support.history import curate, move, page, text_of, titled
from tests.support.ingesting import Sheet
from tests.support.parts import eventually
from tests.support.restricting import put

DRAFT = {"access": {"level": "hidden"}}
SHEET = """id,title,parent,level,reference code,box,folder,zone,annex,file
s,Correspondence,,Series,MS 1,,,,,
f,Tolls,s,File,MS 1/1,3,12,,,
a,{},f,Item,MS 1/1/1,,,North,None at all,a.png
b,Reply,f,Item,MS 1/1/2,,,,,
"""


def view(api, entity, rest="", **options):
    return page(api, f"/view/{entity['pi']}{rest}", **options)


def link(markup, text):
    """The address of the first link that has this text."""
    links = re.findall(r'<a\b[^>]*href="([^"#]*)[^>]*>(.*?)</a>', markup, re.DOTALL)
    return html.unescape(next(address for address, inner in links if text_of(inner) == text))


def place(api, entity, **options):
    """As the page says it, with the titles of the pages that Previous and Next lead to."""
    nav = re.search(r'<nav class="siblings".*?</nav>', view(api, entity, **options), re.DOTALL)[0]

    def with_title(word):
        there = page(api, link(nav, word[0]), options.get("key", ""))
        return f"{word[0]}: {text_of(re.search('<h1>.*</h1>', there)[0])}"

    return re.sub("Previous|Next", with_title, text_of(nav).replace(" · In the tree", ""))


def nested(api, *titles):
    made = []
    for title in titles:
        made.append(titled(api, title, **({"parent_pi": made[-1]["pi"]} if made else {})))
    return made


@pytest.fixture(scope="module")
def letters(api):
    """120 letters in three parts, five levels down."""
    whole, _, pis = parted.table(api, "1902", 120, 50)
    *_, series = nested(api, "Papers", "Business", "Letters")
    api.append(series, children_pi_add=[whole["pi"]])
    return whole, [{"pi": pi} for pi in pis]


@pytest.fixture(scope="module")
def rerun(api, tmp_path_factory):
    """A table whose row `a` got another title and picture, and the two pictures' CIDs."""
    sheet, cids = Sheet(api, tmp_path_factory.mktemp("sheet")), []
    for title in ("Leter", "Letter"):
        make(sheet.folder, {"a.png": (picture := pictures.another())})
        sheet.ingest(SHEET.format(title), "--title", "Marlow papers")
        cids.append(api.upload(picture))
    return {"pi": sheet.pi}, sheet.rows(), cids


def test_a_page_has_its_whole_path_and_its_place_and_leads_up_to_its_part_of_the_list(api, letters):
    _, rows = letters
    text = view(api, rows[74])
    assert "Part of Papers › Business › Letters › 1902 " in text_of(text)
    assert place(api, rows[74]) == "Previous: 1902 row 73 75 of 120 Next: 1902 row 75"
    assert place(api, rows[0]) == "1 of 120 Next: 1902 row 1"
    assert place(api, rows[119]) == "Previous: 1902 row 118 120 of 120"
    assert f'id="item-{rows[74]["pi"]}"' in page(api, link(text, "1902"))


def test_a_place_is_blind_to_drafts_and_follows_every_change_at_once(api):
    whole, [part, _], pis = parted.table(api, "Box", 40, 20)
    first, second, third = ({"pi": pi} for pi in pis[:3])
    assert place(api, third) == "Previous: Box row 1 3 of 40 Next: Box row 3"
    put(api, second, "hidden")
    assert place(api, third) == "Previous: Box row 0 2 of 39 Next: Box row 3"
    assert place(api, third, key=api.key) == "Previous: Box row 1 3 of 40 Next: Box row 3"
    assert second["pi"] not in view(api, first) + view(api, whole, "/tree")
    put(api, second, "open")
    assert place(api, third).startswith("Previous: Box row 1 3 of 40")
    api.bind(api.read(f"/entities/{pis[1]}")["ark"], status="withdrawn", reason="Twice")
    assert place(api, third).startswith("Previous: Box row 0 2 of 39")
    api.append(part, children_pi_remove=[pis[0]])
    assert place(api, third) == "1 of 38 Next: Box row 3"


def test_a_path_stops_below_a_draft_and_names_the_other_parents(api):
    letter = titled(api, "Letter")
    titled(api, "Secret", children_pi=[letter["pi"]], **DRAFT)
    box = titled(api, "Box", children_pi=[letter["pi"]])
    titled(api, "Secret", children_pi=[box["pi"]], **DRAFT)
    show = titled(api, "Exhibition", children_pi=[letter["pi"]])
    assert "Part of Box Also in Exhibition Letter" in text_of(view(api, letter))
    for rest in ("", "/tree", "/ver:1/citation.ris", f"/asof:{show['tip']}"):
        assert "Secret" not in api.get(f"/view/{letter['pi']}{rest}", key="").text
    assert "Part of Exhibition at that time" in text_of(view(api, letter, f"/asof:{show['tip']}"))


def test_a_path_follows_a_change_far_above_at_once(api):
    top, series, _, letter = nested(api, "Papers", "Series", "Box", "Letter")
    assert "Part of Papers › Series › Box" in text_of(view(api, letter))
    curate(api, top, description={"title": "Deeds"})
    assert "Part of Deeds › Series › Box" in text_of(view(api, letter))
    titled(api, "Secret", children_pi=[top["pi"]], **DRAFT)
    assert "Part of Secret › Deeds" in text_of(view(api, letter, key=api.key))
    assert "Part of Deeds" in text_of(view(api, letter))
    move(api, series, None)
    assert "Part of Series › Box" in text_of(view(api, letter))


def test_an_old_version_is_the_tree_as_it_was_down_and_up(api, rerun):
    top, rows, (old, new) = rerun
    text = view(api, top, "/ver:1")
    for title in ("Correspondence", "Tolls", "Reply", "Previous"):
        assert new not in text and (old in text or title == "Previous")
        text = page(api, link(text, title))
    assert old in text and "version 1 of 2" in text
    assert "This is version 1 of 2" in page(api, link(text, "Marlow papers"))
    tree = text_of(page(api, link(text, "In the tree")))
    assert "Leter" in tree and "Letter" not in tree
    assert new in view(api, top) and "Leter" not in view(api, rows["f"])


def test_a_version_that_is_reached_directly_has_the_parents_that_were_written_after_it(api, rerun):
    _, rows, _ = rerun
    text = view(api, rows["a"], "/ver:1")
    assert "Part of Marlow papers › Correspondence › Tolls when this" in text_of(text)
    for title in ("Marlow papers", "Correspondence", "Tolls"):
        assert "This is version 1 of 2" in page(api, link(text, title))


def test_the_parents_of_a_reruns_version_are_that_reruns(api, tmp_path):
    sheet = Sheet(api, tmp_path)
    for n in (1, 2, 3):
        sheet.ingest(f"id,title,parent\ns,Series {n},\nx,Letter {n},s\n", "--id", "thrice")
    text = view(api, sheet.rows()["x"], "/ver:2")
    assert "Letter 2" in page(api, link(text, "Series 2"))


def test_what_is_hidden_or_closed_today_is_so_in_an_old_version(api):
    shut = pictures.with_files(api, "Shut", {"a.png": pictures.another()})
    secret, moved = titled(api, "Secret"), titled(api, "Moved")
    box = titled(api, "Box", children_pi=[shut["pi"], secret["pi"], moved["pi"]])
    move(api, moved, None)
    assert shut["cids"]["a.png"] in view(api, box, "/ver:1")
    put(api, shut, "closed")
    put(api, secret, "hidden")
    then = f"/asof:{box['tip']}"
    text = view(api, box, "/ver:1") + view(api, box, f"{then}/tree/1") + view(api, moved, then)
    assert "Secret" not in text and shut["cids"]["a.png"] not in text
    assert place(api, moved, rest=then) == "Previous: Shut 2 of 2"


def test_what_changed_leads_down_to_the_row_that_changed(api, rerun):
    text = view(api, rerun[0], "/changes")
    for title in ("Correspondence", "Tolls", "Letter"):
        assert f"Contents changed 1 {title}" in text_of(text)
        text = page(api, link(text, title))
    assert "<del" in text and "Leter" in text


def test_a_citation_has_the_collection_the_reference_code_and_the_nearest_containers(api, rerun):
    letter, placed = rerun[1]["a"], "Marlow papers, MS 1/1/1, Box 3, Folder 12"
    assert f"Letter. {placed}. Version 2." in text_of(view(api, letter))
    bibtex, ris = (api.get(f"/view/{letter['pi']}/ver:1/citation.{x}").text for x in ("bib", "ris"))
    [entry] = parse_string(bibtex, "bibtex").entries.values()
    said = [entry.fields[name] for name in ("series", "number", "note")]
    assert said == ["Marlow papers", "MS 1/1/1", placed]
    assert "T2  - Marlow papers\r\nCN  - MS 1/1/1\r\nAV  - Box 3, Folder 12\r\n" in ris


def test_a_harvested_record_has_its_place_and_its_own_open_thumbnail(api, rerun):
    _, rows, (_, picture) = rerun
    fields = Harvester(api).record(rows["a"]).fields
    assert fields["identifier"][1:] == ["MS 1/1/1", f"{api.url}/thumbnails/{picture}"]
    assert fields["source"] == ["Marlow papers, MS 1/1/1, Box 3, Folder 12"]
    assert fields["relation"] == ["Marlow papers"]
    shut = pictures.with_files(api, "Shut", {"a.png": pictures.another()})
    put(api, shut, "closed")
    assert "thumbnails" not in str([Harvester(api).record(x) for x in (shut, rows["f"])])


@pytest.mark.extended
def test_a_harvester_misses_no_change_of_what_a_record_shows_from_above(fresh):
    top, box, letter = nested(fresh, "Papers", "Box", "Letter")
    copy = Copy(fresh)

    def after(entity, metadata):
        def is_quiet():
            return not copy.update()

        eventually(is_quiet)
        fresh.append({"pi": entity["pi"]}, {"metadata": metadata})
        return copy.update()[letter["ark"]].fields

    assert after(top, {"title": "Deeds"})["relation"] == ["Deeds"]
    assert after(box, {"title": "Box", "box": "4"})["source"] == ["Deeds, Box 4"]


def test_a_rows_fields_come_in_the_order_of_its_table(api, rerun):
    fields = view(api, rerun[1]["a"]).partition('<dl class="fields">')[2]
    labels = ["Id", "Parent", "Level", "Reference code", "Zone", "Annex", "File"]
    assert re.findall("<dt>(.*)</dt>", fields.partition("</dl>")[0]) == labels


def test_the_tree_has_pages_and_no_query(api, letters):
    whole, rows = letters
    text = view(api, rows[110], "/tree")
    assert "?" not in "".join(re.findall(r'href="([^"]*)"', text))
    later = page(api, link(text, "103 earlier items"))
    assert "1902 row 100" in later and "1902 row 99" not in later
    assert "1902 row 99" in page(api, link(later, "100 earlier items"))
    view(api, whole, "/tree/3", status=404)
    view(api, whole, "/tree/0", status=400)


def test_the_tree_opens_level_by_level_by_keyboard_and_without_scripts(browser, api, rerun):
    with visiting(browser, api, java_script_enabled=False) as tab:
        tab.goto(f"/view/{rerun[0]['pi']}/tree#here")
        expect(tab.locator("#here")).to_be_focused()
        for tabs, title in [(2, "Correspondence"), (3, "Tolls")]:
            for _ in range(tabs):
                tab.keyboard.press("Tab")
            expect(tab.get_by_role("link", name=f"Open {title}")).to_be_focused()
            tab.keyboard.press("Enter")
            expect(tab.locator("#here:focus > .toggle")).to_have_accessible_name(f"Close {title}")
        expect(tab.get_by_role("link", name="Reply")).to_be_visible()
        tab.get_by_role("link", name="Close Tolls").press("Enter")
        expect(tab.get_by_role("link", name="Reply")).to_have_count(0)


def test_long_notes_fold_and_keep_their_paragraphs_lists_and_direction(browser, api):
    life = "Born <b>1861</b>.\n\n" + "She kept the tolls. " * 400 + "\n\nPosts:\n- Clerk\n- Pilot"
    arabic = "خريطة مرسومة Ada Marlow باليد."
    top = api.create({"metadata": {"title": "Papers", "description": arabic, "life": life}})
    child = titled(api, "Letter", parent_pi=top["pi"])
    curate(api, child, description={"title": "A letter"})
    with visiting(browser, api, viewport={"width": 380, "height": 800}) as tab:
        tab.goto(f"/view/{top['pi']}")
        expect(tab.get_by_text(arabic)).to_have_css("direction", "rtl")
        assert tab.locator(".fields").bounding_box()["height"] < 250
        tab.get_by_text("Read more").click()
        expect(tab.locator(".fields li")).to_have_text(["Clerk", "Pilot"])
        expect(tab.locator(".fields p").first).to_have_text("Born <b>1861</b>.")
        check_accessible(tab)
        for rest in ("", "/tree"):
            tab.goto(f"/view/{child['pi']}{rest}")
            check_accessible(tab)


@pytest.mark.extended
def test_each_back_end_gives_the_same_hierarchy_before_and_after_a_rebuild(fresh):
    whole, _, pis = parted.table(fresh, "Box", 4, 2)
    top = fresh.create({"metadata": {"title": "Papers", "box": "7"}}, children_pi=[whole["pi"]])
    row, then = {"pi": pis[2]}, f"/asof:{top['tip']}"
    assert place(fresh, row) == "Previous: Box row 1 3 of 4 Next: Box row 3"
    curate(fresh, top, description={"title": "Deeds"})
    fresh.bind(fresh.read(f"/entities/{pis[1]}")["ark"], status="withdrawn", reason="Twice")

    def check():
        assert place(fresh, row) == "Previous: Box row 0 2 of 3 Next: Box row 3"
        assert "Box row 2. Deeds, Box 7." in text_of(view(fresh, row))
        assert "Part of Papers › Box at that time" in text_of(view(fresh, row, then))
        assert "Tree of Papers" in text_of(view(fresh, row, f"{then}/tree/1"))

    check()
    assert fresh.findings(status=0) == set()
    fresh.stop()
    fresh.cli("rebuild")
    fresh.start()
    check()


@pytest.mark.extended
def test_a_draft_takes_its_place_when_its_date_comes_with_no_write(rig):
    clock = Clock(rig)
    api = rig.server(**clock.env)
    api.key = api.cli("key", "create").stdout.strip()
    later = titled(api, "Later", access={"level": "hidden", "until": clock.after(DAY)})
    letter = titled(api, "Letter")
    titled(api, "Box", children_pi=[later["pi"], letter["pi"]])
    assert place(api, letter) == "1 of 1"
    clock.move(2 * DAY)
    assert place(api, letter) == "Previous: Later 2 of 2"


def test_a_title_stays_text_in_a_path_and_in_the_tree(api):
    _, letter = nested(api, '<img src="x">', "Letter")
    for rest in ("", "/tree"):
        assert "<img" not in (text := view(api, letter, rest)) and "&lt;img" in text
