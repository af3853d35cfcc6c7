"""Uploads that resume, through a proxy that cuts them and counts the bytes that are sent."""

import json
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import pairwise

import pytest

from arke import hash_cache
from arke.client import ArkeError, Client, Unreachable, _content, _resumable
from arke.hashed_file import HashedFile
from arke.ingest.operations import ingest
from arke.ingest.options import IngestOptions
from arke.ingest.remote_archive import RemoteArchive
from arke.jobs.progress import SILENT
from tests.support import tus
from tests.support.ingesting import keyed
from tests.support.parts import eventually
from tests.support.processes import clean_environment, start_arke
from tests.support.release import LAST_RELEASE, released_code

__all__ = ["keyed"]

MIB = 1 << 20
SIZE = 20 * MIB
SLACK = 3 * MIB
"""The headers, and the one request that a cut may lose."""


@pytest.fixture(autouse=True)
def pauses(monkeypatch, tmp_path):
    """Work to do in place of the pauses between tries, which otherwise take no time."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(_resumable, "_REQUEST_BYTES", 2 * MIB)
    steps = []
    clock = type("Time", (), {"sleep": lambda _: steps and steps.pop(0)()})
    monkeypatch.setattr(_resumable, "time", clock)
    return steps


@pytest.fixture
def reel(tmp_path):
    (tmp_path / "in").mkdir()
    (path := tmp_path / "in" / "reel.bin").write_bytes(os.urandom(SIZE))
    return path


@pytest.fixture
def proxy(rig, keyed):
    return rig.proxy(keyed)


@pytest.fixture
def client(keyed, proxy):
    with Client(proxy.url, keyed.key) as client:
        yield client


@pytest.fixture
def blind_stat(monkeypatch):
    """As on a file system that has no time of the last change."""
    stamp_of = hash_cache._stamp_of
    monkeypatch.setattr(hash_cache, "_stamp_of", lambda path: stamp_of(path)[:2])


def edit(path, *places):
    """Change some bytes, and keep the size and the time of modification."""
    before = path.stat()
    with path.open("r+b") as file:
        for place in places:
            file.seek(place)
            file.write(os.urandom(16))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def give_up():
    raise KeyboardInterrupt


def cut_off(proxy, pauses, work):
    """Do the work until half of the file is sent."""
    proxy.sever(SIZE // 2)
    pauses.append(give_up)
    with pytest.raises(KeyboardInterrupt):
        work()
    proxy.sent = 0


def run(client, reel, **options):
    options, messages = IngestOptions(**options), []
    folder, archive = hash_cache.user_folder(), RemoteArchive(client)
    result = ingest(archive, reel.parent, options, SILENT, messages.append, hash_folder=folder)
    return result, " ".join(message.text for message in messages)


def holds(api, cid, data):
    return api.get(f"/cat/{cid}").content == data


def stored(api, pi):
    return api.read(f"/entities/{pi}")["components"].get("reel_bin")


def test_after_each_cut_only_what_is_missing_is_sent(keyed, proxy, client, reel):
    proxy.sever(7 * MIB), proxy.sever(18 * MIB)
    shown = []
    cid = client.upload(reel, access="hidden", progress=lambda *both: shown.append(both))
    assert SIZE < proxy.sent < SIZE + 2 * SLACK
    assert holds(keyed, cid, reel.read_bytes())
    assert keyed.get(f"/cat/{cid}", key="").status_code == 404
    assert (shown[0], shown[-1], max(shown)) == ((0, SIZE), (SIZE, SIZE), (SIZE, SIZE))
    assert all(after - before <= MIB for (before, _), (after, _) in pairwise(shown))


def test_a_lost_reply_to_the_last_request_costs_no_bytes(keyed, proxy, client):
    proxy.set("lose", on=f"Upload-Offset: {SIZE - 2 * MIB}", times=1)
    cid = client.upload(data := os.urandom(SIZE))
    assert proxy.struck.is_set() and proxy.sent < SIZE + MIB
    assert holds(keyed, cid, data)


def test_the_tries_are_bounded_while_none_gets_further(proxy, client, reel, pauses):
    pauses += [lambda: None] * 10
    proxy.set("drop", on="PATCH /uploads/")
    with pytest.raises(Unreachable, match="Cannot reach"):
        client.upload(reel)
    assert len(pauses) == 3


def test_an_upload_outlasts_the_death_of_its_server(rig, reel, pauses):
    proxy = rig.proxy(api := rig.server())
    proxy.sever(17 * MIB, api.kill)
    pauses += [lambda: None, api.start]
    cid = Client(proxy.url).upload(reel)
    assert not pauses and proxy.sent < SIZE + SLACK
    assert holds(api, cid, reel.read_bytes())


def test_an_ingest_that_was_killed_sends_only_the_rest_even_from_another_machine(
    keyed, proxy, reel, tmp_path
):
    words, env = ["ingest", reel.parent, "--access", "hidden"], {"ARKE_URL": proxy.url}
    started, cid = threading.Event(), HashedFile.of(reel).cid
    url = tus.begin(keyed, SIZE, "?access=hidden", cid=cid)  # the run finds this one

    def kill():
        started.wait()
        process.kill()
        eventually(lambda: tus.bytes_on_disk(keyed, url) > SIZE // 2)
        killed.set()

    killed = threading.Event()
    proxy.sever(SIZE - MIB, kill)
    process = start_arke(words, clean_environment() | env | {"ARKE_KEY": keyed.key})
    started.set()
    with process.stdout, process.stderr:
        assert process.wait(120) == -9
    assert killed.wait(120)
    missing, proxy.sent = SIZE - tus.offset_of(keyed, url), 0
    result = keyed.cli_json(*words, **env, XDG_CACHE_HOME=str(tmp_path / "elsewhere"))
    assert missing < proxy.sent < missing + MIB // 8 < SIZE * 0.6
    assert stored(keyed, result["pi"]) == cid and holds(keyed, cid, reel.read_bytes())
    assert keyed.get(f"/cat/{cid}", key="").status_code == 404
    assert len(list((tmp_path / "elsewhere/arke/hashes").iterdir())) == 1


@pytest.mark.parametrize("by", ["upload", "ingest"])
def test_a_rerun_sends_before_it_hashes(proxy, client, reel, pauses, monkeypatch, by):
    work = (lambda: client.upload(reel)) if by == "upload" else (lambda: run(client, reel))
    cut_off(proxy, pauses, work)
    sent_when_hashed, of = [], HashedFile.of

    def watched(source, *rest):
        sent_when_hashed.extend([proxy.sent] * (source == reel))
        return of(source, *rest)

    monkeypatch.setattr(HashedFile, "of", watched)
    work()
    (sent,) = sent_when_hashed
    assert SIZE // 2 - MIB < sent <= proxy.sent < SIZE // 2 + SLACK


def test_an_upload_that_is_gone_starts_again_and_is_still_hidden(
    keyed, proxy, client, reel, pauses
):
    cid = HashedFile.of(reel).cid
    proxy.sever(SIZE // 2)
    pauses.append(lambda: tus.delete(keyed, tus.begin(keyed, SIZE, "?access=hidden", cid=cid)))
    assert client.upload(reel, access="hidden") == cid
    assert proxy.sent > 1.5 * SIZE and holds(keyed, cid, reel.read_bytes())
    assert keyed.get(f"/cat/{cid}", key="").status_code == 404


@pytest.mark.extended
def test_a_hidden_upload_does_not_go_on_with_an_open_one(keyed, proxy, client, reel, pauses):
    cut_off(proxy, pauses, lambda: client.upload(reel))
    cid = client.upload(reel, access="hidden")
    assert keyed.get(f"/cat/{cid}", key="").status_code == 404


@pytest.mark.extended
def test_a_file_that_changed_between_two_runs_is_stored_as_it_is(
    keyed, proxy, client, reel, pauses
):
    cut_off(proxy, pauses, lambda: run(client, reel))
    edit(reel, 0, SIZE - 16)
    result, _ = run(client, reel)
    assert result.ok and holds(keyed, stored(keyed, result.pi), reel.read_bytes())


@pytest.mark.parametrize("places", [(0,), (0, SIZE - 16)], ids=["sent", "sent and unsent"])
@pytest.mark.parametrize("by", [pytest.param("upload", marks=pytest.mark.extended), "ingest"])
def test_a_change_that_stat_does_not_show_is_neither_lost_nor_mixed_in(
    keyed, proxy, client, reel, pauses, blind_stat, by, places
):
    old = reel.read_bytes()
    cut_off(proxy, pauses, lambda: client.upload(reel))
    edit(reel, *places)
    if by == "ingest":
        result, said = run(client, reel)
        assert not (result.ok or stored(keyed, result.pi)) and "it changed" in said
        cid = stored(keyed, run(client, reel)[0].pi)
    else:
        cid = client.upload(reel)
    new = reel.read_bytes()
    assert holds(keyed, cid, new)
    if len(places) > 1:
        mix = HashedFile.of(old[: SIZE // 2] + new[SIZE // 2 :]).cid
        assert keyed.get(f"/cat/{mix}").status_code == 404


@pytest.mark.parametrize("dry_run", [False, pytest.param(True, marks=pytest.mark.extended)])
def test_a_stored_file_is_not_taken_for_unchanged_on_a_remembered_hash(
    keyed, client, reel, blind_stat, dry_run
):
    assert run(client, reel)[0].ok
    edit(reel, 0)
    result, said = run(client, reel, dry_run=dry_run)
    assert not result.ok and "reel.bin: it changed" in said
    assert holds(keyed, stored(keyed, run(client, reel)[0].pi), reel.read_bytes())


@pytest.mark.parametrize("change", ["sent", "sent and unsent", "shrunk", "gone"])
def test_a_file_that_changes_while_it_is_sent_is_refused(
    keyed, proxy, client, reel, pauses, change
):
    old = reel.read_bytes()
    changes = {
        "sent": lambda: edit(reel, 0),
        "sent and unsent": lambda: edit(reel, 0, SIZE - 16),
        "shrunk": lambda: os.truncate(reel, SIZE - 1),
        "gone": reel.unlink,
    }
    proxy.sever(SIZE // 2)
    pauses.append(changes[change])
    with pytest.raises(ArkeError, match="changed while it was being sent"):
        client.upload(reel)
    if change == "sent and unsent":
        mix = HashedFile.of(old[: SIZE // 2] + reel.read_bytes()[SIZE // 2 :]).cid
        assert keyed.get(f"/cat/{mix}").status_code == 404
    if change == "gone":  # as a disk that was unplugged. What the server has is still good.
        reel.write_bytes(old)
        assert holds(keyed, client.upload(reel), old) and proxy.sent < SIZE + SLACK


@pytest.mark.parametrize(
    "entry", [b"", b"[1", b"null", b"[1, 2, 3]", b"\xff", "bad cid", "a folder"]
)
def test_a_damaged_cache_is_as_good_as_none(reel, tmp_path, entry):
    right = hash_cache.HashCache(tmp_path / "hashes").guess(reel)
    (path,) = (tmp_path / "hashes").iterdir()
    if entry == "a folder":
        path.unlink(), path.mkdir()
    else:
        stamp = json.loads(path.read_text())[0]
        path.write_bytes(json.dumps([stamp, "x", "y"]).encode() if entry == "bad cid" else entry)
    assert hash_cache.HashCache(tmp_path / "hashes").guess(reel) == right


def test_a_plain_upload_stores_no_changed_file_and_still_stores_the_others(keyed, client, tmp_path):
    paths = [tmp_path / name for name in "abc"]
    for path in paths:
        path.write_bytes(os.urandom(2 * MIB))
    first, changed, last = map(HashedFile.of, paths)
    edit(changed.source, MIB)
    assert _content.upload(client._http, [first, changed, last], False) == [first.cid, "", last.cid]
    assert keyed.get(f"/cat/{HashedFile.of(changed.source).cid}").status_code == 404
    assert holds(keyed, last.cid, last.source.read_bytes())


def test_old_hashes_are_forgotten(reel, tmp_path):
    (folder := tmp_path / "hashes").mkdir()
    (folder / "new").touch(), (folder / "old").touch(), os.utime(folder / "old", (0, 0))
    hash_cache.HashCache(folder).guess(reel)
    assert (folder / "new").exists() and not (folder / "old").exists()


@pytest.mark.extended
def test_a_file_over_the_limit_fails_alone_and_is_not_sent(rig, reel):
    proxy = rig.proxy(rig.server(ARKE_MAX_UPLOAD_BYTES=str(SIZE - 1)))
    (reel.parent / "note.txt").write_text("Reel 1")
    result, said = run(Client(proxy.url), reel)
    assert (result.created, result.failed) == (1, 1) and "reel.bin" in said and "at most" in said
    assert proxy.sent < MIB


@pytest.mark.extended
def test_a_job_keeps_no_unfinished_upload_and_remembers_no_hash(rig, reel, tmp_path):
    api = rig.server(XDG_CACHE_HOME=str(tmp_path / "cache"))
    files = {
        "table": ("reels.csv", "id,file\na,reel.bin\n"),
        "files": ("reel.bin", reel.read_bytes()),
    }
    assert api.post("/tables/ingest", files=files).json()["result"]["failed"] == 0
    assert holds(api, HashedFile.of(reel).cid, reel.read_bytes())
    assert not tus.files_of(api) and not (tmp_path / "cache/arke").exists()


@pytest.fixture
def mock_server():
    """Starts servers that give each method a fixed reply, and list what they are asked."""
    servers = []

    def start(**replies):
        asked = []

        class Handler(BaseHTTPRequestHandler):
            def answer(self):
                self.rfile.read(int(self.headers.get("Content-Length", 0)))
                asked.append(f"{self.command} {self.path}")
                status, headers, body = replies.get(
                    f"{self.command}_{self.path[1:8]}", (404, {}, b"")
                )
                self.send_response(status)
                for header in (headers | {"Content-Length": len(body)}).items():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(body)

            do_POST = do_HEAD = do_PATCH = answer

        servers.append(server := HTTPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        return f"http://127.0.0.1:{server.server_port}", asked

    yield start
    for server in servers:
        server.shutdown(), server.server_close()


@pytest.mark.parametrize("status", [201, 307])
def test_no_location_leads_the_key_to_another_origin(mock_server, reel, status):
    other, asked_of_other = mock_server()
    url, asked = mock_server(POST_uploads=(status, {"Location": f"{other}/uploads/abc"}, b""))
    with pytest.raises(Unreachable):
        Client(url, "key").upload(reel)
    assert ("HEAD /uploads/abc" in asked) == (status == 201) and not asked_of_other


def test_servers_that_keep_losing_the_upload_get_a_plain_one(mock_server, reel):
    cid = HashedFile.of(reel).cid
    url, asked = mock_server(
        POST_uploads=(201, {"Location": "/uploads/abc"}, b""),
        POST_upload=(200, {}, json.dumps([{"cid": cid}]).encode()),
    )
    assert Client(url).upload(reel) == cid
    assert asked == ["POST /uploads", "HEAD /uploads/abc"] * 3 + ["POST /upload"]


@pytest.mark.extended
def test_a_released_server_gets_a_plain_upload(rig, reel):
    proxy = rig.proxy(
        old := rig.server(**released_code(LAST_RELEASE), ARKE_ADMIN_KEY=(key := "k" * 40))
    )
    old.key = key
    assert tus.beginning(old, SIZE).status_code in (404, 405)
    cid = Client(proxy.url, key).upload(data := os.urandom(SIZE), access="hidden")
    assert holds(old, cid, data) and old.get(f"/cat/{cid}", key="").status_code == 404
    result = old.cli_json("ingest", reel.parent, ARKE_URL=proxy.url)
    assert holds(old, stored(old, result["pi"]), reel.read_bytes())
    assert proxy.sent < 2 * SIZE + MIB
