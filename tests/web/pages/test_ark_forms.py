"""The forms that mint, bind, withdraw and restore, and the form that destroys."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, check_accessible, sign_in, visiting
from tests.support.closure import destroy, unique
from tests.web.pages.test_forms import lose_next_reply

OLD, NEW = "https://example.org/old", "https://example.org/new"


def submit(page, name, **fields):
    form = page.get_by_role("form", name=name)
    for field, value in fields.items():
        form.locator(f"[name={field}]").fill(value)
    form.locator(".outcome + button").click()
    return form.locator(".outcome")


def test_bind_asks_before_it_repoints_or_revives_and_refuses_a_mistyped_name(browser, api):
    live, gone = api.mint(count=2, url=OLD, what="A chart")
    api.ok("PATCH", f"/api/v1/arks/{gone}", {"status": "withdrawn", "reason": "Lost"})
    mistyped = live[:-1] + ("0" if live[-1] != "0" else "1")
    shoulder = f"ark:12345/{api.read('/orgs/default')['shoulder']}"
    with visiting(browser, api) as page:
        sign_in(page, api, "/curate/arks")
        for ark, words in (
            (mistyped, "seems mistyped"),
            (shoulder, "only a shoulder"),
            ("ark:13030/x6", "looks like a shoulder"),
            (api.create()["ark"], "its ARK settings"),
            (gone, "was withdrawn: Lost"),
        ):
            head = api.read("/head")
            expect(submit(page, "Bind", ark=ark, url=NEW)).to_contain_text(words)
            assert api.read("/head") == head
        page.get_by_role("button", name="Restore it and bind").click()
        expect(page.get_by_text("Saved.")).to_be_visible()

        expect(submit(page, "Bind", ark=live, url=f"{api.url}/{live}")).to_contain_text("itself")
        expect(outcome := submit(page, "Bind", url=NEW)).to_contain_text(f"leads to {OLD}")
        check_accessible(page)
        api.bind(live, url=f"{OLD}er")
        page.get_by_role("button", name="Change where it leads").click()
        expect(outcome).to_contain_text(f"leads to {OLD}er")
        page.get_by_role("button", name="Change where it leads").click()
        expect(outcome).to_contain_text("Saved")
    assert api.location(live) == api.location(gone) == NEW


@pytest.mark.extended
def test_a_restored_ark_leaves_its_tombstone_and_a_reserved_one_asks_for_a_target(browser, api):
    [bound], [reserved] = api.mint(url=OLD, what="Bound"), api.mint(what="Reserved")
    asked = []
    with visiting(browser, api, refusals=2) as page:
        page.on("dialog", lambda dialog: (asked.append(dialog.message), dialog.accept()))
        sign_in(page, api, "/curate/arks")
        for ark, fields in ((bound, {}), (reserved, {"url": NEW})):
            page.goto("/curate/arks")
            submit(page, "Withdraw", ark=ark, reason="Lost").get_by_role("link").click()
            expect(page.locator(".above")).to_have_text("Withdrawn")
            submit(page, "Restore", **fields)
            expect(page.locator("h1")).to_have_text("Kept elsewhere")
            expect(page.locator(".entries li").first).to_contain_text(ark)
        check_accessible(page)
    assert "restore it later" in asked[0] and "giving it a target" in asked[1]
    assert (api.location(bound), api.location(reserved)) == (OLD, NEW)


@pytest.mark.extended
def test_mint_and_bind_are_safe_to_send_twice_and_speak_plainly(browser, api):
    def count():
        return len(api.read("/api/v1/arks", limit=1000)["arks"])

    before = count()
    with visiting(browser, api, refusals=4) as page:
        sign_in(page, api, "/curate/arks")
        expect(submit(page, "Mint", count="0")).to_contain_text("“How many” must be 1 or more")
        expect(submit(page, "Mint", count="99999999")).to_contain_text("“How many”")
        said = submit(page, "Bind", ark="ark:13030/x6twice", url="ftp://example.org/")
        expect(said).to_contain_text("http or https")
        expect(said).not_to_contain_text("url:")
        for name, path, fields in (
            ("Mint", "mint", {"count": "1"}),
            ("Bind", "arks", {"url": OLD}),
        ):
            lose_next_reply(page, f"/api/v1/{path}")
            expect(submit(page, name, **fields)).to_contain_text("did not answer")
            expect(submit(page, name)).to_contain_text("Saved")
    assert count() == before + 2


@pytest.mark.extended
def test_the_custom_url_cannot_be_the_entitys_own_ark(browser, api):
    entity = api.create()
    with visiting(browser, api) as page:
        sign_in(page, api, f"/curate/entities/{entity['pi']}/ark")
        for url, words in ((f"{api.url}/{entity['ark']}", "the ARK itself"), (NEW, "Saved")):
            page.get_by_label("Custom URL").fill(url)
            page.get_by_role("button", name="Save").click()
            expect(page.locator(".outcome").first).to_contain_text(words)
    assert api.location(entity["ark"]) == NEW


def test_the_destroy_page_offers_every_file_that_is_left_by_its_name(browser, api):
    names = {f"p{n}": {"name": f"Page {n}.txt"} for n in range(250)}
    same = dict.fromkeys(names, api.upload(unique()))
    own = {label: api.upload(unique()) for label in ("p0", "p249")}
    described = {"_files": api.upload(names), "metadata": api.upload({"title": unique().decode()})}
    entity = api.ok("POST", "/entities", {"components": same | own | described})
    destroy(api, entity, "p0", "metadata")
    with visiting(browser, api, **PHONE) as page:
        sign_in(page, api, f"/curate/entities/{entity['pi']}/destroy")
        page.get_by_label("Only some files").check()
        expect(page.get_by_text("0 of 249 chosen")).to_be_visible()
        for gone in ("Page 0.txt", "The description"):
            expect(page.get_by_label(gone, exact=True)).to_have_count(0)
        page.get_by_label("Find a file").fill("page 249")
        page.get_by_label("Page 249.txt").check()
        page.get_by_label("Reason").fill("Order")
        page.get_by_role("button", name="Show what will go").click()
        expect(page.locator(".plan td").first).to_have_text("Page 249.txt")
        expect(page.locator(".outcome .notice")).to_contain_text("stay public")
        check_accessible(page)
