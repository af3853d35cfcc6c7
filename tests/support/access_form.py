"""Using the Access form in a browser."""

from playwright.sync_api import expect


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def choose(page, *names):
    """Begin a closure of these files."""
    press(page, "Add a closure")
    page.get_by_label("Only these files").check()
    for name in names:
        page.get_by_role("checkbox", name=name).check()


def preview(page, *words):
    press(page, "Show what will change")
    for some in words:
        expect(page.locator("#preview")).to_contain_text(some)


def rows(page, caption):
    return page.locator("#preview").get_by_role("table", name=caption).locator("td")


def save(page, button="Save the closure"):
    """Return the body of the request that saved."""

    def is_save(request):
        return request.method != "GET" and not request.post_data_json.get("dry_run")

    with page.expect_request(is_save) as sent:
        press(page, button)
    expect(page.locator("#result")).to_contain_text("Saved.")
    return sent.value.post_data_json
