"""The tick boxes for staff-only columns in a table's plan, in a browser."""

from playwright.sync_api import expect

from tests.support.browser import check_accessible, sign_in, visiting
from tests.support.folders import make
from tests.support.ingesting import below, keyed
from tests.support.staff_only import staff_fields

__all__ = ["keyed"]


def test_likely_columns_are_ticked_and_only_a_new_plan_publishes_one(browser, keyed, tmp_path):
    def press(button, then):
        page.get_by_role("button", name=button).click()
        expect(outcome).to_contain_text(then, timeout=60_000)

    def show_plan():
        page.goto("/curate/tables/new")
        page.locator("[name=table]").set_input_files(tmp_path / "gifts.csv")
        press("Show the plan", "Taken for")

    def box(heading):
        return page.get_by_role("checkbox", name=f"Staff only: {heading}")

    def fields():
        (row,) = below(keyed, top)
        return sorted(row["cells"]), sorted(staff_fields(keyed, row))

    make(tmp_path, {"gifts.csv": "id,title,Donor,Valuation,Box\na,Quay,Ann,5,B7\n"})
    with visiting(browser, keyed, viewport={"width": 380, "height": 800}) as page:
        outcome = page.locator("form.card .outcome")
        sign_in(page, keyed, "/curate/tables/new")
        show_plan()
        expect(outcome).to_contain_text("'donor' looks as if it is for staff, so it is ticked")
        expect(box("Donor")).to_be_checked()
        expect(box("Box")).not_to_be_checked()
        expect(box("id")).to_have_count(0)
        check_accessible(page)
        box("Valuation").uncheck()
        box("Box").check()
        press("Confirm and store", "2 created")
        found = keyed.ok("POST", "/batch/lookup", {"source_ids": ["gifts"]})
        top = found["entities"]["gifts"]["pi"]
        assert fields() == (["id", "title", "valuation"], ["box", "donor"])

        show_plan()
        expect(outcome).to_contain_text("There is nothing to store")
        expect(box("Valuation")).not_to_be_checked()
        box("Valuation").check()
        expect(outcome).to_contain_text("stays in the old versions")
        expect(outcome.get_by_text("1 unchanged")).to_be_hidden()
        expect(page.get_by_role("button", name="Confirm and store")).to_have_count(0)
        box("Valuation").uncheck()
        expect(outcome.get_by_text("1 unchanged")).to_be_visible()
        box("Valuation").check()
        press("Update the plan", "1 to change")
        expect(page.get_by_role("button", name="Confirm and store")).to_be_visible()
        box("Box").uncheck()
        expect(page.get_by_role("button", name="Confirm and store")).to_have_count(0)
        press("Show the plan", "publishes the field 'box' in 1 entity")
        press("Confirm and store", "2 updated")
        assert fields() == (["box", "id", "title"], ["donor", "valuation"])
