"""A real follower, a real source, and between them a relay that lets a test act at a request."""

import json
import subprocess
import threading
from base64 import b64decode
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from arke.ipld import car
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.log.tips import HEAD
from tests.support import tus
from tests.support.closure import (
    CHUNK,
    destroy,
    file_of,
    set_access,
    status,
    traces,
    unique,
    with_keys,
)
from tests.support.damage import flip_byte, plant, remove_block
from tests.support.everything import answers, fill
from tests.support.parts import eventually
from tests.support.server import ARKE, clean_environment, refused
from tests.support.trees import hold_unchecked, malformed


class Relay(ThreadingHTTPServer):
    """`at[text]` is called for each path with that text, and may return a status and a body."""

    def __init__(self, rig, source):
        self.at, self.paths, relay = {}, [], self

        class Handler(BaseHTTPRequestHandler):
            def answer(self):
                relay.paths.append(path := self.path)
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                acts = [act() for text, act in list(relay.at.items()) if text in path]
                if not (reply := next((act for act in acts if isinstance(act, tuple)), None)):
                    real = source.request(
                        self.command, path, key="", headers=self.headers, data=body
                    )
                    reply = real.status_code, real.content
                with suppress(OSError):
                    self.send_response(reply[0])
                    self.end_headers()
                    self.wfile.write(reply[1])

            do_GET = do_POST = answer

            def log_message(self, *_):
                pass

        super().__init__(("127.0.0.1", 0), Handler, bind_and_activate=False)
        self.request_queue_size = 64
        self.server_bind()
        self.server_activate()
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, daemon=True).start()
        rig.callback(self.server_close)
        rig.callback(self.shutdown)

    def once(self, text, act):
        def run():
            del self.at[text]
            return act()

        self.at[text] = run

    def asked(self, text):
        return sum(text in path for path in self.paths)


def refusing(code, error):
    return lambda: (code, json.dumps({"error": error, "message": "No."}).encode())


def follow(mirror, source, *flags, **options):
    return mirror.cli("mirror", source.url, "--once", *flags, **options)


def following(rig, mirror, source, **env):
    command = [*ARKE, "mirror", source.url, "--interval", "0.1"]
    env = clean_environment() | mirror.env | env
    process = subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL)
    rig.callback(process.wait)
    rig.callback(process.kill)
    return process


def reader(api, *flags):
    return api.cli("key", "create", "--read-only", *flags).stdout.strip()


def holds(mirror, data):
    """Whether its node has a chunk, or any file of its data folder the start of it."""
    if mirror.kubo and mirror.kubo.has(Cid.of(data)):
        return True
    return bool(traces(mirror.data, data[:30]))


def pins_of(mirror):
    return {pin for pin in mirror.kubo.pins() if not pin.startswith("Qm")}  # Kubo's empty folder


@pytest.fixture(params=["embedded+sqlite", "kubo+postgres"])
def mirror(request, rig):
    node, _, catalog = request.param.partition("+")
    return rig.store(node, **rig.catalog(catalog))


@pytest.mark.extended
def test_pinning_the_head_copies_the_whole_archive(rig):
    source, copy = rig.server("kubo"), rig.store("kubo")
    fill(source)
    before, head = answers(source), source.read("/head")["cid"]
    copy.kubo.cli("swarm", "connect", json.loads(source.kubo.cli("id"))["Addresses"][0])
    copy.kubo.cli("pin", "add", head)
    source.kill()
    source.kubo.kill()
    copy.write_tip(HEAD, f"{head}\n")
    copy.cli("rebuild")
    assert answers(copy.start()) == before
    assert copy.findings(status=0) == set()


def test_a_mirror_follows_serves_reads_only_and_can_be_promoted(rig, mirror):
    box = fill(source := rig.server())
    follow(mirror, source, "--peer", "/ip4/127.0.0.1/tcp/1")
    mirror.start()
    follower = following(rig, mirror, source)
    newest = source.append(box, {"later": unique(10 * CHUNK)})
    eventually(lambda: mirror.read("/head") == source.read("/head"))
    before = answers(source)
    source.kill()
    if mirror.kubo:
        mirror.kubo.cli("repo", "gc")
        stranger = rig.server(mirror.kubo)
        refused(stranger.post("/api/v1/mint", {}), 403, "FORBIDDEN", "read-only")
        stranger.stop()
    assert (answers(mirror), mirror.tip_on_node(newest["pi"])) == (before, newest["tip"])
    refused(mirror.post("/api/v1/mint", {}), 403, "FORBIDDEN", "read-only")
    refused(tus.beginning(mirror, 10), 403, "FORBIDDEN", "read-only")
    mirror.cli("mirror", "--promote")
    assert follower.wait(30) == 0
    assert (
        mirror.append(newest)["ver"] + 1
        == mirror.restart().append(newest)["ver"]
        == newest["ver"] + 2
    )
    assert mirror.findings(status=0) == set()


