"""The forms for fields, order, moves, restoring and folders, on a phone and on a desktop."""

import json

import pytest
from playwright.sync_api import expect

from tests.support import parted
from tests.support.browser import check_accessible, sign_in, visiting
from tests.support.closure import level_of
from tests.support.folders import make
from tests.support.ingesting import cells
from tests.support.pictures import encoded, plain, with_files

RECORD = b"""{"title": "Study", "year": 1800, "bought": 1922, "exact": 12345678901234567890.5, "medium": "Ink",
 "sizes": [1.10, 2], "gone": "x", "odd": [NaN], "lines": ["a\\r\\nb", "c"], "framed": false,
 "people": [{"aka": ["WB"], "name": "Blake", "born": 1762.0, "url": "https://example.org/b"}]}"""


@pytest.fixture(
    params=[360, pytest.param(1280, marks=pytest.mark.extended)], ids=["phone", "desktop"]
)
def width(request):
    return {"viewport": {"width": request.param, "height": 800}}


@pytest.fixture
def page(browser, api, width):
    with visiting(browser, api, **width) as page:
        sign_in(page, api, "/browse")
        yield page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).press("Enter")


def drop(page, path):
    """As from a file manager."""
    page.locator(".drop").scroll_into_view_if_needed()
    box, browser = page.locator(".drop").bounding_box(), page.context.new_cdp_session(page)
    data = {"items": [], "files": [str(path)], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        at = {"x": box["x"] + 20, "y": box["y"] + 20}
        browser.send("Input.dispatchDragEvent", {"type": step, "data": data, **at})


def titled(api, title, **fields):
    return api.create({"metadata": {"title": title}}, **fields)


def test_any_field_is_edited_and_what_is_untouched_stays_exactly(browser, api, width):
    entity = api.create({"metadata": RECORD})
    with visiting(browser, api, **width) as page:
        sign_in(page, api, f"/curate/entities/{entity['pi']}")
        page.get_by_label("Bought", exact=True).fill("c. 1922")
        press(page, "Save a new version")
        expect(page.get_by_label("Bought", exact=True)).to_be_focused()
        page.get_by_label("Bought", exact=True).fill("1923")
        page.get_by_label("Date", exact=True).fill("1801")
        page.get_by_label("Sizes", exact=True).last.fill("2.50")
        page.get_by_label("Lines", exact=True).last.fill("<b>d</b>")
        page.get_by_label("Framed", exact=True).select_option("Yes")
        press(page, "Remove Gone")
        press(page, "Add a value to Exact")  # and then none is typed
        press(page, "Add a value to Medium")
        page.keyboard.type("Chalk")
        press(page, "Add a value to People")
        page.keyboard.type("Linnell")
        page.get_by_label("Kind of the new field").select_option("Number")
        page.get_by_label("Name of a new field").fill("leaves")
        page.keyboard.press("Enter")
        page.keyboard.type("12")
        check_accessible(page)
        api.append(entity, {"metadata": RECORD.replace(b'"Study"', b'"Sketch", "theirs": 1e999')})
        press(page, "Save a new version")
        expect(page.locator("h1")).to_have_text("Sketch")
        expect(page.locator(".fields")).to_contain_text("Blake (born: 1762.0")
        expect(page.get_by_role("link", name="https://example.org/b")).to_be_visible()
        check_accessible(page)
        page.goto(f"/view/{entity['pi']}/changes")
        expect(page.locator("ins", has_text="Linnell")).to_have_text("Now: Linnell")
        check_accessible(page)
    stored = api.follow(f"{entity['ark']}/metadata").text
    assert '[{"aka": ["WB"], "name"' in stored
    assert json.loads(stored, parse_float=lambda x: f"#{x}", parse_constant=str) == {
        "title": "Sketch",
        "theirs": "#1e999",
        "year": 1801,
        "bought": 1923,
        "exact": "#12345678901234567890.5",
        "medium": ["Ink", "Chalk"],
        "sizes": ["#1.10", "#2.50"],
        "odd": ["NaN"],
        "leaves": 12,
        "lines": ["a\r\nb", "<b>d</b>"],
        "framed": True,
        "people": [
            {"aka": ["WB"], "name": "Blake", "born": "#1762.0", "url": "https://example.org/b"},
            {"name": "Linnell"},
        ],
    }


@pytest.mark.extended
def test_a_long_list_and_files_are_arranged_by_keyboard(page, api):
    rows = parted.rows(api, (f"Row {n}" for n in range(1, 105)))
    whole = parted.holder(api, "folder", "Album", rows, ["a.txt", "b.jpg", "c.pdf"])
    page.goto(f"/curate/entities/{whole['pi']}/order?children=2")
    page.get_by_label("Position of Row 103").fill("1")
    page.keyboard.press("Enter")
    press(page, "Move Row 101 down")
    press(page, "Move c.pdf up")
    page.keyboard.press("Enter")  # the button has kept the focus
    expect(page.get_by_role("radio")).to_have_count(3)
    page.get_by_label("Use b.jpg as the picture").check()
    check_accessible(page)
    press(page, "Save a new version")
    expect(page.locator("h1")).to_have_text("Album")
    now = api.read(f"/entities/{whole['pi']}")
    assert now["children_pi"] == [rows[102], *rows[:100], rows[101], rows[100], rows[103]]
    assert api.get(f"/cat/{now['components']['_files']}").json() == {
        "c_pdf": {"name": "c.pdf", "position": 1},
        "a_txt": {"name": "a.txt", "position": 2},
        "b_jpg": {"name": "b.jpg", "position": 3, "picture": True},
    }


@pytest.mark.extended
def test_a_list_of_many_pages_is_jumped_through_and_saved_by_one_click(page, api):
    rows = parted.rows(api, (f"Row {n}" for n in range(1, 202)))
    whole = parted.holder(api, "folder", "Series", rows)
    page.goto(f"/curate/entities/{whole['pi']}/order")
    page.get_by_label("Page").and_(page.locator("input")).fill("2")
    page.keyboard.press("Enter")
    page.get_by_label("Position of Row 198").fill("101")
    page.get_by_role("button", name="Save a new version").click()
    expect(page.locator("h1")).to_have_text("Series")
    now = api.read(f"/entities/{whole['pi']}")["children_pi"]
    assert now == [*rows[:100], rows[197], *rows[100:197], *rows[198:]]


def test_a_form_that_was_not_touched_makes_no_version(page, api):
    made = api.create({"metadata": RECORD})
    page.goto(f"/curate/entities/{made['pi']}")
    press(page, "Save a new version")
    expect(page.locator(".outcome")).to_have_text("Nothing has been changed.")
    assert api.read(f"/entities/{made['pi']}")["ver"] == 1


def test_what_is_arranged_shows_its_picture(page, api):
    wide, narrow = (encoded(plain([200, 0, 0], width, 40)) for width in (90, 50))
    child = with_files(api, "Print", {"print.png": wide})
    files = {"cover.png": narrow, "notes.txt": b"notes"}
    album = with_files(api, "Album", files, children_pi=[child["pi"]])
    page.goto(f"/curate/entities/{album['pi']}/order")
    expect(page.locator(".rows img")).to_have_count(2)
    for image, width in zip(page.locator(".rows img").all(), (90, 50), strict=True):
        expect(image).to_have_js_property("naturalWidth", width)


@pytest.mark.extended
def test_an_entity_is_moved_and_an_earlier_version_restored(page, api):
    fonds = titled(api, "Fonds")
    old = titled(api, "Old box", parent_pi=fonds["pi"])
    titled(api, "Shut box", parent_pi=fonds["pi"], access={"level": "closed"})
    letter = titled(api, "Letter", parent_pi=old["pi"])
    api.append(letter, {"metadata": {"title": "Lettre"}})
    page.goto(f"/view/{letter['pi']}")
    page.get_by_role("link", name="Move", exact=True).click()
    for name, answer in (
        ("ark:1/x", "not the ARK"),
        (letter["pi"], "itself"),
        (fonds["ark"], "Up"),
    ):
        page.get_by_label("The new parent's ARK or PI").fill(name)
        page.keyboard.press("Enter")
        expect(page.locator("#place")).to_contain_text(answer)
        page.wait_for_load_state()  # going to #place takes the focus
    page.get_by_role("link", name="Shut box").press("Enter")
    expect(page.locator("#move .notice")).to_contain_text("at least as closed as this place")
    check_accessible(page)
    press(page, "Move it here")
    expect(page.get_by_text("Part of")).to_have_text("Part of Fonds › Shut box")
    assert level_of(api, letter) == "closed"
    page.get_by_role("link", name="History").click()
    expect(page.locator(".maker")).to_have_count(4)  # three versions, and the move's closing
    check_accessible(page)
    page.get_by_role("link", name="Restore version 1").press("Enter")
    expect(page.locator("ins")).to_have_text("Now: Letter")
    check_accessible(page)
    press(page, "Restore as a new version")
    expect(page.locator("h1")).to_have_text("Letter")


def test_a_folder_is_dropped_or_picked_with_its_names_as_they_are(page, api, width, tmp_path):
    files = {
        '50%22 "x".txt': "1",
        "back\\slash": "2",
        "Łódź/深/ e\u0301.txt ": "3",
        "empty.txt": "",
    }
    files |= {f"many/{n}.txt": str(n) for n in range(120)}
    files = {name: text and f"{text} {width}" for name, text in files.items()}  # no draft's twin
    make(folder := tmp_path / "Box 7", files | {"Thumbs.db": "litter"})
    parent = titled(api, "Fonds")
    page.goto(f"/view/{parent['pi']}")
    page.get_by_role("link", name="Add a folder").click()
    expect(page.get_by_role("button", name="Store the folder")).to_be_enabled()
    if is_dropped := width["viewport"]["width"] > 1000:
        (folder / "nothing").mkdir()
        drop(page, folder)
    else:
        page.locator("[type=file]").set_input_files(folder)
    expect(page.locator("#chosen")).to_contain_text("Box 7: 125 files")
    page.get_by_label("Draft").check()
    press(page, "Store the folder")
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.locator(".outcome")).to_contain_text(f"{4 + is_dropped} created, 1 skipped")
    check_accessible(page)
    [pi] = api.read(f"/entities/{parent['pi']}")["children_pi"]
    assert (cells(api, pi), level_of(api, {"pi": pi})) == ({"title": "Box 7"}, "hidden")
    api.cli("get", pi, "--output", out := tmp_path / "out")
    assert {str(p.relative_to(out)): p.read_text() for p in out.rglob("*") if p.is_file()} == files


