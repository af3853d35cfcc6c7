import wave
from base64 import b64decode
from io import BytesIO

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.browser import DESKTOP, PHONE, check_accessible, visiting
from tests.support.exhibition import HOSTILE
from tests.support.parts import eventually
from tests.support.pdfs import pdf
from tests.support.pictures import (
    BLUE,
    GREEN,
    RED,
    YELLOW,
    another,
    encoded,
    is_near,
    photograph,
    plain,
    quartered,
    with_files,
)

BLACK = (0, 0, 0)


@pytest.fixture(scope="module")
def volume(api):
    """The middle of its scan has lines so fine that only tiles show them black."""
    lines = plain(BLACK, 2, 200).embed(0, 0, 4, 200, extend="white").replicate(50, 1)
    scan = encoded(quartered(6000, 4000).insert(lines, 2900, 1900), "tif", compression="deflate")
    files = {
        "1.tif": scan,
        "2.pdf": pdf("One", "Two"),
        "3.png": another(BLUE),
        "4.jpg": encoded(photograph(400, 300), "jpg")[:9000],
        f"5{HOSTILE.replace('/', '')}.png": another(),
    }
    entity = with_files(api, "Volume", files)
    return f"/view/{entity['pi']}"


@pytest.fixture(scope="module")
def album(api):
    photo = photograph(800, 600).copy_memory()
    files = {f"{n}.jpg": encoded(photo.wrap(x=n * 15, y=0), "jpg", Q=95) for n in range(50)}
    whole = with_files(api, "Album", files)
    writes = [{"components": {"a": cid}} for cid in whole["cids"].values()]
    children = [made["pi"] for made in api.ok("POST", "/batch", {"writes": writes})["results"]]
    return [
        f"/view/{e['pi']}" for e in (whole, with_files(api, "Prints", {}, children_pi=children))
    ]


def comes_to_show(page, colour, across=0.5, down=0.5):
    """Somewhere in a short row of the canvas's pixels."""
    script = """(canvas, [x, y]) =>
        [...canvas.getContext("2d").getImageData(canvas.width * x, canvas.height * y, 16, 1).data]"""

    def shows():
        row = page.locator("canvas").evaluate(script, [across, down])
        return any(is_near(row[at : at + 4], (*colour, 255), 30) for at in range(0, 64, 4))

    eventually(shows)


def shows_all(page):
    for colour, place in ((RED, (0.4, 0.4)), (GREEN, (0.6, 0.4)), (YELLOW, (0.6, 0.6))):
        comes_to_show(page, colour, *place)


def is_at(page, name):
    expect(page.locator("h1")).to_have_text(name)


def test_a_reader_pages_through_a_volume_without_javascript(browser, api, volume):
    with visiting(browser, api, java_script_enabled=False) as page:
        page.goto(f"{volume}/ver:1")
        expect(page.locator(".lead img")).to_have_js_property("naturalWidth", 1280)
        page.get_by_role("link", name="Open the viewer").click()
        for link, name in (
            ("Next", "2.pdf, page 1"),
            ("Next", "2.pdf, page 2"),
            ("Next", "3.png"),
            ("Previous", "2.pdf, page 2"),
        ):
            page.get_by_role("link", name=link).click()
            is_at(page, name)
        expect(page.locator(".stage img")).to_have_js_property("naturalHeight", 1280)
        expect(page.get_by_role("button", name="Zoom in")).to_be_hidden()
        page.get_by_role("spinbutton", name="File").fill("4")
        page.keyboard.press("Enter")
        expect(page.locator(".notice")).to_contain_text("cannot be shown: it is damaged")
        page.get_by_role("link", name="Next").click()
        expect(page.locator("h1")).to_contain_text("<script>alert(1)")
        assert "version=ver:1" in page.url and page.locator("main script").count() == 0


@pytest.mark.extended
def test_the_viewer_follows_the_keyboard(browser, api, volume):
    with visiting(browser, api, **DESKTOP) as page:
        page.goto(f"{volume}/pictures")
        shows_all(page)
        for _ in range(7):
            page.keyboard.press("+")
        comes_to_show(page, BLACK)
        for key in ["ArrowLeft", "ArrowDown"] * 5:
            page.keyboard.press(key)
        comes_to_show(page, BLUE)
        page.keyboard.press("0")
        shows_all(page)
        page.get_by_role("link", name="Next").focus()
        for key in ("Enter", "PageDown", "ArrowRight"):
            page.keyboard.press(key)
        is_at(page, "3.png")
        expect(page.get_by_role("link", name="Next")).to_be_focused()
        expect(page.locator("#announcer")).to_have_text("3.png")
        page.reload()
        comes_to_show(page, BLUE)


@pytest.mark.extended
def test_the_viewer_asks_again_for_tiles_that_failed(browser, api, volume):
    with browser.new_context(base_url=api.url, **DESKTOP) as context:
        page = context.new_page()
        page.goto(f"{volume}/pictures")
        shows_all(page)
        page.route("**/default.jpg", lambda route: route.abort())
        for _ in range(7):
            page.keyboard.press("+")
        expect(page.locator("#fault")).to_contain_text("Trying again", timeout=30_000)
        page.unroute("**/default.jpg")
        expect(page.locator("#fault")).to_be_hidden(timeout=60_000)
        comes_to_show(page, BLACK)


def test_on_a_phone_held_sideways_the_picture_has_the_screens_height(browser, api, volume):
    with visiting(browser, api, **PHONE | {"viewport": {"width": 740, "height": 360}}) as page:
        page.goto(f"{volume}/pictures?number=2")
        expect(page.get_by_role("button", name="Zoom in")).to_be_in_viewport(ratio=1)
        expect(page.get_by_role("link", name="Next")).to_be_in_viewport(ratio=1)
        expect(page.locator("#stage")).to_be_in_viewport(ratio=1)
        assert page.locator("#stage").bounding_box()["height"] > 330
        check_accessible(page)


