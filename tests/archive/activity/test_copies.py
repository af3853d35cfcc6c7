"""The record through a rebuild, an import, a mirror and an upgrade."""

import pytest

from tests.support.activity import events
from tests.support.closure import destroy, set_access, unique
from tests.support.pictures import with_files
from tests.support.release import FULL_STORE, frozen_store
from tests.support.roles import id_of, make_key

LOGGED = ("version", "access", "destruction", "binding")


def of_the_log(found):
    return [
        (event["ts"], event["actor"]["id"], event["action"], event["pi"], event.get("effect"))
        for event in found
        if event["action"] in LOGGED
    ]


def test_a_rebuild_keeps_every_event_and_a_copy_has_those_of_the_log(fresh, rig):
    api = fresh
    api.create()
    api.key = make_key(api, "administrator", name="Front desk")
    top = with_files(api, "Staff files", {"a.txt": unique()})
    child = with_files(api, "A letter", {"b.txt": unique()}, parent_pi=top["pi"])
    set_access(api, top, "closed", recursive=True)
    assert api.get(f"/cat/{child['cids']['b.txt']}", key="", headers=api.cookie()).ok
    set_access(api, top, "open", recursive=True)
    set_access(api, top, "closed")
    api.mint(url="https://example.org/")
    destroy(api, child, "b_txt")
    before, its_own = events(api), events(api, pi=child["pi"])
    assert {event["action"] for event in before} == {*LOGGED, "grant", "sign-in", "read"}
    assert before[-1]["actor"]["id"] is None

    mirror = rig.store(ARKE_KEY=api.key)
    mirror.cli("mirror", api.url, "--once")
    mirror.key = make_key(mirror, "auditor")
    mirror.start()
    assert of_the_log(events(mirror)) == of_the_log(before)
    assert mirror.get(f"/cat/{top['cids']['a.txt']}").ok
    assert [x["actor"]["id"] for x in events(mirror, action="read")] == [id_of(mirror.key)]

    api.stop()
    api.cli("export", backup := rig.path("all.car"))
    api.cli("rebuild")
    api.start()
    assert [x for x in events(api) if x["actor"]["id"] != id_of(api.key) or x in before] == before
    assert events(api, pi=child["pi"]) == its_own
    api.cookie()
    assert events(api)[0]["action"] == "sign-in"

    copy = rig.store(ARKE_ADMIN_KEY="key")
    copy.cli("import", backup)
    copy.start().key = "key"
    assert of_the_log(found := events(copy)) == of_the_log(before)
    assert found[0]["actor"] == {"id": id_of(api.key), "name": None, "kind": None, "revoked": False}


@pytest.mark.extended
def test_an_upgraded_store_has_the_events_that_a_replay_gives(rig):
    api = frozen_store(rig, FULL_STORE, ARKE_ADMIN_KEY="key").start()
    api.key = "key"

    def every():
        listed = events(api, limit=1000)
        return listed, [events(api, pi=pi) for pi in sorted({x["pi"] or "" for x in listed})[1:]]

    upgraded = every()
    assert {event["action"] for event in upgraded[0]} == set(LOGGED)
    closers = {x["actor"]["name"] for x in upgraded[0] if x["action"] == "access"}
    assert "Not recorded" in closers
    api.stop()
    api.cli("rebuild")
    api.start()
    assert every() == upgraded
