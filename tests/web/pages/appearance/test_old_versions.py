"""Destroying an old contact, logo or page in a browser, and what the server then forgets."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest
from aiohttp.test_utils import TestClient, TestServer
from playwright.sync_api import expect

from arke.archive.site import reading
from arke.archive.startup import open_archive
from arke.settings import Settings
from arke.web.app import create_app
from arke.web.pages.appearance import about
from arke.web.pages.appearance.plain_text import paragraphs
from tests.support.browser import PHONE, check_accessible, sign_in, visiting
from tests.support.people import post_form, problem_in
from tests.support.pictures import another

FORM = "/curate/site/destroy"


@pytest.mark.extended
def test_the_form_shows_what_will_go_and_destroys_only_that_once_confirmed(rig, browser):
    def destroyed():
        return [x["of"] for x in api.read("/site/history")["items"] if x["destroyed"]]

    api = rig.server()
    for words in ("Old <b>words", "New words"):
        api.ok("PATCH", "/site", {"contact": words, "logo": api.upload(another())})
        api.ok("PUT", "/site/pages/visit", {"title": words, "body": "Come in"})
    asked = {"of": "contact", "reason": "Private"}
    asked["shown"] = api.read("/site/history", of="contact")["items"][-1]["cid"]
    for fields, cause in [
        ({}, "tick the box"),
        ({"confirm": "1", "reason": " "}, "Give the reason"),
        ({"confirm": "1", "shown": ""}, "has just changed"),
    ]:
        assert cause in problem_in(post_form(api, FORM, **asked | fields))
    assert destroyed() == []

    api.key = api.cli_json("key", "create")["key"]
    with visiting(browser, api, **PHONE) as page:
        sign_in(page, api, "/curate/site")
        page.get_by_role("link", name="Old versions", exact=True).click()
        for name in ("the contact", "the logo", "the page /about/visit"):
            page.get_by_role("link", name=f"old versions of {name}").click()
            old = page.get_by_alt_text("An old logo").or_(page.get_by_text("Old <b>words"))
            expect(old).to_be_visible()
            check_accessible(page)
            page.get_by_label("Reason").fill("Private")
            page.get_by_label("cannot be undone").check()
            page.get_by_role("button", name="Destroy 1 old version").click()
            expect(page.get_by_text("Destroyed 1 old version.")).to_be_visible()
        expect(page.get_by_text("There are no old versions.")).to_be_visible()
    assert sorted(destroyed()) == ["contact", "logo", "page-visit"]
    assert api.read("/site")["contact"] == "New words"


def test_a_removal_empties_the_caches_of_the_sites_texts(rig):
    def cached():
        return [len(about._bodies), len(reading._texts), paragraphs.cache_info().currsize]

    async def read_and_remove():
        async with (
            open_archive(Settings.load(data=api.data)) as archive,
            TestClient(TestServer(create_app(archive, ("127.0.0.1", 0)))) as client,
        ):
            assert (await client.get("/about/visit")).status == 200
            assert all(cached())
            archive.files.recent.note_removals(archive.files.recent.removals + 1)
            assert not any(cached())

    api = rig.server()
    api.ok("PATCH", "/site", {"contact": "The desk"})
    api.ok("PUT", "/site/pages/visit", {"title": "Visit", "body": "Come in"})
    api.stop()
    with ThreadPoolExecutor(1) as thread:  # the browser's driver may have this thread's loop
        thread.submit(asyncio.run, read_and_remove()).result()
