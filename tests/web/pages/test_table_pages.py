import openpyxl
from playwright.sync_api import expect

from tests.support.browser import check_accessible, scripts_held, sign_in, visiting
from tests.support.folders import make
from tests.support.sheets import entity, metadata, titles_below

MARKUP = "<img src=x onerror=alert(1)>"
SLOWLY = {"timeout": 60_000}


def press(page, button, then):
    page.get_by_role("button", name=button).click()
    expect(page.locator("[data-command] .outcome")).to_contain_text(then, **SLOWLY)
    check_accessible(page)


def test_a_curator_downloads_a_table_and_applies_it_after_seeing_the_plan(browser, api, tmp_path):
    top = entity(api, "Letters", row := entity(api, "Old", box="007"))
    with visiting(browser, api) as page:
        sign_in(page, api, f"/curate/entities/{top['pi']}/table")
        with page.expect_download(**SLOWLY) as download:
            page.get_by_role("button", name="Download").click()
        assert download.value.suggested_filename == "Letters.xlsx"
        download.value.save_as(path := tmp_path / "Letters.xlsx")
        book = openpyxl.load_workbook(path)
        book.active["D2"], book.active["E2"], book.active["D3"] = MARKUP, "7", "Added"
        book.save(path)
        page.get_by_label("Edited table").set_input_files(path)
        press(page, "Show the plan", "1 to create, 1 to change")
        expect(page.locator(".plan ins").first).to_have_text(MARKUP)
        expect(page.locator(".outcome .notice")).to_contain_text("'007' to '7'")
        page.get_by_label("Note").fill("Checked")
        expect(page.get_by_role("button", name="Confirm")).to_have_count(0)
        press(page, "Show the plan", "The plan")
        assert metadata(api, row)["title"] == "Old"
        press(page, "Confirm", "1 created, 1 updated")
        assert titles_below(api, top) == [MARKUP, "Added"]
        page.locator(".plan a").click()
        expect(page.locator("h1")).to_have_text("Added")


def test_a_curator_ingests_a_table_with_its_files_and_settles_a_refusal(browser, api, tmp_path):
    table = f"id,title,Hand,file\n1,Карта {MARKUP},Ada,scans/a.txt\n2,Second,Bo,\n"
    make(tmp_path, {"Maps.csv": table, "folder/scans/a.txt": "a"})
    with visiting(browser, api, viewport={"width": 380, "height": 800}) as page:
        sign_in(page, api, "/curate/new")
        with scripts_held(page):
            page.get_by_role("link", name="New table").click()
            page.locator("[name=table]").set_input_files(tmp_path / "Maps.csv")
        expect(page.locator("[name=id]")).to_have_value("Maps")
        page.locator("[name=access]").select_option("hidden")
        page.get_by_text("Files that the rows name").click()
        page.get_by_label("the folder that holds them").set_input_files(tmp_path / "folder")
        page.get_by_text("Options").click()
        page.locator("[name=map]").fill("Hand=creator")
        page.get_by_label("Encoding").fill("ascii")
        page.get_by_text("Options").click()
        press(page, "Show the plan", "encoding")
        expect(page.get_by_label("Encoding")).to_be_focused()
        page.get_by_label("Encoding").fill("utf-8")
        press(page, "Show the plan", "Rows: 2 to create")
        expect(page.locator(".outcome")).to_contain_text("3 hidden from the public")
        expect(page.locator(".plan").last.locator("tbody tr").first).to_have_text(
            f"1Карта {MARKUP}Ada"
        )
        assert api.read("/entities", source_id="Maps")["entities"] == []
        press(page, "Confirm", "3 created")
        page.locator(".outcome .ark a").click()
        page.get_by_role("link", name="Карта").click()
        expect(page.get_by_role("link", name="a.txt").first).to_be_visible()
        assert api.get(page.url, key="").status_code == 404


def test_a_plan_names_its_profile_and_what_it_does_not_find(browser, api, tmp_path):
    make(tmp_path, {"Nodes.csv": "id,title,field_model,field_edtf_date\nn1,Quay,Image,1911\n"})
    with visiting(browser, api) as page:
        sign_in(page, api, "/curate/tables/new")
        page.locator("[name=table]").set_input_files(tmp_path / "Nodes.csv")
        press(page, "Show the plan", "read with the profile islandora")
        note = page.get_by_text("No creator is found")
        expect(page.get_by_text("No date is found")).to_have_count(0)
        note.get_by_role("button", name="Map").click()
        expect(page.locator("[name=map]")).to_be_focused()
        page.locator("[name=profile]").select_option("none")
        press(page, "Show the plan", "No date is found")