def test_a_head_that_does_not_extend_the_last_is_refused(rig):
    source, mirror = rig.server(), rig.store()
    fill(source)
    shared = source.tip_file(HEAD)
    source.mint()
    head = mirror.cli_json("mirror", source.url, "--once")["head"]
    source.stop()
    source.lose_catalog()
    source.write_tip(HEAD, shared)
    source.start()
    for _ in range(3):  # shorter, as long, and longer
        assert "does not extend" in mirror.cli("mirror", source.url, status=1).stderr
        source.mint()
    assert mirror.tip_file(HEAD).strip() == head


@pytest.mark.extended
def test_small_files_come_many_to_a_request_also_from_a_source_without_batch_reads(rig):
    relay = Relay(rig, source := rig.server())
    source.create({f"page {n}": unique() for n in range(40)} | {"scan": unique(CHUNK + 1)})
    for mirror in (rig.store(), rig.store()):
        relay.paths.clear()
        follow(mirror, relay)
        assert len(relay.paths) < 12
        assert answers(mirror.start()) == answers(source)
        relay.at = dict.fromkeys(["/batch", "/outlines"], refusing(404, "NOT_FOUND"))


@pytest.mark.extended
def test_malformed_files_are_copied_as_they_are(rig):
    source, mirror, trees = rig.server(), rig.store("kubo"), malformed().values()
    source.stop()
    plant(source, [block for tree in trees for block in tree])
    hold_unchecked(source, *({"metadata": tree[0].cid} for tree in trees))
    follow(mirror, source.start())
    assert mirror.findings(status=0) == {("file-malformed", tree[0].cid) for tree in trees}


def test_nothing_is_taken_on_the_sources_word(rig):
    relay, mirror = Relay(rig, source := rig.server()), rig.store()
    entity = source.create({"note": unique(), "scan": (scan := unique(CHUNK + 1))})
    note, root = file_of(source, entity, "note"), Cid(file_of(source, entity, "scan"))
    top, first = Block(root, source.get(f"/ipfs/{root}?format=raw").content), scan[:CHUNK]
    batch = {"files": {note: "AAAA"}, "rest": {"cids": []}}
    page = {"blocks": {entity["tip"]: "AAAA"}, "next_after": 0, "has_more": True}
    for path, body, complaint in [
        (entity["tip"], b"other", "do not match"),
        ("/batch/read", json.dumps(batch).encode(), "do not match"),
        (root, car.encode([root], [top, Block(Cid.of(first), b"other")]), "do not match"),
        (root, car.encode([root], [top, Block.raw(first)]), "left out"),
        (root, car.encode([root], [top, Block.raw(b"other")]), "no part of it"),
    ]:
        relay.at = {f"{path}?format=car" if path == root else path: lambda b=body: (200, b)}
        relay.at["/batch/log"] = lambda: (200, json.dumps(page).encode())
        relay.at[f"{Cid.of(first)}?format=raw"] = lambda: (200, b"other")
        assert complaint in follow(mirror, relay, status=1).stderr
    relay.at = {f"/ipfs/{root}": refusing(410, "DESTROYED")}
    assert "its log does not" in follow(mirror, relay).stderr
    assert {cid for _, cid in mirror.findings()} == set(top.links())


