"""What an export refuses or warns of before it writes, and what it says at a terminal."""

import os
import pty
import shutil
import signal
import termios
from contextlib import suppress

import pytest

from tests.support.closure import file_of, set_access, with_keys
from tests.support.exporting import URL, arguments, export, export_watched
from tests.support.folders import contents, make
from tests.support.parts import missing
from tests.support.processes import clean_environment, run_arke, start_arke


@pytest.fixture(scope="module")
def archive(module_rig):
    api = module_rig.server()
    api.create({"metadata": {"title": "Letter"}})
    api.disk, api.safe = (make(module_rig.path(x), {"note": ""}) for x in ("disk", "safe"))
    api.cli("copy", "add", "usb", api.disk / "copy", "--recovery-key", api.safe / "key")
    return api


def test_a_folder_that_would_publish_the_store_a_copy_or_a_key_is_refused(archive, rig):
    data, copy = archive.data, archive.disk / "copy"
    (link := rig.path("link")).symlink_to(data)
    for folder, what in [
        (data, "the data folder"),
        (data / "site", "the data folder"),
        (data.parent, "the data folder"),
        (link / "new/site", "the data folder"),
        (copy, "the copy usb"),
        (copy / "site", "the copy usb"),
        (archive.disk, "the copy usb"),
        (archive.safe, "the recovery key"),
    ]:
        assert what in archive.cli(*arguments(folder), status=1).stderr
        assert not (folder / ".arke-edition").exists()
    assert not any(x.exists() for x in (data / "site", data / "new", copy / "site"))


def test_a_link_to_the_store_and_the_signing_key_are_not_published(archive, rig):
    folder = make(rig.path("site"), {"note": ""})
    (folder / "store").symlink_to(archive.data)
    done = archive.cli(*arguments(folder), "--data", folder / "store", status=1)
    assert "the data folder" in done.stderr
    environment = clean_environment() | archive.env | {"ARKE_LOG_KEY": str(folder / "log.key")}
    done = run_arke(arguments(folder), environment)
    assert "the signing key" in done.stderr and done.returncode == 1
    assert sorted(x.name for x in folder.iterdir()) == ["note", "store"]


@pytest.mark.parametrize("name", ["index.html", "README.md"])
def test_a_foreign_home_page_or_readme_is_refused_at_once(archive, rig, name):
    folder = make(rig.path("site"), {name: "Mine"})
    assert f"{name} is in the way" in archive.cli(*arguments(folder), status=1).stderr
    assert contents(folder) == {name: b"Mine"} and len(list(folder.iterdir())) == 1


def test_the_first_run_begins_by_naming_the_foreign_files(archive, rig):
    folder, said = make(rig.path("site"), {"donors.txt": "Mine", "lost+found/": ""}), []

    def warn(text):
        if "not empty" in text:
            said.append((text, len(list(folder.iterdir()))))

    outcome = export_watched(archive, folder, warn=warn)
    export_watched(archive, folder, warn=warn)
    [(text, entries)] = said
    assert "holds donors.txt." in text and entries == 2 and text in outcome.warnings
    assert (folder / "donors.txt").read_text() == "Mine"


@pytest.mark.extended
def test_trial_arks_another_address_and_dropped_links_are_warned_of(rig):
    api, folder = with_keys(rig.server()), rig.path("site")
    api.create({"metadata": {"title": "Letter"}})
    room = api.create({"metadata": {"title": "Room"}, "picture": b"Hidden later"})
    picture = file_of(api, room, "picture")
    body = f"[The API](/docs) ![The reading room](/ipfs/{picture})"
    api.ok("PUT", "/site/pages/visit", {"title": "Visiting", "body": body})
    set_access(api, room, "hidden")
    api.ok("PATCH", "/site", {"naan": "99999", "public_url": "https://archive.example.org"})
    said = " ".join(export(api, folder)["warnings"])
    assert "arke ark renew" in said
    assert f"is https://archive.example.org, but this edition cites {URL}" in said
    assert "/about/visit links" in said and f"/docs, /ipfs/{picture}" in said
    assert "</span> The reading room" in (folder / "about/visit/index.html").read_text()

    api.ok("POST", "/api/v1/renew", {})
    api.ok("PUT", "/site/pages/visit", {"title": "Visiting", "body": "[Home](/)"})
    api.ok("PATCH", "/site", {"public_url": URL})
    said = " ".join(export(api, folder)["warnings"])
    assert not any(words in said for words in ("renew", "own address", "/about/")), said


@pytest.mark.extended
def test_a_terminal_shows_progress_and_an_interruption_says_to_run_it_again(archive, rig):
    strace = shutil.which("strace") or missing("strace is not on the PATH")
    # A suite that runs in the background ignores Ctrl-C, and its children would inherit that.
    slowly = [
        "env",
        "--default-signal=INT",
        strace,
        "-D",
        "-o",
        rig.path("trace"),
        "-e",
        "trace=/^rename",
    ]
    slowly += ["-e", "inject=/^rename:delay_enter=300000"]
    folder, (screen, terminal), shown = rig.path("site"), pty.openpty(), b""
    termios.tcsetwinsize(terminal, (24, 100))
    environment = clean_environment() | archive.env
    process = start_arke(arguments(folder), environment, stderr=terminal, prefix=slowly)
    os.close(terminal)
    while b" files [" not in shown:
        shown += os.read(screen, 4096)
    process.send_signal(signal.SIGINT)
    with suppress(OSError):  # the terminal's other end was closed
        while more := os.read(screen, 4096):
            shown += more
    os.close(screen)
    process.communicate()
    assert process.returncode == 1 and b"Traceback" not in shown
    assert b"is incomplete. Run the export again" in shown
    assert export_watched(archive, folder).faults == 0 and (folder / "README.md").exists()