def test_the_viewer_follows_the_mouse(browser, api, volume):
    with visiting(browser, api, **DESKTOP) as page:
        page.goto(f"{volume}/pictures")
        shows_all(page)
        box = page.locator("canvas").bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.move(x + 120, y - 120)
        for _ in range(3):
            page.mouse.wheel(0, -250)
        comes_to_show(page, GREEN, 0.1, 0.9)
        page.get_by_role("button", name="Fit").click()
        page.mouse.dblclick(x, y)
        page.mouse.down()
        page.mouse.move(x + 400, y - 200, steps=3)
        page.mouse.up()
        comes_to_show(page, BLUE, 0.7, 0.3)
        page.get_by_role("button", name="Full screen").click()
        eventually(lambda: page.evaluate("!!document.fullscreenElement"))
        page.get_by_role("link", name="Next").click()
        is_at(page, "2.pdf, page 1")
        assert page.evaluate("!!document.fullscreenElement")


@pytest.mark.extended
def test_the_viewer_follows_fingers(browser, api, volume):
    with visiting(browser, api, **PHONE) as page:
        page.goto(f"{volume}/pictures")
        shows_all(page)
        box, screen = page.locator("canvas").bounding_box(), page.context.new_cdp_session(page)
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

        def touch(*moments):
            """Each moment has each finger's distance to the right of the middle."""
            kinds = ["touchStart", *["touchMove"] * (len(moments) - 1), "touchEnd"]
            for kind, fingers in zip(kinds, [*moments, []], strict=True):
                points = [{"id": n, "x": x + right, "y": y} for n, right in enumerate(fingers)]
                screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

        for _ in "12":
            touch([-20, 20], [-60, 60], [-140, 140])
        comes_to_show(page, BLACK)
        for _ in "12":
            touch([140], [0], [-140])
        comes_to_show(page, GREEN, 0.1, 0.2)
        is_at(page, "1.tif")
        page.get_by_role("button", name="Fit").tap()
        shows_all(page)
        touch([100], [0], [-100])
        is_at(page, "2.pdf, page 1")
        touch([-100], [0], [100])
        is_at(page, "1.tif")


@pytest.mark.extended
def test_a_page_of_50_photographs_is_a_grid_and_weighs_under_a_megabyte(browser, api, album):
    for address in album:
        with visiting(browser, api, viewport={"width": 1200, "height": 5000}) as page:
            replies = []
            page.on("response", replies.append)
            page.goto(address)
            expect(page.locator(".grid img")).to_have_count(50)
            for image in page.locator(".grid img").all():
                expect(image).to_have_js_property("naturalWidth", 360)
            assert sum(len(reply.body()) for reply in replies) < 1_000_000
            page.get_by_role("link", name="List").click()
            expect(page.locator(".list img")).to_have_count(50)


_RECORDING = """async () => {
    const canvas = document.createElement("canvas"), recorder = new MediaRecorder(canvas.captureStream(), { mimeType: "video/webm;codecs=vp8" });
    const painting = setInterval(() => canvas.getContext("2d").fillRect(0, 0, 99 * Math.random(), 99), 20);
    const pieces = [];
    await new Promise((done) => {
        recorder.ondataavailable = ({ data }) => data.size && pieces.push(data) > 3 && done();
        recorder.start(100);
    });
    clearInterval(painting);
    return btoa(String.fromCharCode(...new Uint8Array(await new Blob(pieces).arrayBuffer())));
}"""


@pytest.fixture(scope="module")
def recordings(browser, api):
    with visiting(browser, api) as page:
        film = b64decode(page.evaluate(_RECORDING))
    with wave.open(sound := BytesIO(), "w") as writer:
        writer.setparams((1, 1, 8000, 0, "NONE", ""))
        writer.writeframes(b"\x80" * 8000 * 600)
    captions = b"WEBVTT\n\n00:00.000 --> 00:09.000\nA gull cries"
    sets = {"talk.wav": sound.getvalue()}, {"film.webm": film, "film.vtt": captions}
    return [f"/view/{with_files(api, 'Recording', files)['pi']}" for files in sets]


def test_sound_and_film_play_and_seek(browser, api, recordings):
    with visiting(browser, api) as page:
        page.goto(recordings[0])
        expect(audio := page.locator(".lead audio")).to_have_js_property("duration", 600)
        audio.evaluate("(it) => ((it.muted = true), (it.currentTime = 590), it.play())")
        eventually(lambda: audio.evaluate("(it) => it.currentTime") > 590)
        page.goto(recordings[1])
        video = page.locator(".lead video")
        video.evaluate(
            "(it) => ((it.muted = true), (it.textTracks[0].mode = 'showing'), it.play())"
        )
        expect(video).to_have_js_property("videoWidth", 300)
        eventually(
            lambda: video.evaluate("(it) => it.textTracks[0].cues?.[0]?.text") == "A gull cries"
        )


@pytest.mark.extended
@pytest.mark.parametrize("device", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_axe_finds_nothing_on_any_page_with_pictures(
    browser, api, volume, album, recordings, device
):
    viewers = [f"{volume}/pictures?number={n}" for n in (2, 4)]
    with visiting(browser, api, **device) as page:
        for address in ["/", "/browse", f"{volume}?layout=list", *viewers, *album, *recordings]:
            page.goto(address)
            assert [v["id"] for v in Axe().run(page).response["violations"]] == [], address
            assert (
                page.evaluate("document.documentElement.scrollWidth") <= device["viewport"]["width"]
            )
