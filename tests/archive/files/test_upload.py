"""An upload is stored whole or not at all, and keeps nobody else waiting."""

import http.client
import json
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from arke.ipld import unixfs
from tests.support.folders import live_files
from tests.support.parts import eventually
from tests.support.pictures import RED, another, corners, decoded, stored
from tests.support.rig import NODES
from tests.support.server import invalid, refused
from tests.support.vectors import content

FORM = {"Content-Type": "multipart/form-data; boundary=boundary"}
PART = b'--boundary\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n'
END = b"--boundary--\r\n"
MOST_BYTES, MOST_PARTS = 16_000_000, 1100


def parts(*files):
    return b"".join(PART + data + b"\r\n" for data in files)


def cid_of(data):
    builder = unixfs.Builder()
    for at in range(0, len(data), unixfs.CHUNK_SIZE):
        builder.add(data[at : at + unixfs.CHUNK_SIZE])
    return builder.finish()


def waiting(api):
    """The sizes of the files that uploads have staged."""
    return [stat.st_size for path, stat in live_files(api.data).items() if "scratch" in path.parts]


def begin(api, body, length):
    line = http.client.HTTPConnection(api.url.removeprefix("http://"), timeout=60)
    line.request("POST", "/upload", body, FORM | {"Content-Length": str(length)})
    return closing(line)


@pytest.fixture(scope="module", params=NODES)
def limited(request, module_rig):
    return module_rig.server(
        request.param, ARKE_MAX_UPLOAD_BYTES=str(MOST_BYTES), ARKE_MAX_UPLOAD_PARTS=str(MOST_PARTS)
    )


@pytest.mark.parametrize("fault", ["too large", "too many parts", "malformed", "cut off"])
def test_a_refused_upload_keeps_none_of_its_earlier_parts(limited, fault):
    api, salt = limited, fault.encode()
    old = {api.upload(data): data for data in (b"old", content(300_000, b"old"))}
    new = [
        content(600_000, salt),
        *(b"%d %b" % (number, salt) for number in range(1001)),
        *(b"%d %b" % (number, salt) + bytes(250_000) for number in range(36)),
    ]
    body, pins = parts(*old.values(), *new), api.kubo and api.kubo.pins()
    if fault == "cut off":
        with begin(api, body + PART, MOST_BYTES) as line:
            eventually(lambda: sum(waiting(api)) > 9_000_000)
            line.sock.shutdown(socket.SHUT_RDWR)
    else:
        rest, status = {
            "too large": (parts(bytes(7_000_000)) + END, 413),
            "too many parts": (parts(*[b"x"] * 100) + END, 413),
            "malformed": (b"--boundary\r\n\xff\r\n\r\n", 400),
        }[fault]
        reply = api.request("POST", "/upload", data=iter([body, rest]), headers=FORM)
        assert reply.status_code == status
    eventually(lambda: not waiting(api))
    for cid in map(cid_of, [new[0], new[1], new[1000], new[1002], new[-1]]):
        refused(api.get(f"/cat/{cid}"), 404, "NOT_FOUND")
        invalid(api.post("/entities", {"components": {"a": cid}}), "does not have")
    if api.kubo:
        assert api.kubo.pins() == pins
        api.kubo.cli("repo", "gc")
    assert {cid: api.get(f"/cat/{cid}").content for cid in old} == old


@pytest.mark.parametrize(
    ("size", "count"), [(700_000, 3), (800_000, 30), (5 << 20, 4), (4 << 20, 40)]
)
def test_files_of_every_size_in_one_upload_outlast_gc(limited, size, count):
    small = (b"%d of %d" % (number, count) + bytes(99_000) for number in range(count))
    files = [content(size), *small, content(300_000, b"%d" % count)]
    stored = limited.ok("POST", "/upload", data=parts(*files, files[0]) + END, headers=FORM)
    if limited.kubo:
        limited.kubo.cli("repo", "gc")
    assert [limited.get(f"/cat/{item['cid']}").content for item in stored] == [*files, files[0]]
    assert not waiting(limited)


@pytest.mark.parametrize("node", NODES)
def test_an_upload_that_a_crash_ends_is_cleared_away_at_the_next_start(rig, node):
    api = rig.server(node)
    with begin(api, PART + content(3_000_000), 10**7):
        eventually(lambda: waiting(api))
        api.kill()
    api.start()
    assert not [*api.data.glob("scratch/*"), *api.data.glob("node/scratch/*")]


def test_one_upload_does_not_clear_away_another(limited):
    body = parts(data := content(3_000_000, b"slow")) + END
    with begin(limited, body[:-1000], len(body)) as line:
        eventually(lambda: waiting(limited))
        limited.upload(content(5_000_000, b"quick"))
        line.send(body[-1000:])
        [stored] = json.load(line.getresponse())
    assert limited.get(f"/cat/{stored['cid']}").content == data


