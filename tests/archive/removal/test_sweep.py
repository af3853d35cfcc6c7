import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from arke.ipld.cid import Cid
from tests.support.closure import CHUNK, is_on_node, status, unique
from tests.support.parts import ROOT

DAY = 24 * 3600


def sweep(api, *flags, **env):
    return set(api.cli_json("sweep", *flags, **env)["removed"])


def upload_many(api, contents):
    return [f["cid"] for f in api.ok("POST", "/upload", files=[("f", ("f", c)) for c in contents])]


def test_only_old_uploads_that_no_version_names_are_swept(fresh, rig):
    api, chunk, tail = fresh, unique(CHUNK), unique()
    (offset := rig.path("offset")).write_text(str(-8 * DAY))
    api.restart(PYTHONPATH=str(ROOT / "tests/support/shim"), CLOCK_OFFSET_FILE=str(offset))
    named = api.create({"a": chunk + unique()})
    old = {api.upload(chunk + tail), api.upload(unique(), params={"access": "hidden"})}
    together = upload_many(api, [unique() for _ in range(20)])
    api.ok("POST", "/entities", {"components": {"a": together[0]}})
    waiting = upload_many(api, contents := [unique() for _ in range(20)])
    (later := rig.path("offset")).write_text("0")
    later.replace(offset)
    young = {api.upload(contents[0]), api.upload(unique())}
    # Only on Kubo do the files of one upload share a pin, which the young one keeps.
    due = old | set(together[1:]) | (set() if api.kubo else set(waiting[1:]))
    assert sweep(api, "--dry-run") == due and all(is_on_node(api, cid) for cid in due)
    assert sweep(api) == due
    assert not any(is_on_node(api, cid) for cid in {*due, Cid.of(tail)})
    if api.kubo:
        api.kubo.cli("repo", "gc")
    assert {status(api, cid) for cid in {*young, together[0], *waiting} - due} == {200}
    assert api.follow(f"{named['ark']}/a").content.startswith(chunk)
    assert "does not have" in api.post("/entities", {"components": {"a": min(old)}}).text
    assert sweep(api) == set()
    api.stop()
    assert sweep(api, "--older-than", "0") == {*young, *waiting} - due
    assert not any(is_on_node(api, cid) for cid in {*young, *waiting})
    assert api.findings(status=0) == set()


def test_what_the_operator_pinned_stays_even_if_arke_uploaded_it_too(rig):
    api, contents = rig.server("kubo"), [unique(), unique(CHUNK + 20), unique()]
    cids = [api.kubo.cli("add", "--quiet", "--cid-version=1", stdin=data) for data in contents]
    pins = api.kubo.pins()
    upload_many(api, contents[:2])
    upload_many(api, [contents[2], *(unique() for _ in range(20))])
    sweep(api, "--older-than", "0")
    assert api.kubo.pins() == pins and all(map(api.kubo.has, cids))


@pytest.mark.extended
def test_beside_a_sweep_a_write_is_refused_or_else_whole(fresh):
    api, done, chunk = fresh, threading.Event(), unique(CHUNK)

    def write(number):
        made = []
        while not done.wait(0.02):
            data = chunk * (number % 2) + unique()
            sent = api.post("/upload", files={"f": ("f", data)})
            done.wait(0.1 * number)
            reply = (
                api.post("/entities", {"components": {"a": sent.json()[0]["cid"]}})
                if sent.ok
                else sent
            )
            assert reply.status_code in (201, 400, 429), reply.text
            made += [(reply.json()["ark"], data)] if reply.ok else []
        return made

    with ThreadPoolExecutor(4) as threads:
        writers = [threads.submit(write, number) for number in range(4)]
        try:
            for _ in range(4):
                sweep(api, "--older-than", "0")
        finally:
            done.set()
    made = [entity for writer in writers for entity in writer.result()]
    if api.kubo:
        api.kubo.cli("repo", "gc")
    assert made and all(api.follow(f"{ark}/a").content == data for ark, data in made)
    assert api.findings(status=0) == set()
