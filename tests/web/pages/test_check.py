from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tests.support.browser import check_accessible, visiting
from tests.support.signed import covering, vkey
from tests.support.vectors import FILE_CIDS, content
from tests.support.verdicts import HOSTILE_LABEL, SEEN, Case, Witnessed


@pytest.fixture(scope="module")
def archive(module_rig):
    return Witnessed(module_rig)


@pytest.fixture(scope="module")
def saved(browser, archive, module_rig):
    """The page as its link saves it. `visiting` then fails on a request for anything else."""
    with visiting(browser, archive.api) as page:
        page.goto("/check")
        with page.expect_download() as download:
            page.get_by_role("link", name="Save this page").click()
        download.value.save_as(path := module_rig.folder / download.value.suggested_filename)
    return SimpleNamespace(url=path.as_uri())


def judged(page, case, folder):
    """Whether it holds, and all that the page says."""
    receipt, policy, files = case.save(folder)
    page.locator("[name=receipt]").set_input_files(receipt)
    page.locator("[name=trust]").fill(case.key or "")
    page.locator("[name=policy]").set_input_files(policy or [])
    page.locator("[name=files]").set_input_files(files)
    return submitted(page)


def submitted(page):
    page.locator("button").press("Enter")
    heading = page.locator("#verdict h2").text_content()
    return heading == "The receipt holds", "".join(
        page.locator("#verdict, #particulars").all_text_contents()
    )


@pytest.mark.extended
def test_a_saved_page_gives_each_receipt_the_commands_verdict_offline(browser, archive, saved, rig):
    with visiting(browser, saved, offline=True) as page:
        page.goto(saved.url)
        cases = archive.cases()
        verdicts = {name: judged(page, case, rig.path("case")) for name, case in cases.items()}
        assert page.get_by_role("link").count() == 0
    assert {name: said for name, said in verdicts.items() if not cases[name].fits(*said)} == {}


@pytest.mark.parametrize(("width", "scheme"), [(1280, "light"), (360, "dark")])
def test_a_reader_saves_a_versions_receipt_and_checks_it(browser, archive, rig, width, scheme):
    api, screen = archive.api, {"width": width, "height": 800}
    with visiting(browser, api, viewport=screen, color_scheme=scheme) as page:
        page.goto(f"/{archive.ark}.v1")
        with page.expect_download() as download:
            page.get_by_role("link", name="Receipt", exact=True).click()
        page.get_by_role("link", name="Check one").click()
        check_accessible(page)
        assert "Choose a receipt" in submitted(page)[1]
        page.get_by_label("Receipt").set_input_files(download.value.path())
        assert "whom you trust" in submitted(page)[1]
        page.get_by_label("Key or policy").fill(archive.strict)
        holds, said = submitted(page)
        assert holds and f"{archive.ark}, at version 1," in said and SEEN["museum"] in said
        check_accessible(page)

        page.get_by_label("Key or policy").fill(archive.key)
        expect(page.locator("#verdict, #particulars")).to_have_text(["", ""])
        assert not judged(page, archive.cases()["another's ARK"], rig.path("case"))[0]
        check_accessible(page)


def test_the_page_leads_to_the_key_and_back_but_a_saved_copy_does_not(browser, archive, saved):
    with visiting(browser, archive.api) as page:
        page.goto("/check")
        page.get_by_role("link", name="the key that the archive gives").click()
        expect(page.locator("main")).to_contain_text(archive.key)
        page.go_back()
        page.get_by_role("link", name="Back to the archive").click()
        page.wait_for_url("/")
    with visiting(browser, saved) as page:
        page.goto(saved.url)
        expect(page.get_by_role("link")).to_have_count(0)


def test_a_key_that_mail_wrapped_is_taken_and_a_cut_receipt_is_called_so(browser, archive, rig):
    lines = [archive.key[at : at + 30] for at in range(0, len(archive.key), 30)]
    with visiting(browser, archive.api) as page:
        page.goto("/check")
        for key in ("\n".join(lines), " ".join(lines), "> " + "\r\n> ".join(lines)):
            assert judged(page, Case(True, archive.first, [], key), rig.path("case"))[0], key
        for length in (9, 23, 200, archive.first.index("\n\n") + 9, -40):
            cut = Case(False, archive.first[:length], [], archive.key)
            assert "it is cut short" in judged(page, cut, rig.path("case"))[1], length


def test_a_title_a_label_and_a_files_name_stay_text(browser, archive, rig):
    case = Case(True, archive.hostile, [], archive.key, files={"<img src=x>": b"x"})
    with visiting(browser, archive.api) as page:
        page.goto("/check")
        holds, said = judged(page, case, rig.path("case"))
        assert holds and all(x in said for x in (HOSTILE_LABEL, "<img src=x>", "onerror=alert(1)"))
        assert page.locator("main :is(img, b)").count() == 0


@pytest.mark.extended
def test_a_file_of_more_chunks_than_one_block_links_is_matched(browser, api, saved, rig):
    scan = content(size := 45_613_057)
    assert api.upload(scan) == FILE_CIDS[size]
    tip = api.ok("POST", "/entities", {"components": {"scan": FILE_CIDS[size]}})["tip"]
    covering(api)
    case = Case(True, api.get(f"/receipts/{tip}").content, [], vkey(api), files={"scan": scan})
    with visiting(browser, saved) as page:
        page.goto(saved.url)
        assert judged(page, case, rig.path("case"))[0]


@pytest.mark.extended
def test_a_page_that_the_browser_saved_with_a_verdict_drops_it_and_works(browser, archive, rig):
    cases, copy = archive.cases(), rig.folder / "copy.html"
    with visiting(browser, archive.api) as page:
        page.goto("/check")
        assert judged(page, cases["version 1"], rig.path("case"))[0]
        copy.write_text(page.content(), newline="\r\n")
    with visiting(browser, SimpleNamespace(url=copy.as_uri())) as page:
        page.goto(copy.as_uri())
        expect(page.locator("#verdict, #particulars")).to_have_text(["", ""])
        assert judged(page, cases["version 2"], rig.path("case"))[0]


def test_even_a_saved_page_can_send_nothing(browser, archive, saved):
    with browser.new_context() as context:
        (page := context.new_page()).goto(saved.url)
        fetch = "url => fetch(url).then(() => 'sent', () => 'refused')"
        assert page.evaluate(fetch, f"{archive.api.url}/tlog/key") == "refused"


@pytest.mark.parametrize(
    ("lack", "advice"),
    [
        ("delete Crypto.prototype.subtle", "open it from your disk"),
        ("crypto.subtle.generateKey = () => Promise.reject()", "cannot check Ed25519"),
    ],
)
def test_a_browser_that_cannot_check_says_so(browser, archive, rig, lack, advice):
    with visiting(browser, archive.api) as page:
        page.add_init_script(f"{lack}; undefined")
        page.goto("/check")
        said = judged(page, archive.cases()["version 1"], rig.path("case"))[1]
        assert said.startswith("Nothing was checked") and advice in said
