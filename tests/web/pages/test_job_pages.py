"""The forms' progress bar, the Jobs page, and messages that name no flag."""

import ast
import re

from playwright.sync_api import expect

from tests.support.browser import check_accessible, sign_in, visiting
from tests.support.folders import make
from tests.support.jobs import ended, freeze_child, frozen_job, submit, table
from tests.support.parts import ROOT

MARKUP = "<img src=x onerror=alert(1)>"


def test_the_tab_may_be_closed_and_the_jobs_page_has_the_result(browser, api, tmp_path):
    make(tmp_path, {f"{MARKUP}/a/1.txt": "1", f"{MARKUP}/Thumbs.db": "litter"})
    with visiting(browser, api) as page:
        sign_in(page, api, "/curate/folders/new")
        page.locator("[type=file]").set_input_files(tmp_path / MARKUP)
        expect(page.locator("#chosen")).to_contain_text("2 files")
        page.get_by_role("button", name="Store the folder").click()
        child = freeze_child(api)
        expect(page.locator(".job-progress")).to_contain_text("You may close this page")
        expect(page.get_by_role("progressbar")).to_be_visible()
        check_accessible(page)
    with visiting(browser, api, viewport={"width": 360, "height": 740}) as page:
        sign_in(page, api, "/curate/jobs")
        expect(page.get_by_role("progressbar")).to_be_visible()
        check_accessible(page)
        child.resume()
        expect(page.locator(".job-state").first).to_have_text("Done: 2 created, 1 skipped")
        page.get_by_role("link", name=f"Folder: {MARKUP}").click()
        expect(page.locator("#result")).to_contain_text("Thumbs.db: a hidden or system file")
        expect(page.locator("#jobs")).to_contain_text(f"under the id {MARKUP}-")
        check_accessible(page)
        page.locator("#jobs").get_by_role("link", name=MARKUP).click()
        expect(page.locator("h1")).to_have_text(MARKUP)


def test_a_job_is_cancelled_from_its_form_or_from_the_jobs_page(browser, api, tmp_path):
    make(tmp_path, {"Maps.csv": "id,title\n1,A map\n"})
    job_id, child = frozen_job(api, table(1))
    with visiting(browser, api) as page:
        sign_in(page, api, "/curate/tables/new")
        page.locator("[name=table]").set_input_files(tmp_path / "Maps.csv")
        page.get_by_role("button", name="Show the plan").click()
        freeze_child(api, besides=[child])
        page.get_by_role("button", name="Cancel").click()
        expect(page.locator(".outcome")).to_contain_text("The job was cancelled")
        page.get_by_role("link", name="Jobs").click()
        page.get_by_role("button", name="Cancel Table: list.csv").click()
        expect(page.locator(f"#job-{job_id} .job-state")).to_have_text("Cancelled")
    ended(api, job_id, "cancelled")


def test_a_failed_jobs_page_gives_the_cause_in_the_forms_words(browser, api):
    form = {"table": ("list.csv", "id,title\n1,Café crème à\n".encode() + b"2,\xff\n")}
    job = ended(api, submit(api, form), "failed")
    assert "--encoding" in job["error"]["message"]
    with visiting(browser, api) as page:
        sign_in(page, api, f"/curate/jobs/{job['id']}")
        expect(page.locator("#result strong").first).to_have_text("Encoding")
        expect(page.locator("#result")).not_to_contain_text("--")


def texts_with_flags():
    """Each text in the code that a job runs, with X for what is filled in."""
    files = [file for name in ("ingest", "tables") for file in (ROOT / "arke" / name).rglob("*.py")]
    for file in (file for file in files if "ark_tables" not in file.parts):  # no form runs those
        nodes = list(ast.walk(ast.parse(file.read_text())))
        passed = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}  # docstrings
        for node in nodes:
            if isinstance(node, ast.JoinedStr):
                passed.update(map(id, node.values))
                yield "".join(v.value if isinstance(v, ast.Constant) else "X" for v in node.values)
            elif isinstance(node, ast.Constant) and id(node) not in passed:
                yield str(node.value)


def test_no_message_names_a_flag_in_a_browser(browser, api):
    flag = re.compile(r"(?<![\w-])--[a-z]")
    texts = [text for text in texts_with_flags() if flag.search(text)]
    assert len(texts) > 25
    with visiting(browser, api) as page:
        page.goto("/browse")
        *shown, path = page.evaluate(
            "async (texts) => { const { showMessage } = await import('/static/messages.js');"
            " return texts.map((text) => showMessage(text).textContent); }",
            [*texts, "box/--id/--map.txt"],
        )
    assert [text for text in shown if flag.search(text)] == []
    assert path == "box/--id/--map.txt"
