import io
import json
import socket

import pytest

from arke.ipld import car
from arke.ipld.cid import Cid
from tests.support.parts import eventually
from tests.support.server import invalid, refused
from tests.support.vectors import ABSENT, FILE_CIDS, content

NAMES = [
    "box 3; folder 2; item 9.tif",
    "letter #4 (1902?).pdf",
    "100%.txt",
    "Régistre 1820–1835.txt",
]
FORM = {"Content-Type": "multipart/form-data; boundary=B"}
PART = b'--B\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n'


def test_each_file_part_gives_one_item(api):
    sizes = [0, 1, 262144, 262145]
    files = [(f"f{size}", (name, content(size))) for size, name in zip(sizes, NAMES, strict=True)]
    assert api.ok("POST", "/upload", files=files, data={"comment": "not a file"}) == [
        {"name": f"f{size}", "filename": name, "cid": FILE_CIDS[size], "size": size}
        for size, name in zip(sizes, NAMES, strict=True)
    ]


@pytest.mark.parametrize("size", [0, 1, 1_000_000, 45613057])
def test_a_file_comes_back_byte_for_byte(api, size):
    cid = api.upload(content(size))
    reply = api.get(f"/cat/{cid}")
    assert (cid, reply.content) == (FILE_CIDS[size], content(size))
    assert reply.headers["Content-Type"] == "application/octet-stream"
    assert reply.headers["Cache-Control"] == "public, max-age=31536000, immutable"
    assert reply.headers["X-IPFS-CID"] == cid


@pytest.mark.parametrize(
    ("asked", "start", "end"),
    [
        ("0-0", 0, 1),
        ("262143-524288", 262143, 524289),
        ("999990-", 999990, 10**6),
        ("-5", 999995, 10**6),
        ("5-9999999", 5, 10**6),
    ],
)
def test_a_range_gives_just_those_bytes(api, asked, start, end):
    reply = api.get(f"/cat/{api.upload(content(10**6))}", headers={"Range": f"bytes={asked}"})
    assert (reply.status_code, reply.content) == (206, content(10**6)[start:end])
    assert reply.headers["Content-Range"] == f"bytes {start}-{end - 1}/1000000"


def test_head_etag_and_a_range_past_the_end(api):
    path = f"/cat/{api.upload(b'hello')}"
    head = api.request("HEAD", path)
    assert (head.status_code, head.headers["Content-Length"], head.content) == (200, "5", b"")
    assert api.get(path, headers={"If-None-Match": head.headers["ETag"]}).status_code == 304
    assert api.get(path, headers={"Range": "bytes=5-"}).status_code == 416
    assert api.get(path, headers={"Range": "bytes=1-", "If-Range": '"old"'}).content == b"hello"


@pytest.mark.parametrize("route", ["cat", "ipfs"])
def test_stored_content_never_runs_as_the_site(api, route):
    cid = api.upload(b"<script>alert(1)</script>")
    headers = api.get(f"/{route}/{cid}", params={"filename": 'é"\r\nX: y.html'}).headers
    assert headers["Content-Security-Policy"].startswith("sandbox;")
    assert headers["X-Content-Type-Options"] == "nosniff"
    assert headers["Content-Disposition"].endswith("UTF-8''%C3%A9%22%0D%0AX%3A%20y.html")
    assert "X" not in headers


def test_the_gateway_serves_raw_blocks_and_cars(api):
    entity = api.create({"big": content(300_000)})
    cid = Cid(entity["tip"])
    assert cid.matches(api.get(f"/ipfs/{cid}?format=raw").content)
    stream = io.BytesIO(api.get(f"/ipfs/{cid}", headers={"Accept": car.MEDIA_TYPE}).content)
    assert car.read_roots(stream.read) == [cid]
    blocks = list(car.read_blocks(stream.read))
    assert b"".join(block.data for block in blocks[2:]) == content(300_000)
    invalid(api.get(f"/cat/{cid}"), "not a file")


@pytest.mark.parametrize(
    "path", ["/cat/{}", "/ipfs/{}", "/ipfs/{}?format=raw", "/ipfs/{}?format=car"]
)
def test_an_absent_cid_is_not_found_and_a_malformed_one_is_invalid(api, path):
    refused(api.get(path.format(ABSENT)), 404, "NOT_FOUND")
    invalid(api.get(path.format("bafy")), "not a CID")


@pytest.mark.parametrize(
    "body",
    [b"", b"--B--\r\n", PART + b"no end", PART + b"x" * 600_000, b"--B\r\n\xff\r\n\r\n"],
    ids=len,
)
def test_a_malformed_upload_gives_no_cid(api, body):
    invalid(api.request("POST", "/upload", data=body, headers=FORM))


def test_an_upload_must_be_a_form(api):
    invalid(api.post("/upload", {"file": "x"}), "multipart/form-data")


def test_a_cut_off_upload_leaves_nothing_and_the_server_goes_on(api):
    with socket.create_connection(("127.0.0.1", int(api.env["ARKE_PORT"]))) as line:
        head = f"POST /upload HTTP/1.1\r\nHost: localhost\r\nContent-Length: {10**8}\r\n"
        line.sendall(f"{head}Content-Type: {FORM['Content-Type']}\r\n\r\n".encode())
        line.sendall(PART + content(5_000_000, b"cut"))
        line.shutdown(socket.SHUT_WR)
        assert b"baf" not in line.recv(9999)
    eventually(lambda: not list(api.data.glob("node/scratch/*")))
    assert api.upload(content(1)) == FILE_CIDS[1]


def test_the_limits_on_an_upload_hold(rig):
    api = rig.server(ARKE_MAX_UPLOAD_BYTES="2000", ARKE_MAX_UPLOAD_PARTS="2")
    refused(api.post("/upload", files={"f": ("f", b"x" * 2001)}), 413, "TOO_LARGE", "2,000")
    unsized = iter([PART, b"x" * 2001, b"\r\n--B--\r\n"])
    refused(api.request("POST", "/upload", data=unsized, headers=FORM), 413, "TOO_LARGE")
    refused(api.post("/upload", files=[("f", ("f", b"x"))] * 3), 413, "TOO_LARGE", "2 parts")


def test_a_file_added_to_kubo_by_others_is_pinned_before_it_is_accepted(rig):
    api, data = rig.server("kubo"), content(700_000)
    old_cid = api.kubo.cli("add", "-Q", "--pin=false", "--cid-version=0", stdin=data)
    entity = api.ok("POST", "/entities", {"components": {"scan": old_cid}})
    api.kubo.cli("repo", "gc")
    assert api.follow(f"{entity['ark']}/scan").content == data
    assert (
        api.get(f"/cat/{old_cid}", headers={"Range": "bytes=262100-262200"}).content
        == data[262100:262201]
    )


@pytest.mark.extended
@pytest.mark.parametrize("online", [True, False])
def test_a_folder_or_a_partial_file_on_kubo_is_no_component(rig, online):
    api = rig.server(rig.kubo(online=online), ARKE_NODE_TIMEOUT="100")
    folder = json.loads(api.kubo.rpc("files/stat", "/").text)["Hash"]
    invalid(api.post("/entities", {"components": {"box": folder}}), "'box'", "not a file")
    partial = api.kubo.cli("add", "-Q", "--pin=false", "--cid-version=1", stdin=content(700_000))
    api.kubo.cli("block", "rm", api.kubo.cli("refs", partial).split()[-1])
    invalid(api.post("/entities", {"components": {"half": partial}}), "'half'", "only part")
    assert partial not in api.kubo.pins()
    api.kubo.cli("repo", "gc")  # which would wait for a pin that hangs
