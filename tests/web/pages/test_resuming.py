"""The forms' uploads across a cut line, a killed server and a page that is opened again."""

import os
import threading
import zlib
from contextlib import closing, contextmanager

import pytest
from playwright.sync_api import expect

from arke.hashed_file import HashedFile
from tests.support.browser import PHONE, check_accessible, sign_in, visiting
from tests.support.closure import level_of
from tests.support.folders import contents, live_files, make, restored
from tests.support.ingesting import below
from tests.support.jobs import freeze_child
from tests.support.proxy import Proxy

MIB = 1 << 20
FOLDER_FORM = "/curate/folders/new"


@contextmanager
def on_a_line(browser, api, address, **options):
    """A page behind a proxy. The browser logs each cut, so only a script's errors count."""
    with closing(Proxy(api.url)) as line:
        with closing(browser.new_context(base_url=line.url, **options)) as context:
            expect.set_options(timeout=60_000)
            page, errors = context.new_page(), []
            page.on("pageerror", lambda error: errors.append(str(error)))
            sign_in(page, api, address)
            yield page, line
        assert errors == []


@contextmanager
def interrupted(page, line, after):
    """What the block begins is cut after so many bytes, and then the page is opened again."""
    is_cut = threading.Event()
    line.sever(after, lambda: (line.set("drop", " /upload"), is_cut.set()))
    yield
    expect(page.locator("form.card")).to_contain_text("does not answer. Trying again")
    assert is_cut.is_set()
    check_accessible(page)
    page.reload()
    line.fault = None
    expect(page.get_by_text("was interrupted")).to_be_visible()


def store(page, folder):
    page.locator("[type=file]").set_input_files(folder)
    expect(page.locator("#chosen")).to_contain_text(f"{folder.name}: ")
    page.get_by_role("button", name="Store the folder").click()


def stored(page, api):
    expect(page.locator(".outcome h2")).to_have_text("Stored")
    return api.read("/jobs")["jobs"][0]["summary"]["pi"]


def is_public(api, path):
    return api.get(f"/cat/{HashedFile.of(path).cid}", key="").ok


def change_unseen(path):
    """Its size and its time stay, so only its bytes tell."""
    before, data = path.stat(), path.read_bytes()
    path.write_bytes(bytes([data[0] ^ 1]) + data[1:-1] + bytes([data[-1] ^ 1]))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_a_folder_goes_on_as_a_draft_when_its_page_is_opened_again(browser, api, tmp_path):
    small = {f"notes/{n}.txt": os.urandom(20_000) for n in range(210)}
    films = {"a.mov": os.urandom(9 * MIB), "b.mov": os.urandom(12 * MIB)}
    box = make(tmp_path / "Films", small | films)
    total = sum(map(len, (small | films).values()))
    with on_a_line(browser, api, FOLDER_FORM, **PHONE) as (page, line):
        page.get_by_label("Draft").check()
        with interrupted(page, line, total - 4 * MIB):
            store(page, box)
        expect(page.locator("form.card .notice")).to_contain_text("choose the same folder again")
        check_accessible(page)
        assert not is_public(api, box / "notes/0.txt")
        before = line.sent
        store(page, box)
        pi = stored(page, api)
        assert 4 * MIB <= line.sent - before < 6 * MIB
        page.reload()
        expect(page.get_by_role("button", name="Store the folder")).to_be_enabled()
        expect(page.locator("form.card .notice")).to_have_count(0)
    assert level_of(api, {"pi": pi}) == "hidden"
    assert not is_public(api, box / "b.mov")
    assert contents(restored(api, pi)) == contents(box)


@pytest.mark.extended
def test_a_file_that_changed_between_two_tries_is_stored_as_it_is_now(browser, api, tmp_path):
    sizes = {"small.txt": 99, "a.mov": 9 * MIB, "b.mov": 9 * MIB}
    box = make(tmp_path / "Changing", {name: os.urandom(size) for name, size in sizes.items()})
    with on_a_line(browser, api, FOLDER_FORM) as (page, line):
        with interrupted(page, line, 14 * MIB):  # two are whole, and one is half sent
            store(page, box)
        for name in sizes:
            change_unseen(box / name)
        store(page, box)
        assert contents(restored(api, stored(page, api))) == contents(box)