@pytest.mark.extended
def test_a_folder_that_would_detach_what_is_stored_is_asked_about(browser, api, tmp_path):
    make(tmp_path, {"all/a/1.txt": "1", "all/b/2.txt": "2", "some/a/1.txt": "1"})
    pi = api.cli_json("ingest", tmp_path / "all", "--id", "letters")["pi"]
    with visiting(browser, api) as page:
        sign_in(page, api, "/curate/new")
        expect(page.get_by_role("button", name="Create")).to_be_enabled()
        drop(page, tmp_path / "some")
        page.get_by_role("link", name="A folder has a form of its own").click()
        page.locator("[type=file]").set_input_files(tmp_path / "some")
        page.get_by_text("Options").click()
        page.locator("[name=id]").fill("letters")
        expect(page.locator("#chosen")).to_contain_text("some: 1 file")
        press(page, "Store the folder")
        expect(page.locator(".outcome")).to_contain_text("would detach 1 of the 2")
        assert api.read(f"/entities/{pi}")["ver"] == 1
        press(page, "Store it all the same")
        expect(page.locator(".outcome h2")).to_have_text("Stored")
    assert len(api.read(f"/entities/{pi}")["children_pi"]) == 1


@pytest.mark.extended
def test_an_organization_chooses_its_fields_their_labels_and_their_order(page, api, width):
    slug = f"org{width['viewport']['width']}"
    api.ok("POST", "/orgs", {"slug": slug})
    entity = api.create(
        {"metadata": {"title": "T", "acno": "A1", "id": 5, "medium": "Ink"}}, org=slug
    )
    page.goto(f"/organizations/{slug}")
    expect(page.locator("#known-fields [value=acno]")).to_have_count(1)
    for key, label in (("Medium", ""), ("acno", "Accession <number>")):
        press(page, "Add a field")
        page.keyboard.type(key)
        page.keyboard.press("Tab")
        page.keyboard.type(label)
    page.get_by_label("Move this field up").last.press("Enter")
    check_accessible(page)
    press(page, "Apply to its pages")
    expect(page.locator("#shown .outcome")).to_have_text("Saved.")
    page.goto(f"/view/{entity['pi']}")
    expect(page.locator(".fields dt")).to_have_text(["Accession <number>", "Medium"])
    expect(page.get_by_role("link", name="The rest is in the metadata file")).to_be_visible()
    api.ok("PATCH", f"/orgs/{slug}", {"fields": [{"key": "*"}, {"key": "acno"}]})
    page.reload()
    expect(page.locator(".fields dt")).to_have_text(["Id", "Medium", "Acno"])
