"""A reader can prove a citation with an edition's folder alone."""

import subprocess
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from arke.model.log import receipt
from arke.tlog.checkpoint import Checkpoint
from arke.tlog.policy import Policy
from tests.support.browser import visiting
from tests.support.closure import destroy, set_access
from tests.support.exporting import broken_links, export, export_watched, links
from tests.support.hosting import bare_server
from tests.support.parts import eventually
from tests.support.signed import covering, standing, vkey
from tests.support.witness import Mock, judge, policy


def receipt_of(folder, version):
    return next((x.read_text() for x in folder.glob(f"receipts/*/{version['tip']}.*")), None)


def proved(folder, version, key=None):
    key = key or (folder / "tlog/key").read_text().strip()
    return receipt.check(receipt_of(folder, version), Policy.of_key(key))


def unsigned(warnings):
    return [text for text in warnings if "receipt" in text]


def size(folder):
    return Checkpoint.unverified((folder / "tlog/checkpoint").read_text()).size


def test_a_receipt_is_kept_until_what_it_tells_is_hidden_or_destroyed(rig):
    api, folder = rig.server(), rig.path("site")
    kept, hidden, erased = (api.create({"metadata": {"title": x}}) for x in ("A", "B", "zzerased"))
    covering(api)
    export(api, folder)
    first, first_size = receipt_of(folder, kept), size(folder)
    assert b"zzerased" in proved(folder, erased).description and proved(folder, hidden)

    second = api.append(kept, {"text": b"More"})
    set_access(api, hidden, "hidden")
    destroy(api, erased, "metadata")
    covering(api)
    api.stop()
    assert not unsigned(export(api, folder)["warnings"])
    assert receipt_of(folder, kept) == first and size(folder) > first_size
    assert [x.name for x in folder.glob("tlog/tile/0/000.p/*")] == [str(size(folder))]
    assert proved(folder, second).manifest.ver == 2
    assert receipt_of(folder, hidden) is None and proved(folder, erased).description is None


@pytest.mark.extended
def test_a_reader_checks_a_receipt_in_a_browser_with_the_folder_alone(rig, browser):
    api, top = rig.server(), rig.path("www")
    item = api.create({"metadata": {"title": "Deed"}})
    covering(api)
    export(api, top / "old")
    key = vkey(api)
    api.stop()
    with bare_server(top) as url, visiting(browser, SimpleNamespace(url=url)) as page:
        page.goto(f"/old/view/{item['pi']}/")
        with page.expect_download() as download:
            page.get_by_role("link", name="Receipt", exact=True).click()
        page.goto("/old/trust/")
        expect(page.locator("main")).to_contain_text(key)
        page.get_by_role("contentinfo").get_by_role("link", name="Check a receipt").click()
        page.wait_for_url("**/old/check/index.html")
        page.locator("[name=receipt]").set_input_files(download.value.path())
        page.locator("[name=trust]").fill(key)
        page.get_by_role("button", name="Check").click()
        expect(page.locator("#verdict h2")).to_have_text("The receipt holds")


@pytest.mark.extended
def test_fsck_rebuilds_the_root_from_the_folder_as_the_log_grows(rig):
    api, folder = rig.server(), rig.path("site")
    api.create()
    for count in (20, 600):
        api.mint(count=count)
        served = covering(api)
        export(api, folder)
        assert (folder / "tlog/checkpoint").read_text() == served
        flags = f"--storage_url={(folder / 'tlog').as_uri()}", f"--public_key={folder / 'tlog/key'}"
        command = [judge("fsck"), "--ui=false", "--N=4", *flags]
        said = subprocess.run(command, capture_output=True, text=True, timeout=60).stderr
        assert f"Successfully fsck'd log with size {size(folder)} " in said
    tiles = [x for x in (folder / "tlog/tile").rglob("*") if x.is_file()]
    assert len(tiles) == 7
    assert all(api.get(f"/{x.relative_to(folder)}").content == x.read_bytes() for x in tiles)


@pytest.mark.extended
def test_a_version_that_lacks_its_witness_has_no_link_and_gets_its_receipt_later(rig):
    witness, folder = Mock(rig, "one"), rig.path("site")
    api = rig.server(**policy(rig, 1, witness))
    signed = api.create({"metadata": {"title": "Signed"}})
    served = covering(api)
    witness.reply = lambda _: (500, b"")
    waiting = api.create({"metadata": {"title": "Waiting"}})
    eventually(lambda: (log := standing(api))["signed"] > log["size"])
    api.stop()

    [warning] = unsigned(export_watched(api, folder).warnings)  # which knows of no witness
    assert "1 version has no receipt yet" in warning and "witnesses" in warning
    assert (folder / "tlog/checkpoint").read_text() == served and proved(folder, signed)
    page = f"view/{waiting['pi']}/index.html"
    assert receipt_of(folder, waiting) is None and not broken_links(folder)
    assert ">This version was not yet signed" in (folder / page).read_text()

    witness.reply = None
    covering(api.start())
    assert not unsigned(export(api, folder)["warnings"]) and proved(folder, waiting)
    assert any(waiting["tip"] in path for path in links(folder, page))


@pytest.mark.extended
def test_a_store_with_no_key_signs_nothing_and_old_receipts_keep_their_key(rig):
    api, folder, car = rig.server(), rig.path("site"), rig.path("all.car")
    old = api.create({"metadata": {"title": "Old"}})
    covering(api)
    export(api, folder)
    old_key, old_size = vkey(api), size(folder)
    new = api.create({"metadata": {"title": "New"}})
    api.cli("export", car)
    (heir := rig.store()).cli("import", car)

    for target in (folder, fresh := rig.path("fresh")):
        [warning] = unsigned(export(heir, target)["warnings"])
        assert "no receipt yet" in warning and not broken_links(target)
    assert size(folder) == old_size and proved(folder, old) and not (fresh / "tlog").exists()

    heir.start().cli("log", "resume")
    covering(heir)
    export(heir, folder)
    assert (folder / "tlog/keys").read_text().split() == [old_key, vkey(heir)]
    assert proved(folder, old, old_key) and proved(folder, new)


@pytest.mark.extended
def test_a_mirror_exports_its_sources_proofs(rig):
    api, folder = rig.server(), rig.path("site")
    item = api.create({"metadata": {"title": "Deed"}})
    served = covering(api)
    (mirror := rig.store()).cli("mirror", api.url, "--once")
    assert not unsigned(export(mirror, folder)["warnings"])
    assert (folder / "tlog/checkpoint").read_text() == served and proved(folder, item, vkey(api))