@pytest.mark.extended
def test_a_file_that_changes_while_it_is_sent_is_not_stored(browser, api, tmp_path):
    film = make(tmp_path, {"film.mov": os.urandom(9 * MIB)}) / "film.mov"
    with on_a_line(browser, api, "/curate/new") as (page, line):
        line.set("hang", "PATCH /uploads", times=1)
        page.locator("[type=file]").set_input_files(film)
        assert line.struck.wait(60)
        change_unseen(film)
        line.resume.set()
        expect(page.locator("#uploads")).to_contain_text("has changed since you chose it")
        page.locator("[type=file]").set_input_files(film)
        expect(page.locator("[data-cid]")).to_have_attribute("data-cid", HashedFile.of(film).cid)


@pytest.mark.extended
def test_a_node_that_hides_nothing_gets_no_file_that_the_job_skips(browser, rig, tmp_path):
    api = rig.server("kubo", ARKE_NODE_IS_PRIVATE="false")
    box = make(tmp_path / "Open", {"a.txt": "a", ".secret": os.urandom(99)})
    with visiting(browser, api) as page:
        page.goto(FOLDER_FORM)
        expect(page.locator(".drop")).to_contain_text("Up to 2")
        store(page, box)
        assert contents(restored(api, stored(page, api))) == {"a.txt": b"a"}
    assert not is_public(api, box / ".secret")


@pytest.mark.extended
def test_what_was_swept_between_two_tries_is_sent_again(browser, api, tmp_path):
    sizes = {"small.txt": 99, "a.mov": 9 * MIB, "b.mov": 9 * MIB}
    box = make(tmp_path / "Swept", {name: os.urandom(size) for name, size in sizes.items()})
    with on_a_line(browser, api, FOLDER_FORM) as (page, line):
        with interrupted(page, line, 14 * MIB):
            store(page, box)
        api.cli("sweep", "--older-than", "0")
        assert not api.get(f"/cat/{HashedFile.of(box / 'small.txt').cid}").ok
        store(page, box)
        assert contents(restored(api, stored(page, api))) == contents(box)


@pytest.mark.extended
def test_the_editor_goes_on_by_itself_after_a_cut_and_a_killed_server(browser, api, tmp_path):
    film = make(tmp_path, {"film.mov": os.urandom(64 * MIB)}) / "film.mov"
    with on_a_line(browser, api, "/curate/new") as (page, line):
        line.sever(44 * MIB)
        line.sever(60 * MIB, api.kill)
        page.locator("[type=file]").set_input_files(film)
        api.process.wait(120)
        expect(page.locator("#uploads")).to_contain_text("Trying again")
        api.start()
        expect(page.locator("#uploads")).to_contain_text("Uploaded")
        # A fault may cost the piece that it cut, and the browser's own repeat of that piece.
        # To start again after either would cost at least 40 MiB.
        assert line.sent < (64 + 2 * 16 + 1) * MIB
        assert not is_public(api, film)
        page.get_by_label("Title").fill("A film")
        page.get_by_role("button", name="Create").click()
        expect(page.locator("h1")).to_have_text("A film")
    assert is_public(api, film)


@pytest.mark.parametrize("choice", ["[value=hidden]", "#uploads [role=switch]"])
def test_what_withheld_a_file_in_the_editor_is_put_back(browser, api, tmp_path, choice):
    make(tmp_path, {"a.mov": os.urandom(9 * MIB)})
    with on_a_line(browser, api, "/curate/new") as (page, line):
        with interrupted(page, line, 4 * MIB):
            page.locator("[type=file]").set_input_files(tmp_path / "a.mov")
            page.locator(choice).check()
        page.locator("[type=file]").set_input_files(tmp_path / "a.mov")
        page.get_by_label("Title").fill("One film")
        page.get_by_role("button", name="Create").click()
        expect(page.locator("h1")).to_have_text("One film")
        page.goto("/curate/new")
        expect(page.get_by_text("was interrupted")).to_have_count(0)
    assert not is_public(api, tmp_path / "a.mov")
    assert api.get(f"/cat/{HashedFile.of(tmp_path / 'a.mov').cid}").ok


