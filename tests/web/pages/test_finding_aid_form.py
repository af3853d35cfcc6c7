from playwright.sync_api import expect

from tests.support.browser import check_accessible, sign_in, visiting
from tests.support.finding_aids import INTERNAL, FindingAidFile, c, ead
from tests.support.folders import make
from tests.support.ingesting import below, keyed
from tests.support.staff_only import public_files

__all__ = ["keyed"]


def test_the_form_for_tables_leads_to_the_one_for_finding_aids(browser, keyed, tmp_path):
    def press(button, then):
        page.get_by_role("button", name=button).click()
        expect(outcome).to_contain_text(then, timeout=60_000)

    letter = c("Letter &lt;b>", '<dao href="a.txt"/><dao href="lost.txt"/><fancy>x</fancy>')
    make(tmp_path, {"papers.xml": ead(letter, c("Staff", at=INTERNAL)), "a.txt": "Dear Ada"})
    with visiting(browser, keyed, viewport={"width": 380, "height": 800}) as page:
        outcome = page.locator("form.card .outcome")
        sign_in(page, keyed, "/curate/tables/new")
        page.locator("[name=table]").set_input_files(tmp_path / "papers.xml")
        press("Show the plan", "not a table")
        outcome.get_by_role("link", name="New finding aid").click()
        page.locator("[name=ead]").set_input_files(tmp_path / "papers.xml")
        page.locator("[name=files]").first.set_input_files(tmp_path / "a.txt")
        press("Show the plan", "Components: 2 in all, 1 internal")
        for words in ("fancy", "Letter <b>", "lost.txt", "“Files that the components name”"):
            expect(outcome).to_contain_text(words)
        check_accessible(page)
        press("Confirm and store", "3 created")
    top = keyed.ok("POST", "/batch/lookup", {"source_ids": ["papers"]})["entities"]["papers"]
    assert "a.txt" in public_files(keyed, below(keyed, top["pi"])[0])


def test_a_renamed_file_updates_the_stored_finding_aid_in_a_click(browser, keyed, tmp_path):
    aid = FindingAidFile(keyed, tmp_path)
    aid.ingest(ead(c("Kept"), c("Gone"), title="Mill papers"))
    make(tmp_path, {"v2.xml": ead(c("Kept"), c("Series", c("Fresh")), title="Mill papers")})
    with visiting(browser, keyed) as page:
        outcome = page.locator("form.card .outcome")
        sign_in(page, keyed, "/curate/finding-aids/new")
        page.locator("[name=ead]").set_input_files(tmp_path / "v2.xml")
        page.get_by_role("button", name="Show the plan").click()
        offered = ["Update the stored finding aid", "Store a second copy"]
        expect(outcome.locator(".confirmation button")).to_have_text(offered, timeout=60_000)
        page.get_by_role("button", name=offered[0]).click()
        expect(outcome).to_contain_text("It updates the stored collection", timeout=60_000)
        expect(outcome.get_by_role("table", name="Taken out")).to_contain_text("Gone")
        expect(outcome.get_by_role("table", name="New")).to_contain_text("Fresh")
        for words in ("1 will stay public", "hide it on its Access page"):
            expect(outcome).to_contain_text(words)
        check_accessible(page)
        page.get_by_role("button", name="Confirm and store").click()
        expect(outcome).to_contain_text("2 created", timeout=60_000)
    assert aid.titles() == ["Kept", "Series"]
