"""Formats by PRONOM, and the report that counts them."""

import io
import json
import pickle
import sys
import zipfile
from contextlib import closing
from subprocess import PIPE, Popen

import pytest
from PIL import Image
from playwright.sync_api import expect

from arke.archive.formats import identification
from arke.archive.jobs import SCHEDULE
from arke.catalog.engine.sqlite import Sqlite
from arke.catalog.files import formats
from arke.jobs.protocol import Assignment
from arke.settings import Settings
from tests.support.browser import DESKTOP, PHONE, check_accessible, sign_in, visiting
from tests.support.closure import destroy, unique, with_keys
from tests.support.damage import remove_block
from tests.support.pictures import with_files
from tests.support.roles import make_key

HTML = {"Accept": "text/html"}


def png(width):
    Image.new("RGB", (width, 4)).save(out := io.BytesIO(), "PNG")
    return out.getvalue()


def counts(result):
    return {total["puid"] or total["name"]: total["files"] for total in result["formats"]}


def test_each_distinct_file_is_counted_once_and_a_wrong_name_is_shown_to_staff(
    fresh, browser, tmp_path
):
    api, files = with_keys(fresh), {"a.png": png(1), "b.jpg": png(2), "notes.txt": b"Notes\n"}
    letters = with_files(api, "Letters <&>", files, access={"level": "hidden"})
    twin_files = {"same.gif": png(1), "README": b"Notes\n"}
    twin = with_files(api, "Twin", twin_files, access={"level": "hidden"})
    early = api.get("/report", key="", headers=HTML | api.cookie()).text
    assert "not counted yet" in early and "Pending" in early and "0 bytes" not in early

    (scratch := tmp_path / "scratch").mkdir()
    found = api.cli_json("formats", TMPDIR=str(scratch))
    assert counts(found) == {"fmt/11": 2, "x-fmt/111": 1}
    assert found["bytes"] == sum(map(len, files.values()))
    assert not any(scratch.iterdir())
    assert api.cli_json("formats")["identified"] == 0

    for screen in (DESKTOP, PHONE):
        with visiting(browser, api, **screen) as page:
            sign_in(page, api, "/curate/status")
            page.get_by_role("link", name="A report to print").click()
            wrong = page.get_by_role("region", name="Names that disagree").locator("tbody th")
            expect(wrong).to_have_text(["b.jpg", "same.gif"])
            expect(page.get_by_role("row", name="fmt/11 2")).to_contain_text("Portable Network")
            check_accessible(page)
            page.emulate_media(media="print")
            printed = page.locator("body").inner_text()
            assert "2 files have names" in printed and "Letters" not in printed

    curator = make_key(api, "curator", "default")
    assert api.get("/report", key="", headers=HTML | api.cookie(curator)).status_code == 403
    destroy(api, letters, "b_jpg")
    api.append(twin, components_remove=["same_gif"])
    assert counts(api.cli_json("formats")) == {"fmt/11": 1, "x-fmt/111": 1}
    assert "disagree" not in api.get("/report", key="", headers=HTML | api.cookie()).text


@pytest.mark.extended
def test_a_large_file_is_known_by_its_ends_and_a_lost_one_is_tried_again(rig):
    fresh = rig.server()
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as zipped:
        zipped.writestr("noise", unique(20 << 20))
    entity = with_files(fresh, "Box", {"box.zip": packed.getvalue(), "a.png": png(3)})
    fresh.stop()
    remove_block(fresh, entity["cids"]["a.png"])
    assert counts(fresh.cli_json("formats")) == {"x-fmt/263": 1, "Could not be read": 1}
    fresh.start().upload(png(3))
    assert counts(fresh.cli_json("formats")) == {"x-fmt/263": 1, "fmt/11": 1}


def test_the_job_waits_some_minutes_and_then_runs_within_its_limits(rig, monkeypatch):
    with_files(api := rig.server(), "Box", {"a.png": png(4)})
    api.stop()
    has_work, kind = identification.LongWaiting(), identification.IDENTIFY_FORMATS.kind
    assert identification.IDENTIFY_FORMATS in SCHEDULE
    with closing(Sqlite(api.data / "catalog.sqlite").connect()) as sql:
        assert formats.is_waiting(sql) and not has_work(sql)
        monkeypatch.setattr(identification, "WAIT_SECONDS", 0)
        assert has_work(sql)
        assignment = Assignment(kind, {}, api.data, "", "", Settings(data=api.data))
        with Popen([sys.executable, "-m", "arke.jobs.child"], stdin=PIPE, stdout=PIPE) as child:
            pickle.dump(assignment, child.stdin)
            child.stdin.flush()
            assert json.loads(child.stdout.readlines()[-1])["value"] == {"identified": 1}
        assert not has_work(sql)
