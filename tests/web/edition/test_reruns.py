"""A second export removes what is no longer public before it writes, and writes what changed."""

import shutil
import signal

import pytest

from tests.support import pictures, sheets
from tests.support.closure import destroy, file_of, set_access
from tests.support.exporting import (
    arguments,
    broken_links,
    export,
    export_watched,
    links,
    rewritten,
    times,
    traces,
)
from tests.support.folders import contents
from tests.support.parts import missing
from tests.support.processes import clean_environment, start_arke
from tests.support.signed import covering
from tests.support.staff_only import save, with_staff


def item(api, title, **fields):
    files = {"metadata": {"title": title}, "text": f"{title}file".encode()}
    return api.create(files, **fields)


def withdraw(api, ark):
    api.ok("PATCH", f"/api/v1/arks/{ark}", {"status": "withdrawn"})


def test_what_is_no_longer_public_is_gone_before_anything_is_written(rig):
    api, folder = rig.server(), rig.path("site")
    top = item(api, "Papers")
    hidden, closed, withdrawn, erased, stays = (
        item(api, title, parent_pi=top["pi"])
        for title in ("zzhidden", "zzclosed", "zzwithdrawn", "zzerased", "Stays")
    )
    below = item(
        api, "Its citation names its collection", parent_pi=(far := item(api, "zzfar"))["pi"]
    )
    plate = pictures.with_files(api, "Plate", {"plate.png": pictures.another()})
    annotated = with_staff(api, public={"donor": "zzdonor"})
    covering(api)
    export_watched(api, folder)
    gone = ["zzhidden", hidden["ark"].rpartition("/")[2], "zzclosedfile", "zzwithdrawnfile"]
    gone += ["zzerased", "zzfar", file_of(api, plate, "plate_png")]
    assert {word for _, word in traces(folder, *gone)} == set(gone)
    before, newest = times(folder), folder / "view" / annotated["pi"] / "index.html"
    assert "zzdonor" in newest.read_text()

    set_access(api, hidden, "hidden")
    set_access(api, far, "hidden")
    set_access(api, closed, "closed")
    set_access(api, plate, "closed")
    withdraw(api, withdrawn["ark"])
    destroy(api, erased)
    api.ok("PATCH", f"/api/v1/arks/{erased['ark']}", {"what": "A record"})
    save(api, annotated, staff_only={"donor": True})
    item(api, "New")

    def look():
        seen.append((traces(folder, *gone), rewritten(folder, before)))
        assert not newest.exists()

    seen = []
    outcome = export_watched(api, folder, before_writing=look)
    assert seen == [([], set())]
    assert traces(folder, *gone) == [] and outcome.faults == 0
    assert "zzdonor" not in newest.read_text()
    assert not (folder / "view" / hidden["pi"]).exists()
    assert traces(folder / "view" / below["pi"], "Its citation") and traces(folder, "Newfile")
    assert "Withdrawn" in (folder / "view" / withdrawn["pi"] / "index.html").read_text()
    assert f"view/{stays['pi']}/history.html" not in rewritten(folder, before)
    assert broken_links(folder) == set()


def test_one_edit_rewrites_that_record_and_the_lists_that_show_it(rig):
    api, folder = rig.server(), rig.path("site")
    rows = [sheets.entity(api, f"Row {n}") for n in range(3)]
    top = sheets.entity(api, "Table", *rows)
    for title in ("Second", "Third", "Fourth"):
        top = api.append(top, {"metadata": {"title": title}})
    covering(api)
    export_watched(api, folder)
    before = times(folder)
    assert export_watched(api, folder).written == 0 and times(folder) == before

    api.append(rows[1], {"metadata": {"title": "Row one"}})
    covering(api)
    export_watched(api, folder)
    pages = {x for x in rewritten(folder, before) if x.startswith("view/")}
    own = {x for x in pages if x.startswith(f"view/{rows[1]['pi']}/")}
    lists = {f"view/{top['pi']}/{name}.html" for name in ("index", "ver-4", "tree")}
    changes = {x.stem for x in (folder / "view" / top["pi"]).glob("changes-*")}
    assert changes == {"changes-1-2", "changes-2-3", "changes-3-4"}
    assert f"view/{top['pi']}/history.html" in links(folder, f"view/{top['pi']}/ver-1.html")
    assert pages - own == lists and f"view/{rows[1]['pi']}/changes-1-2.html" in own
    others = {x for x in rewritten(folder, before) - pages if x in before}
    assert not {x for x in others if x.startswith(("files/", "static/", "receipts/", "trust/"))}
    assert {"index.html", "browse/index.html", "sitemap.xml"} <= others


def test_what_is_closed_during_a_run_is_gone_when_it_ends(rig):
    api, folder = rig.server(), rig.path("site")
    waiting = [item(api, "zzlate")]

    def hide_once_written():
        if waiting and traces(folder, "zzlatefile"):
            set_access(api, waiting.pop(), "hidden")

    outcome = export_watched(api, folder, while_writing=hide_once_written)
    assert not waiting and outcome.faults == 0
    assert traces(folder, "zzlate") == [] and (folder / "index.html").exists()


@pytest.mark.extended
def test_a_run_that_never_catches_up_with_closures_ends_with_a_removal(rig):
    api, folder = rig.server(), rig.path("site")
    waiting = [item(api, f"zzlate{n}") for n in range(3)]

    def hide_one():
        set_access(api, waiting.pop(), "hidden")

    outcome = export_watched(api, folder, before_writing=hide_one)
    assert "Run the export again" in outcome.failed[0] and traces(folder, "zzlate") == []
    assert export_watched(api, folder).faults == 0 and broken_links(folder) == set()


@pytest.mark.extended
def test_what_is_opened_is_written_by_the_next_run(fresh, rig):
    folder, entity = rig.path("site"), item(fresh, "zzdiary")
    set_access(fresh, entity, "hidden")
    export(fresh, folder)
    assert traces(folder, "zzdiary", entity["pi"]) == []
    set_access(fresh, entity, "open")
    export(fresh, folder)
    assert traces(folder / "files", "zzdiaryfile")
    set_access(fresh, entity, "hidden")
    export(fresh, folder)
    assert traces(folder, "zzdiary", entity["pi"]) == []


@pytest.mark.extended
@pytest.mark.parametrize(("call", "number"), [("rename", 1), ("rename", 25), ("unlink", 12)])
def test_a_run_that_is_killed_can_be_run_again_and_forgets_no_file(rig, call, number):
    strace = shutil.which("strace") or missing("strace is not on the PATH")
    api, folder, whole = rig.server(), rig.path("site"), rig.path("site")
    early = item(api, "zzearly")
    export_watched(api, folder)
    late = [item(api, f"zzlate{n}") for n in range(3)]
    set_access(api, early, "hidden")
    covering(api)
    killing = [strace, "-o", rig.path("trace"), "-e", f"trace=/^{call}"]
    killing += ["-e", f"inject=/^{call}:signal=KILL:when={number}"]
    process = start_arke(arguments(folder), clean_environment() | api.env, prefix=killing)
    process.communicate()
    assert process.returncode == -signal.SIGKILL
    if call == "rename":
        assert traces(folder, "zzearly") == []

    for entity in late[1:]:
        set_access(api, entity, "hidden")
    export_watched(api, folder)
    export_watched(api, whole)
    assert contents(folder).keys() == contents(whole).keys()
    assert traces(folder, "zzearly", "zzlate1", "zzlate2", *(x["pi"] for x in late[1:])) == []