def test_closed_content_needs_a_key_to_everything_and_is_never_served_on_its_way(rig, mirror):
    relay = Relay(rig, source := with_keys(rig.server()))
    source.create()
    follow(mirror, relay)
    key, before = reader(source), mirror.start().read("/head")
    files = {"note": unique(), "scan": (scan := unique(10 * CHUNK))}
    closed = source.create(files, access={"level": "closed", "reason": "Donor"})
    assert "--read-only" in follow(mirror, relay, "--key", source.theirs, status=1).stderr
    draft = source.create({"a": unique()}, access={"level": "hidden"})
    assert "--read-only" in follow(mirror, relay, status=1).stderr
    assert (mirror.read("/head"), mirror.findings(status=0)) == (before, set())
    secrets = [file_of(source, closed, "note"), file_of(source, closed, "scan")]
    secrets += [Cid.of(scan[:CHUNK]), file_of(source, draft, "a"), draft["tip"]]

    def seen(key):
        return [mirror.get(f"/ipfs/{cid}?format=raw", key=key).status_code for cid in secrets]

    last = source.create({"last": unique(CHUNK + 1)})
    inside = reader(mirror)

    def fail_once_the_rest_is_there():
        eventually(lambda: seen(inside)[:4] == [200] * 4)
        return refusing(503, "BUSY")()

    relay.at[file_of(source, last, "last")] = fail_once_the_rest_is_there
    assert "was not copied" in follow(mirror, relay, ARKE_KEY=key, status=1).stderr
    assert seen("") == [404] * 5
    relay.at, relay.paths = {}, []
    follow(mirror, relay, ARKE_KEY=key)
    assert not relay.asked(secrets[1])  # it is not fetched twice
    assert seen("") == seen(reader(mirror, "--org", "other")) == [403] * 3 + [404] * 2
    assert seen(reader(mirror, "--org", "default")) == [200] * 5
    assert (answers(mirror), mirror.findings(status=0)) == (without_key(source), set())


def test_the_log_comes_in_pages_that_leave_out_what_is_hidden(rig):
    relay, mirror = Relay(rig, source := with_keys(rig.server())), rig.store()
    shown = [source.create({"note": unique()}) for _ in range(12)]
    draft = source.create({"note": unique()}, access={"level": "hidden"})
    public = source.get("/batch/log", key="").json()["blocks"]
    assert shown[0]["tip"] in public and draft["tip"] not in public
    assert not any(draft["pi"].encode() in b64decode(data) for data in public.values())
    follow(mirror, relay, "--key", reader(source))
    assert (relay.asked("/batch/log"), relay.asked("/ipfs/")) == (1, 0)
    assert mirror.findings(status=0) == set()


def test_a_mirror_goes_on_without_what_the_source_has_lost_and_fetches_it_later(rig, mirror):
    source, secret = with_keys(rig.server()), unique()
    doomed, closing = source.create({"a": secret}), source.create({"a": unique()})
    follow(mirror, source)
    files = {"note": unique(), "scan": unique(3 * CHUNK), "film": unique(3 * CHUNK)}
    entity = source.create(files | {"memo": (memo := unique(2 * CHUNK))})
    cids = {label: Cid(file_of(source, entity, label)) for label in (*files, "memo")}
    lost = [cids["note"], Cid.of(files["scan"][CHUNK : 2 * CHUNK]), cids["film"]]
    lost.append(Cid.of(memo[:CHUNK]))
    destroy(source, doomed)
    set_access(source, closing, "closed")
    source.stop()
    for cid in lost:
        remove_block(source, cid)
    key = reader(source.start())

    done = follow(mirror, source, "--key", key, "--json", status=1)
    assert json.loads(done.stdout)["lacks"] == sorted(cids.values())
    assert all(f"lacks '{label}'" in done.stderr for label in cids) and entity["ark"] in done.stderr
    assert not holds(mirror, secret)
    assert status(mirror.start(), file_of(source, closing, "a")) == 403

    for data in files.values():
        source.upload(data)
    destroy(source, entity, "memo")
    assert "lacks" not in follow(mirror, source, "--key", key).stderr
    assert {x: mirror.get(f"/cat/{cids[x]}").content for x in files} == files
    assert not holds(mirror, memo[CHUNK:]) and mirror.findings(status=0) == set()
    if not mirror.kubo:
        assert (mirror.data / "node/files" / cids["film"]).read_bytes() == files["film"]


def test_a_mirror_mends_itself_on_a_read_by_its_follower_and_by_a_repair(rig):
    source, mirror = with_keys(rig.server()), rig.store()
    files = {label: unique(2 * CHUNK) for label in ("read", "followed", "repaired")}
    shown = source.create({"read": files["read"]})
    closed = source.create(files, access={"level": "closed"})
    follow(mirror, source, "--key", key := reader(source))
    for label in ("read", "followed"):
        flip_byte(mirror, Cid.of(files[label][:CHUNK]))
    inside = reader(mirror)
    assert mirror.start().get(f"/cat/{file_of(source, shown, 'read')}").content == files["read"]
    path = f"/cat/{file_of(source, closed, 'followed')}"
    assert mirror.get(path, key=inside).status_code == 503
    follow(mirror, source, "--key", key)
    assert mirror.get(path, key=inside).content == files["followed"]
    mirror.stop()
    flip_byte(mirror, leaf := Cid.of(files["repaired"][:CHUNK]))
    assert {cid for _, cid in mirror.findings()} == {leaf}
    mirror.cli("verify", "--repair", ARKE_KEY=key)
    source.kill()
    assert mirror.findings(status=0) == set()


