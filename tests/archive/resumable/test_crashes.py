"""Resumable uploads through kills of either end, several processes, and a node that is away."""

import subprocess
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.conftest import SETUPS, started
from tests.support import tus
from tests.support.closure import CHUNK, unique
from tests.support.parts import eventually
from tests.support.server import clean_environment, refused
from tests.support.vectors import content

# It sends a part, says where, and waits to be killed.
TUSPY = """
import sys
from tusclient.client import TusClient
uploader = TusClient(sys.argv[1]).uploader(sys.argv[2], chunk_size=300_000)
uploader.upload(stop_at=600_000)
print(uploader.url, flush=True)
sys.stdin.read()
"""


@pytest.mark.parametrize("setup", [*SETUPS, "bucket+sqlite"])
def test_tuspy_and_the_server_are_killed_and_only_the_rest_is_sent(rig, setup, tmp_path):
    api, data = started(rig, setup), unique(5 * CHUNK + 3)
    (path := tmp_path / "film").write_bytes(data)
    command = [sys.executable, "-c", TUSPY, f"{api.url}/uploads", path]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=clean_environment(), text=True, **pipes) as client:
        url = client.stdout.readline().strip()
        client.kill()
    api.kill()
    assert tus.offset_of(api.start(), url) == 600_000
    cid = tus.finish(api, url, data)
    api.kill()
    assert tus.head(api.start(), url).headers["Arke-Cid"] == cid
    assert api.get(f"/cat/{cid}").content == data
    assert api.post("/entities", {"components": {"film": cid}}).ok
    api.cli("verify")


def test_what_a_killed_server_had_not_synced_is_written_over(rig):
    api, data = rig.server(), content(6 << 20)
    url = tus.partly_sent(api, data, CHUNK + 5)
    with tus.open_patch(api, url, CHUNK + 5, len(data) - CHUNK - 5) as connection:
        connection.send(data[CHUNK + 5 : 4 << 20])
        eventually(lambda: tus.bytes_on_disk(api, url) > 2 << 20)
        api.kill()
    offset = tus.offset_of(api.start(), url)
    assert CHUNK + 5 <= offset <= 4 << 20
    [path] = (path for path in tus.files_of(api, url) if path.name == "data")
    path.write_bytes(data[:offset] + bytes(1 << 20))  # as a loss of power may leave it
    cid = tus.finish(api, url, data)
    assert api.get(f"/cat/{cid}").content == data and cid == api.upload(data)


def test_the_file_is_stored_without_a_copy_and_a_kill_just_after_that_loses_nothing(rig):
    api, data = rig.server(), unique(3 * CHUNK)
    url = tus.partly_sent(api, data, CHUNK)
    [(path, stat)] = (item for item in tus.files_of(api, url).items() if item[0].name == "data")
    (api.data / "uploads/finished").rmdir()
    (api.data / "uploads/finished").touch()  # so the last step fails, after the node has the file
    assert tus.patch(api, url, CHUNK, data[CHUNK:]).status_code == 503
    api.kill()
    (api.data / "uploads/finished").unlink()
    (api.data / "uploads/finished").mkdir()
    cid = tus.head(api.start(), url).headers["Arke-Cid"]
    assert (api.data / "node/files" / cid).stat().st_ino == stat.st_ino and not path.exists()
    assert api.get(f"/cat/{cid}").content == data


@pytest.mark.extended
def test_storing_outlasts_the_client_an_outage_and_a_kill(rig):
    proxy = rig.proxy(kubo := rig.kubo())
    api = rig.server(kubo, ARKE_IPFS_URL=proxy.url, ARKE_NODE_TIMEOUT="120")

    def send_all(connection, data):
        proxy.resume.clear()
        proxy.set("hang", on="/api/v0/dag/import", times=1)
        connection.send(data)
        assert proxy.struck.wait(30)

    url = tus.begin(api, len(data := unique(3 * CHUNK)))
    with tus.open_patch(api, url, 0, len(data)) as connection:
        send_all(connection, data)
    waited = tus.head(api, url)
    assert (waited.status_code, waited.headers["Arke-Storing"]) == (503, "1")
    proxy.resume.set()
    assert api.get(f"/cat/{tus.head(api, url).headers['Arke-Cid']}").content == data

    url = tus.begin(api, len(data := unique(3 * CHUNK)))
    with tus.open_patch(api, url, 0, len(data)) as connection:
        send_all(connection, data)
        api.kill()
    api.start()
    proxy.set("drop", on="/api/v0/dag/import")
    refused(tus.patch(api, url, len(data), b""), 503, "IPFS_ERROR")
    proxy.set(None)
    assert api.get(f"/cat/{tus.head(api, url).headers['Arke-Cid']}").content == data


@pytest.mark.extended
def test_workers_share_an_upload_and_of_rival_requests_none_mixes_its_bytes_in(rig):
    api = rig.store().start("--workers", "2")
    size, closing = 4 * CHUNK, {"Connection": "close"}
    for _ in range(5):
        url, sent = tus.begin(api, size), b""
        while len(sent) < size:
            rivals = [unique(min(300_000, size - len(sent))) for _ in range(4)]
            with ThreadPoolExecutor(4) as pool:
                replies = [pool.submit(tus.patch, api, url, len(sent), x, closing) for x in rivals]
            assert {reply.result().status_code for reply in replies} <= {204, 409}
            state = tus.head(api, url, closing).headers
            arrived = int(state["Upload-Offset"]) - len(sent)
            [sent] = {
                both
                for both in (sent + rival[:arrived] for rival in rivals)
                if f"{zlib.crc32(both):08x}" == state["Arke-Crc32"]
            }
            if not arrived:
                assert tus.patch(api, url, len(sent), rivals[0], closing).status_code == 204
                sent += rivals[0]
        assert api.get(f"/cat/{tus.head(api, url).headers['Arke-Cid']}").content == sent
    assert "Traceback" not in api.log.read_text()
