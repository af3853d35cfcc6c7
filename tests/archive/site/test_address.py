"""The public address that the catalog keeps."""

import pytest

from tests.support.copying import add_copy, recovery_key, sync
from tests.support.server import refused

URL = "https://archive.example.org"


def keyed(rig):
    api = rig.store()
    api.key = api.cli_json("key", "create")["key"]
    return api


def test_an_address_needs_an_administrator_and_a_variable_wins(rig):
    api = rig.server(ARKE_ABOUT="Fixed.")
    refused(api.request("PATCH", "/site", json={"public_url": URL}), 409, "CONFLICT", "first")
    assert "needs an administrator" in api.cli("address", URL, status=1).stderr
    for about in ("Another", None):
        refused(api.request("PATCH", "/site", json={"about": about}), 409, "CONFLICT", "ARKE_ABOUT")
    assert (api.read("/site")["about"], api.read("/site")["public_url"]) == ("Fixed.", None)

    api.key = api.cli_json("key", "create")["key"]
    api.ok("PATCH", "/site", {"public_url": URL})
    api.restart(ARKE_PUBLIC_URL="https://other.example.org")
    assert api.create()["ark_url"].startswith("https://other.example.org/ark:")
    reply = api.request("PATCH", "/site", json={"public_url": URL})
    refused(reply, 409, "CONFLICT", "ARKE_PUBLIC_URL")


def test_every_process_has_the_address_at_once_and_a_wrong_one_locks_nobody_out(rig):
    api = keyed(rig).start()
    ark = api.create()["ark"]
    api.cli("address", wrong := "https://arcive.example.org")
    assert api.location(ark).startswith(f"{wrong}/")
    assert api.cli("user", "add", "volunteer@example.org", "--role", "reader").stdout.startswith(
        wrong
    )

    own_page = {"Origin": api.url}
    signed_in = api.request("POST", "/sign-in", key="", data={"key": api.key}, headers=own_page)
    assert signed_in.headers["Location"].startswith("/")
    assert "Secure" not in signed_in.headers["Set-Cookie"]
    as_browser = {"key": "", "headers": api.cookie() | own_page}
    assert api.ok("PATCH", "/site", {"public_url": f"{URL}/"}, **as_browser)["public_url"] == URL
    assert api.location(ark).startswith(f"{URL}/")
    proxied = api.request(
        "POST", "/sign-in", key="", data={"key": api.key}, headers={"Origin": URL}
    )
    assert "Secure" in proxied.headers["Set-Cookie"]
    assert "example.org" not in api.get("/events").text

    api.cli("address", "--clear")
    assert api.location(ark).startswith(f"{api.url}/")


@pytest.mark.extended
def test_a_rebuild_and_a_restore_keep_the_address_and_a_mirror_has_its_own(fresh, rig):
    fresh.key = fresh.cli_json("key", "create")["key"]
    fresh.ok("PATCH", "/site", {"public_url": URL})
    mirror, restored, copy = rig.store(), rig.store(), add_copy(fresh, "usb")
    mirror.cli("mirror", fresh.url, "--once")
    assert mirror.cli_json("address") == {"public_url": None}
    mirror.cli("address", "https://mirror.example.org")
    assert mirror.start().read("/site")["public_url"] == "https://mirror.example.org"
    sync(fresh, "usb")
    fresh.stop()
    fresh.cli("rebuild")
    restored.cli("restore", copy, "--recovery-key", recovery_key(fresh))
    assert fresh.cli_json("address") == restored.cli_json("address") == {"public_url": URL}