@pytest.mark.parametrize(("node", "size"), [("kubo", 700_000), ("embedded", 200_000)])
def test_an_upload_that_fills_the_data_folder_leaves_nothing(rig, node, size):
    api = rig.store(node, data=rig.small_disk("32m") / "data")
    api.log = rig.path("log")
    # On the embedded node they can wait, but there is no room to store them too.
    files = [b"%d" % number + bytes(size) for number in range(100)]
    reply = api.start().request("POST", "/upload", data=parts(*files) + END, headers=FORM)
    refused(reply, 507, "NO_SPACE")
    refused(api.get(f"/cat/{cid_of(files[0])}"), 404, "NOT_FOUND")
    assert not waiting(api)
    assert api.upload(files[0]) == cid_of(files[0])


@pytest.mark.extended
def test_gc_and_writes_go_on_while_an_upload_waits_for_its_client(rig):
    api, data = rig.server("kubo"), content(20_000_000)
    body = parts(data) + END
    with begin(api, body[:-1000], len(body)) as line:
        subprocess.run([api.kubo.binary, "repo", "gc"], env=api.kubo.env, timeout=30, check=True)
        entity = api.create()
        assert api.tip_on_node(entity["pi"]) == entity["tip"]
        line.send(body[-1000:])
        [stored] = json.load(line.getresponse())
    assert api.get(f"/cat/{stored['cid']}").content == data


@pytest.fixture
def behind_proxy(rig):
    proxy = rig.proxy(kubo := rig.kubo())
    return rig.server(kubo, ARKE_IPFS_URL=proxy.url, ARKE_NODE_TIMEOUT="3"), proxy


def test_gc_takes_no_block_of_a_file_that_kubo_has_but_has_not_pinned_yet(behind_proxy):
    (api, proxy), data = behind_proxy, content(9_000_000)
    pins = api.kubo.pins()
    proxy.set("hang", on="cid-codec=dag-pb")
    with ThreadPoolExecutor() as threads:
        upload = threads.submit(api.upload, data)
        assert proxy.struck.wait(30)
        api.kubo.rpc("repo/gc")
        proxy.resume.set()
    assert api.get(f"/cat/{upload.result()}").content == data
    assert api.kubo.pins() == pins | {upload.result()}


@pytest.mark.extended
@pytest.mark.parametrize(("step", "size"), [("pin-roots=true", 5), ("pin=true", 5_000_000)])
def test_an_upload_waits_out_a_gc_that_outlasts_the_timeout(rig, step, size):
    proxy = rig.proxy(kubo := rig.kubo())
    api = rig.server(kubo, ARKE_IPFS_URL=proxy.url, ARKE_NODE_TIMEOUT="1.5")
    proxy.set("hang", on=step)  # as GC holds up every call that pins
    with ThreadPoolExecutor() as threads:
        upload = threads.submit(api.upload, content(size))
        with pytest.raises(TimeoutError):
            upload.result(2.5)
        proxy.resume.set()
    assert upload.result() in kubo.pins()


@pytest.mark.extended
@pytest.mark.parametrize("end", ["failure", "outage", "crash"])
def test_an_upload_that_ends_on_its_way_to_kubo_leaves_no_pin_and_takes_none(behind_proxy, end):
    api, proxy = behind_proxy
    old, new = content(5_000_000, b"old"), content(600_000, b"new")
    api.upload(old)
    pins = api.kubo.pins()
    proxy.set("lose" if end == "failure" else "hang", on="pin-roots=false")
    with ThreadPoolExecutor() as threads:
        body = parts(old, new, b"small") + END
        upload = threads.submit(api.request, "POST", "/upload", data=body, headers=FORM)
        assert proxy.struck.wait(30)
        if end == "crash":
            api.kill()
        elif end == "outage":
            proxy.set("drop")
            proxy.resume.set()
    proxy.set(None)
    if end == "crash":
        api.start()
    else:
        refused(upload.result(), 503, "IPFS_ERROR")
    if end == "outage":
        assert api.kubo.pins() > pins
        api.upload(old)
    assert (api.kubo.pins(), waiting(api)) == (pins, [])
    api.kubo.cli("repo", "gc")
    assert api.get(f"/cat/{cid_of(old)}").content == old
    assert not api.kubo.has(cid_of(new))


@pytest.mark.extended
def test_kubo_and_postgresql_need_no_data_folder_that_can_be_written(rig):
    subprocess.run(["mount", "-o", "remount,ro", disk := rig.small_disk("1m")], check=True)
    (temporary := rig.path("tmp")).mkdir()
    api = rig.store("kubo", data=disk / "data", TMPDIR=str(temporary), **rig.catalog("postgres"))
    api.log = rig.path("log")
    assert api.start().upload(content(600_000)) == cid_of(content(600_000))
    assert corners(decoded(api.get(f"/thumbnails/{stored(api, another())}"))) == [RED] * 4
    api.create({"metadata": {"title": "Harbour"}})
    eventually(lambda: api.read("/api/v1/search", q="harbour")["total"] == 1)
    [derived] = temporary.iterdir()
    assert {"pictures", "search"} <= {path.name for path in derived.iterdir()}
    api.stop()
    assert not list(temporary.iterdir())