@pytest.mark.extended
def test_the_editor_goes_on_when_opened_again_and_a_file_left_out_stops(browser, api, tmp_path):
    make(tmp_path, {"a.mov": os.urandom(12 * MIB), "b.mov": os.urandom(12 * MIB)})
    with on_a_line(browser, api, "/curate/new") as (page, line):
        with interrupted(page, line, 8 * MIB):
            page.locator("[type=file]").set_input_files(tmp_path / "a.mov")
        before = line.sent
        page.locator("[type=file]").set_input_files(tmp_path / "a.mov")
        expect(page.locator("#uploads")).to_contain_text("Uploaded")
        assert line.sent - before < 6 * MIB
        line.set("drop", "PATCH /uploads")
        page.locator("[type=file]").set_input_files(tmp_path / "b.mov")
        expect(page.locator("#uploads")).to_contain_text("Trying again")
        with page.expect_response(lambda reply: reply.request.method == "DELETE") as ended:
            page.get_by_role("button", name="Leave out b.mov").click()
        assert ended.value.status == 204
        page.get_by_label("Title").fill("One film")
        page.get_by_role("button", name="Create").click()
        expect(page.locator("h1")).to_have_text("One film")
    assert [is_public(api, tmp_path / name) for name in ("a.mov", "b.mov")] == [True, False]


@pytest.mark.extended
def test_a_file_arrives_where_no_server_knows_anothers_upload(browser, api, tmp_path):
    film = make(tmp_path, {"film.mov": os.urandom(9 * MIB)}) / "film.mov"
    with on_a_line(browser, api, "/curate/new") as (page, _):
        page.route("**/uploads/*", lambda route: route.fulfill(status=404))
        page.locator("[type=file]").set_input_files(film)
        expect(page.locator("#uploads li")).to_have_attribute("data-cid", HashedFile.of(film).cid)


@pytest.mark.extended
def test_a_tables_files_are_sent_once_for_its_plan_and_its_storing(browser, api, tmp_path):
    make(tmp_path, {"reels.csv": "id,title,file\n1,A reel,a.mov\n", "a.mov": os.urandom(12 * MIB)})

    def plan():
        page.locator("[name=table]").set_input_files(tmp_path / "reels.csv")
        page.get_by_text("Files that the rows name").click()
        page.get_by_label("Files", exact=True).set_input_files(tmp_path / "a.mov")
        page.get_by_role("button", name="Show the plan").click()

    with on_a_line(browser, api, "/curate/tables/new") as (page, line):
        page.locator("[name=access]").select_option("closed")
        with interrupted(page, line, 8 * MIB):
            plan()
        plan()
        page.get_by_role("button", name="Confirm and store").click()
        [row] = below(api, stored(page, api))
        assert line.sent < 14 * MIB
    assert row["components"]["a_mov"] == HashedFile.of(tmp_path / "a.mov").cid
    assert not is_public(api, tmp_path / "a.mov")


@pytest.mark.extended
def test_a_folder_may_be_larger_than_one_form_and_takes_no_room_in_its_job(browser, rig, tmp_path):
    api = rig.server(ARKE_MAX_UPLOAD_BYTES="100000", ARKE_ADMIN_KEY=(key := "k" * 40))
    api.key = key
    box = make(tmp_path / "Large", {f"{n}.bin": os.urandom(60_000) for n in range(4)})
    with on_a_line(browser, api, FOLDER_FORM) as (page, _):
        store(page, box)
        child = freeze_child(api)
        assert 0 < sum(file.st_size for file in live_files(api.data / "jobs").values()) < 10_000
        child.resume()
        assert contents(restored(api, stored(page, api))) == contents(box)
        page.reload()
        store(page, make(tmp_path / "Larger", {"a.bin": bytes(100_001)}))
        expect(page.locator(".outcome")).to_contain_text("“Larger/a.bin” was not taken")


@pytest.mark.extended
def test_the_pages_checksum_is_zlibs(browser, api):
    samples = [os.urandom(length) for length in (0, 1, 3, 4, 5, 1001)]
    with visiting(browser, api) as page:
        page.goto("/browse")
        found = page.evaluate(
            "async (samples) => { const { checksumOf } = await import('/static/checksum.js');"
            " return samples.map((bytes) => checksumOf(new Uint8Array(bytes).buffer)); }",
            list(map(list, samples)),
        )
    assert found == [f"{zlib.crc32(sample):08x}" for sample in samples]
