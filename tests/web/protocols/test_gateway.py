"""CARs, with Kubo's own gateway as the judge of what belongs in them."""

import io
import socket
import time

import pytest
import requests

from arke.ipld import car
from arke.ipld.unixfs import CHUNK_SIZE
from arke.load.capacity import STALLED_SECONDS
from tests.support.damage import plant
from tests.support.parts import eventually, free_port
from tests.support.server import invalid, refused
from tests.support.trees import leaf, nested, parent
from tests.support.vectors import content

CAR = "application/vnd.ipld.car; version=1; order=dfs; dups=n"


def cids(reply):
    assert (reply.status_code, reply.headers["Content-Type"]) == (200, CAR), reply.text
    stream = io.BytesIO(reply.content)
    car.read_roots(stream.read)
    return [block.cid for block in car.read_blocks(stream.read)]


@pytest.fixture(scope="module")
def judged(module_rig):
    kubo, port = module_rig.kubo(), free_port()
    kubo.kill()
    kubo.cli("config", "Addresses.Gateway", f"/ip4/127.0.0.1/tcp/{port}")
    api = module_rig.server(kubo.start())
    entity = api.create({"a": content(600_000), "zeros": bytes(900_000)})
    api.append(api.append(entity, {"b": b"b"}))
    (folder := module_rig.path("folder")).mkdir()
    for number in range(200):
        (folder / f"file{number}").write_text(str(number))
    add, data = ["add", "-Q", "--chunker=size-100", "--max-file-links=3"], content(2000)
    twice = parent(*[parent(*(leaf(content(300, bytes([n]))) for n in range(3)))] * 2)
    plant(api, twice)
    return (
        api,
        f"http://127.0.0.1:{port}",
        {
            "balanced": kubo.cli(*add, "--cid-version=1", stdin=data),
            "version 0": kubo.cli(*add, "--cid-version=0", stdin=data),
            "inline": kubo.cli(*add, "--cid-version=1", "--inline", stdin=data + b"end"),
            "trickle": kubo.cli(*add, "--cid-version=1", "--trickle", stdin=data),
            "a subtree twice": twice[0].cid,
            "one block": api.upload(data),
            "sharded folder": kubo.cli("add", "-Qr", "--cid-version=1", str(folder)),
            "head": api.read("/head")["cid"],
        },
    )


RANGES = ["0:*", "0:0", "99:100", "100:199", "650:1000", "-250:*", "-9999:5", "499:-1000"]


@pytest.mark.parametrize(
    "query",
    [
        "",
        *(f"dag-scope={scope}" for scope in ("all", "entity", "block")),
        *(f"dag-scope=entity&entity-bytes={r}" for r in [*RANGES, "-300:-101", "1700:99999"]),
        "dag-scope=block&entity-bytes=0:5",
        "dag-scope=all&entity-bytes=0:5",
    ],
)
def test_a_car_holds_the_blocks_that_kubo_sends_in_the_same_order(judged, query):
    api, gateway, roots = judged
    for kind, cid in roots.items():
        path = f"/ipfs/{cid}?format=car&{query}"
        assert cids(api.get(path)) == cids(requests.get(gateway + path)), kind


def test_a_range_implies_the_entity_and_one_outside_the_file_gives_its_root(api):
    root = api.upload(data := content(3 * CHUNK_SIZE))
    path = f"/ipfs/{root}?format=car&entity-bytes="
    assert cids(api.get(f"{path}-1:*")) == [root, leaf(data[-CHUNK_SIZE:])[0].cid]
    for outside in (f"{len(data)}:*", "0:-9999999", "-5:5"):
        assert cids(api.get(path + outside)) == [root]


def test_each_selection_has_its_own_etag(api):
    path = f"/ipfs/{api.upload(b'a')}?format=car"
    queries = ["", "&dag-scope=block", *(f"&entity-bytes={r}" for r in RANGES)]
    tags = [api.get(path + query).headers["ETag"] for query in queries]
    held = {"If-None-Match": tags[3]}
    assert len(set(tags)) == len(tags)
    assert [q for q in queries if api.get(path + q, headers=held).status_code == 304] == [
        queries[3]
    ]


@pytest.mark.parametrize(
    "query",
    [
        *("dag-scope=", "dag-scope=most", "car-version=2", "car-order=bfs", "car-dups=maybe"),
        *(f"entity-bytes={r}" for r in ("", "5", "*:5", "9:5", "-5:-9", "a:b", "1:2:3")),
    ],
)
def test_a_bad_value_is_refused_by_name(api, query):
    invalid(api.get(f"/ipfs/{api.upload(b'a')}?format=car&{query}"), query.partition("=")[0])


@pytest.mark.parametrize("query", ["", "&entity-bytes=5:-5", "&car-dups=y"])
def test_no_block_is_sent_twice(api, query):
    api.upload(b"a")
    plant(api, tree := nested(leaf(b"again"), 7, 174))
    assert cids(api.get(f"/ipfs/{tree[0].cid}?format=car{query}")) == [b.cid for b in tree]


def stalled(api, path):
    line = socket.socket()
    line.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    line.connect(("127.0.0.1", int(api.env["ARKE_PORT"])))
    line.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    assert line.recv(12) == b"HTTP/1.1 200"
    return line


@pytest.mark.extended
def test_few_cars_are_sent_at_once_and_a_stalled_reader_gives_way(rig):
    api = rig.server()
    cid = api.upload(data := content(12_000_000))
    path = f"/ipfs/{cid}?format=car"
    for _ in range(8):
        rig.enter_context(stalled(api, path))
    refused(api.get(path), 429, "BUSY")
    assert api.get(f"/cat/{cid}").content == data
    time.sleep(STALLED_SECONDS)
    assert len(cids(eventually(lambda: api.get(path)))) == 47
