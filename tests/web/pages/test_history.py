"""History, and the forms Move and Restore, in a browser."""

import pytest
from playwright.sync_api import expect

from tests.support import parted
from tests.support.browser import DESKTOP, PHONE, check_accessible, sign_in, visiting
from tests.support.closure import destroy, set_access, unique
from tests.support.history import move, page, text_of, titled

each_screen = pytest.mark.parametrize(
    "screen", [PHONE, pytest.param(DESKTOP, marks=pytest.mark.extended)], ids=["phone", "desktop"]
)


def press(tab, name):
    tab.get_by_role("button", name=name, exact=True).click()


@each_screen
def test_a_new_parent_is_found_by_title_and_history_tells_of_the_move(browser, api, screen):
    word = f"w{unique(8).decode()}"
    old = titled(api, "Old <b>box</b>")
    titled(api, f"Deeds {word}", parent_pi=titled(api, "Estate")["pi"], access={"level": "closed"})
    letter = api.create({"metadata": {"title": word}, "scan": unique()}, parent_pi=old["pi"])
    set_access(api, letter, "closed", only=["scan"], until="2090-01-01", reason="<i>Donor</i>")
    destroy(api, letter, "scan")
    with visiting(browser, api, **screen) as tab:
        sign_in(tab, api, f"/curate/entities/{letter['pi']}/move")
        tab.get_by_placeholder("Title, page address or ARK").fill(word)
        press(tab, "Find")
        expect(tab.locator("#place li")).to_have_text([f"Deeds {word} in Estate"])
        check_accessible(tab)
        tab.get_by_role("link", name="Deeds").click()
        tab.get_by_label("Note").fill("Misfiled")
        press(tab, "Move it here")
        said = f"Moved from Old <b>box</b> to Deeds {word}."
        expect(tab.locator(".moved")).to_have_text(said)
        tab.get_by_role("link", name="History").click()
        expect(tab.locator(".event strong")).to_have_text(["Closed", "Destroyed", "Closed"])
        expect(tab.locator(".event").first).to_contain_text("Inherited from Deeds")
        expect(tab.locator(".event").last).to_contain_text("Reason: <i>Donor</i>")
        check_accessible(tab)
        tab.get_by_role("link", name="What changed").click()
        expect(tab.locator("#changes")).to_contain_text(said)
        check_accessible(tab)


def test_move_takes_the_address_of_any_page_of_the_new_parent(api):
    box, letter = titled(api, "Box"), titled(api, "Letter")

    def asking(into):
        path = f"/curate/entities/{letter['pi']}/move"
        return api.get(path, params={"into": into}, headers=api.cookie()).text

    view = f"{api.url}/view/{box['pi']}"
    for address in (
        f" {view} ",
        f"{view}/ver:1?children=2#files",
        f"archive.example.org/view/{box['pi'].lower()}/history",
        f"{api.url}/curate/entities/{box['pi']}/access",
        f"{api.url}/{box['ark']}",
        f"https://n2t.net/{box['ark']}.v1?info",
    ):
        assert f'data-into="{box["pi"]}"' in asking(address), address
    for wrong, words in (
        (f"{api.url}/browse", "not the address of an entity"),
        (f"{api.url}/view/nothing", "not the address of an entity"),
        ("Ark: a history of boats", "Nothing was found"),
        ('"', "Nothing was found"),
    ):
        said = asking(wrong)
        assert words in said and "press Find" in said and 'id="move"' not in said, wrong


@each_screen
def test_restoring_a_collection_names_what_comes_back_and_what_does_not(browser, api, screen):
    first, second = titled(api, "First"), titled(api, "Second")
    box = titled(api, "Box", children_pi=[first["pi"], second["pi"]])
    move(api, first, None)
    move(api, second, titled(api, "Elsewhere"))
    with visiting(browser, api, **screen) as tab:
        sign_in(tab, api, form := f"/curate/entities/{box['pi']}/restore")
        expect(tab.locator("#back li")).to_have_text(["First"])
        expect(tab.locator("#out li")).to_have_text(["Second (now in Elsewhere)"])
        check_accessible(tab)
        press(tab, "Restore as a new version")
        stayed = "1 item stayed out: Second (now in Elsewhere)."
        expect(tab.locator(".restored")).to_have_text(
            f"1 item of version 1 came back: First. {stayed}"
        )
        tab.goto(form)
        expect(tab.locator(".notice")).to_contain_text("No item comes back")
        press(tab, "Restore as a new version")
        expect(tab.locator(".restored")).to_have_text(f"No item of version 1 came back. {stayed}")
        check_accessible(tab)
    assert "No item of version 1 came back" in page(api, f"/view/{box['pi']}/changes")


def test_a_refusal_to_restore_names_no_command(api):
    part = parted.holder(api, "part", "Box, from a", (), ["a.txt"])
    folder = parted.holder(api, "folder", "Box", [part["pi"]])
    api.append(part, {"a_txt": unique()})
    api.append(folder, note="Rerun")
    said = text_of(page(api, f"/curate/entities/{folder['pi']}/restore", api.key, 409))
    assert "Version 1 cannot be restored" in said and "New folder" in said
    assert "arke" not in said and "--" not in said


@pytest.mark.extended
def test_a_move_that_someone_else_has_overtaken_says_what_to_do(browser, api):
    old, new, third = (titled(api, title) for title in ("Old", "New", "Third"))
    letter = titled(api, "Letter", parent_pi=old["pi"])
    with visiting(browser, api, refusals=1) as tab:
        sign_in(tab, api, f"/curate/entities/{letter['pi']}/move?into={new['pi']}")
        api.append(old, children_pi_remove=[letter["pi"]])
        api.append(third, children_pi_add=[letter["pi"]])
        press(tab, "Move it here")
        expect(tab.locator(".outcome")).to_contain_text("Someone may have moved it. Load")
        assert old["pi"] not in tab.locator(".outcome").inner_text()
