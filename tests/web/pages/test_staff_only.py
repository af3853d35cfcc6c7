"""The switches of the Edit and New forms, and an organization's list, in a browser."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, check_accessible, sign_in, visiting
from tests.support.closure import status
from tests.support.signed import covering, vkey
from tests.support.staff_only import (
    components,
    public_fields,
    public_files,
    save,
    secret,
    staff_fields,
    staff_files,
    with_staff,
)


@pytest.fixture
def page(browser, api):
    with visiting(browser, api) as page:
        sign_in(page, api, "/browse")
        yield page


def switch(page, name):
    return page.get_by_role("switch", name=f"Staff only : {name}", exact=True)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def edit(page, entity):
    page.goto(f"/curate/entities/{entity['pi']}")
    expect(page.get_by_role("button", name="Save a new version")).to_be_enabled()


def submit(page, button="Save a new version"):
    press(page, button)
    page.wait_for_url("**/view/*")
    return {"pi": page.url.rpartition("/")[2]}


def add_field(page, name, value):
    page.get_by_label("Name of a new field").fill(name)
    press(page, "Add a field")
    page.keyboard.type(value)


def test_a_public_field_is_switched_with_a_warning_and_back_with_another(page, api):
    entity = with_staff(api, {"donor": "<b>A donor", "creator": "A writer", "medium": "Ink"})
    edit(page, entity)
    warnings = page.locator(".switch .notice:visible")
    expect(warnings).to_have_count(0)
    switch(page, "Donor").check()
    expect(warnings).to_contain_text("earlier versions and in saved receipts")
    switch(page, "Creator").check()
    check_accessible(page)
    submit(page)
    expect(page.get_by_role("region", name="Staff only")).to_contain_text("<b>A donor")
    check_accessible(page)
    assert public_fields(api, entity) == {"medium": "Ink"}
    assert staff_fields(api, entity) == {"donor": "<b>A donor", "creator": "A writer"}
    edit(page, entity)
    press(page, "Save a new version")
    expect(page.locator(".outcome")).to_have_text("Nothing has been changed.")
    press(page, "Remove Creator")
    switch(page, "Donor").uncheck()
    expect(warnings).to_contain_text("Saving makes it public")
    submit(page)
    assert public_fields(api, entity) == {"medium": "Ink", "donor": "<b>A donor"}
    assert "_staff" not in components(api, entity)


def test_a_listed_field_starts_switched_and_cannot_be_made_public(page, api):
    api.ok("POST", "/orgs", {"slug": "museum"})
    older = api.create({"metadata": {"title": "Vase", "donorName": "A donor"}}, org="museum")
    page.goto("/organizations/museum")
    page.get_by_label("Their names").fill("Donor name\n\nlender")
    press(page, "Keep these for staff")
    expect(page.locator("#staff-list .outcome")).to_have_text("Saved.")
    check_accessible(page)
    edit(page, older)
    expect(switch(page, "Donor name")).to_be_disabled()
    expect(page.locator(".switch .notice:visible")).to_contain_text("stays in earlier versions")
    submit(page)
    assert (public_fields(api, older), staff_fields(api, older)) == ({}, {"donorName": "A donor"})
    page.goto("/curate/new")
    page.get_by_label("Title").fill("Bowl")
    add_field(page, "Lender", "500")
    expect(switch(page, "Lender")).not_to_be_checked()
    page.get_by_role("combobox", name="Organization").select_option("museum")
    expect(switch(page, "Lender")).to_be_checked()
    made = submit(page, "Create")
    assert (public_fields(api, made), staff_fields(api, made)) == ({}, {"Lender": "500"})


def test_a_file_is_uploaded_for_staff_and_made_public_after_a_confirmation(browser, api):
    entity, data = with_staff(api), secret().encode()
    with visiting(browser, api, refusals=2, **PHONE) as page:
        sign_in(page, api, "/browse")
        edit(page, entity)
        file = {"name": "deed.txt", "mimeType": "text/plain", "buffer": data}
        page.locator("[type=file]").set_input_files(file)
        switch(page, "deed.txt").check()
        submit(page)
        link = page.get_by_role("region", name="Staff only").get_by_role("link", name="deed.txt")
        assert page.request.get(link.get_attribute("href")).body() == data
        cid = components(api, entity)[staff_files(api, entity)["deed.txt"]]
        assert (status(api, cid), public_files(api, entity)) == (404, [])
        edit(page, entity)
        page.get_by_text("Remove files").click()
        switch(page, "deed.txt").uncheck()
        check_accessible(page)
        press(page, "Save a new version")
        expect(page.locator(".outcome")).to_contain_text("deed.txt")
        assert status(api, cid) == 404
        submit(page, "Open to the public and save")
        assert (status(api, cid), public_files(api, entity)) == (200, ["deed.txt"])


def test_a_clash_over_a_staff_field_is_settled_and_the_field_stays_staff_only(browser, api):
    entity = with_staff(api, {}, {"shelf": "A1", "donor": "A donor"})
    with visiting(browser, api, refusals=1) as page:
        sign_in(page, api, "/browse")
        edit(page, entity)
        page.get_by_label("Shelf", exact=True).fill("B2")
        save(api, entity, fields={"shelf": "C3"}, staff_only={"shelf": True})
        press(page, "Save a new version")
        page.get_by_label("Yours: B2").check()
        submit(page)
        page.goto(f"/view/{entity['pi']}/changes")
        expect(page.get_by_role("region", name="Staff only")).to_contain_text("Was: C3 Now: B2")
        check_accessible(page)
    assert staff_fields(api, entity) == {"shelf": "B2", "donor": "A donor"}
    assert public_fields(api, entity) == {}


@pytest.mark.extended
def test_the_publics_receipt_lacks_them_and_holds_in_the_browser(browser, api, rig):
    entity = with_staff(api, {}, {"donor": (value := secret())})
    covering(api)
    (receipt := rig.path("receipt")).write_bytes(
        api.get(f"/receipts/{entity['tip']}", key="").content
    )
    with visiting(browser, api) as page:
        page.goto("/check")
        page.locator("[name=receipt]").set_input_files(receipt)
        page.locator("[name=trust]").fill(vkey(api))
        page.locator("form button").press("Enter")
        expect(page.locator("#verdict h2")).to_have_text("The receipt holds")
        expect(page.locator("body")).not_to_contain_text(value)


def test_a_new_field_whose_name_looks_private_starts_as_staff_only(page, api):
    edit(page, entity := with_staff(api))
    for name in ("Donor address", "Internal note", "Evaluation"):
        add_field(page, name, "A value")
    hints = page.locator(".switch .likely:visible")
    expect(hints).to_have_count(2)
    check_accessible(page)
    switch(page, "Internal note").uncheck()
    expect(hints).to_have_count(1)
    submit(page)
    assert list(staff_fields(api, entity)) == ["Donor address"]
    assert sorted(public_fields(api, entity)) == ["Evaluation", "Internal note"]


def test_the_note_of_a_switch_in_a_draft_says_that_publishing_keeps_it_back(page, api):
    edit(page, with_staff(api, {"donor": secret()}, access={"level": "hidden"}))
    switch(page, "Donor").check()
    expect(page.locator(".switch .notice:visible")).to_contain_text("does not give it away")


def test_the_forms_offer_the_remedies_that_the_notes_name(page, api):
    file = {"name": "deed.txt", "cid": api.upload(secret().encode())}
    entity = api.ok("POST", "/curate", {"fields": {"title": secret()}, "files": [file]})
    save(api, entity, staff_only_files={"deed_txt": True})
    page.goto(f"/curate/entities/{entity['pi']}/access")
    press(page, "Add a closure")
    page.locator("[name=extent][value=some]").check()
    expect(page.get_by_label("deed.txt (in an older version)")).to_be_visible()
    expect(page.get_by_label("The description")).to_have_count(0)
    page.goto(f"/curate/entities/{entity['pi']}/destroy")
    page.get_by_label("Only some files").check()
    expect(page.get_by_label("The description", exact=True)).to_be_visible()