def without_key(api):
    key, api.key = api.key, ""
    try:
        return answers(api)
    finally:
        api.key = key


@pytest.mark.extended
def test_what_the_source_destroys_before_during_or_after_a_round_is_gone(rig, mirror):
    relay = Relay(rig, source := with_keys(rig.server()))
    shared, secrets = unique(CHUNK), [unique() for _ in range(6)]
    after = source.create({"scan": shared + secrets[0], "note": secrets[1]})
    follow(mirror, relay)
    assert holds(mirror, secrets[0])
    mirror.start()
    before = source.create({"scan": unique(CHUNK) + secrets[2], "note": secrets[3]})
    during = source.create({"scan": unique(CHUNK) + secrets[4], "note": secrets[5]})
    destroy(source, after)
    destroy(source, before, "scan", "note")
    redacted = source.create({"scan": shared + b"[redacted]"})

    def destroy_and_break_off():
        destroy(source, during, "scan", "note")
        return 200, car.header([Cid(file_of(source, during, "scan"))])

    relay.once(file_of(source, during, "scan"), destroy_and_break_off)
    assert not follow(mirror, relay).stderr
    assert not any(holds(mirror, secret) for secret in secrets)
    if mirror.kubo:
        assert pins_of(mirror) == {source.read("/head")["cid"]}
        mirror.kubo.cli("repo", "gc")
    assert {status(mirror, file_of(source, e, "scan")) for e in (before, during, after)} == {410}
    assert mirror.get(f"/cat/{file_of(source, redacted, 'scan')}").content.startswith(shared)
    assert answers(mirror) == without_key(source)
    assert mirror.cli_json("verify")["destroyed"] == 6
    follow(second := rig.store(), mirror)
    assert second.cli_json("verify")["destroyed"] == 6


@pytest.mark.extended
def test_an_exposed_mirror_destroys_and_hides_but_stores_nothing_closed(rig):
    source = with_keys(rig.server())
    mirror, key = rig.store("kubo", ARKE_NODE_IS_PRIVATE="false"), reader(source)
    secrets = [unique() for _ in range(3)]
    first, second = (source.create({"a": secret}) for secret in secrets[:2])
    follow(mirror, source)
    destroy(source, first)
    follow(mirror, source)
    assert not holds(mirror, secrets[0])
    head = mirror.start().read("/head")
    draft = source.create({"a": secrets[2]}, access={"level": "hidden"})
    set_access(source, second, "hidden")
    destroy(source, second, "a")
    for _ in range(2):
        assert "listens for peers" in follow(mirror, source, "--key", key, status=1).stderr
    assert mirror.get(f"/entities/{second['pi']}").status_code == 404
    assert mirror.read("/head") == head and not mirror.kubo.has(draft["tip"])
    assert not any(holds(mirror, secret) for secret in secrets)
    set_access(source, draft, "open")
    set_access(source, second, "open")
    follow(mirror, source)
    assert (answers(mirror), mirror.findings(status=0)) == (without_key(source), set())
    set_access(source, draft, "closed")
    follow(mirror, source, ARKE_NODE_IS_PRIVATE="true")
    source.kill()
    assert "listens for peers" in mirror.cli("mirror", source.url, status=1).stderr


@pytest.mark.extended
def test_neither_gc_nor_a_killed_follower_loses_a_file_or_leaves_a_pin(rig):
    relay, mirror = Relay(rig, source := rig.server()), rig.store("kubo")

    def add_and_wait_for(act):
        entity = source.create({"note": unique(), "scan": unique(CHUNK + 1)})
        relay.once(file_of(source, entity, "scan"), act)  # the small file is on the node by then

    def kill_in_a_round():
        add_and_wait_for(lambda: follower.kill())
        follower = following(rig, mirror, relay)
        assert follower.wait(30) == -9

    kill_in_a_round()
    add_and_wait_for(lambda: mirror.kubo.cli("repo", "gc", check=False))
    follow(mirror, relay)
    pins = {source.read("/head")["cid"]}
    assert (pins_of(mirror), mirror.findings(status=0)) == (pins, set())
    kill_in_a_round()
    mirror.cli("mirror", "--promote")
    mirror.kubo.cli("repo", "gc")
    assert (pins_of(mirror), mirror.findings(status=0)) == (pins, set())
