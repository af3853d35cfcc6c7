"""Debian's Chromium, driven by Playwright."""

import shutil
from contextlib import contextmanager
from urllib.parse import quote

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from tests.support.parts import missing

DESKTOP = {"viewport": {"width": 1200, "height": 800}}
PHONE = {
    "viewport": {"width": 360, "height": 740},
    "has_touch": True,
    "is_mobile": True,
    "device_scale_factor": 2,
    "color_scheme": "dark",
}

# The headless shell is Chromium without the window, which it would draw unseen for every test.
_PROGRAMS = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"]
_TIMEOUT_MS = 30_000
_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-gpu",  # without a real one, emulating it costs more than drawing the page
]


@contextmanager
def chromium():
    found = next(filter(None, map(shutil.which, _PROGRAMS)), None)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=found or missing("Chromium is not on the PATH"), args=_FLAGS
        )
        yield browser
        browser.close()


@contextmanager
def visiting(browser, api, *, refusals=0, **options):
    """A page that may log no error, except for `refusals` replies with a 4xx status."""
    context = browser.new_context(base_url=api.url, **options)
    context.set_default_timeout(_TIMEOUT_MS)
    expect.set_options(timeout=_TIMEOUT_MS)
    page, errors = context.new_page(), []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on(
        "request", lambda request: request.url.startswith(api.url) or errors.append(request.url)
    )
    yield page
    context.close()
    assert [error for error in errors if "responded with a status of 4" not in error] == []
    assert len(errors) == refusals


@contextmanager
def scripts_held(page):
    """Hold back the script of any page opened in this block until it ends, as a slow line would."""
    held, is_over = [], False
    page.route("**/forms.js", lambda route: route.continue_() if is_over else held.append(route))
    yield
    is_over = True
    for route in held:
        route.continue_()
    page.wait_for_load_state()
    page.unroute("**/forms.js")


def check_accessible(page):
    page.wait_for_load_state()
    violations = Axe().run(page).response["violations"]
    assert [(v["id"], v["nodes"][0]["html"]) for v in violations] == [], page.url
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), page.url


def sign_in(page, api, address, key=None):
    page.goto(f"/sign-in?next={quote(address)}")
    page.get_by_label("Key").fill(key or api.key)
    page.get_by_role("button", name="Sign in").click()
    page.wait_for_url(address)
