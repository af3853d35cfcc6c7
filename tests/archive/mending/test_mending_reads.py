"""A read that meets damage records it, and gets the right bytes from any place that has them."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest

from arke.archive.files.reader import Damaged
from arke.archive.startup import connect
from arke.catalog import damage
from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE
from arke.model.errors import NodeError, NoSpace
from arke.settings import Settings
from tests.support.closure import destroy, file_of, is_on_node, traces, unique
from tests.support.copying import add_copy, sync
from tests.support.damage import flip_byte, remove_block, run_sql
from tests.support.parts import eventually
from tests.support.pdfs import pdf
from tests.support.searching import described, titles
from tests.support.server import refused


@pytest.fixture(scope="module")
def copied(module_rig):
    server = module_rig.server()
    add_copy(server, "usb")
    return server


@pytest.fixture(scope="module")
def alone(module_rig):
    return module_rig.server()


def chunk(data, number):
    return Cid.of(data[number * CHUNK_SIZE :][:CHUNK_SIZE])


def recorded(api, cid):
    query = "SELECT place, fault, is_lost, source FROM damage WHERE block = ? ORDER BY found"
    return run_sql(api.data / "catalog.sqlite", query, cid)


def stored(api, data):
    """The CID of a file that a new entity names, once the indexer is done with it."""
    entity = api.create({"a": data})
    titles(api)
    return Cid(file_of(api, entity, "a"))


def in_process(api, work):
    async def run():
        async with connect(Settings.load(data=api.data)) as archive:
            return await work(archive)

    return asyncio.run(run())


class Source:
    """A place that holds one block, and counts the requests for it."""

    name = "elsewhere"

    def __init__(self, archive, data):
        self.data, self.asked = data, 0

        async def places():
            return [self]

        archive.mender.also_from(places)

    async def blocks(self, cids):
        self.asked += 1
        return dict.fromkeys(cids, self.data)

    async def close(self):
        pass


def test_a_reader_gets_the_right_bytes_and_the_store_is_mended(copied):
    small, large, deleted = unique(), unique(5 * CHUNK_SIZE), unique(40 * CHUNK_SIZE)
    files = {stored(copied, data): data for data in (small, large, deleted)}
    sync(copied, "usb")
    *_, gone = files
    remove_block(copied, Cid.of(small))
    flip_byte(copied, chunk(large, 3))
    (copied.data / "node/files" / gone).unlink()
    remove_block(copied, gone)
    remove_block(copied, chunk(deleted, 7))
    for cid, data in files.items():
        assert copied.get(f"/cat/{cid}").content == data
    assert recorded(copied, Cid.of(small)) == [("", "missing", 0, "usb")]
    assert recorded(copied, chunk(large, 3)) == [("", "damaged", 0, "usb")]
    assert (copied.data / "node/files" / gone).read_bytes() == deleted
    assert copied.findings(status=0) == set()


@pytest.mark.extended
def test_a_download_from_kubo_is_mended_on_the_way(rig):
    api, data = rig.server(rig.kubo(flatfs=True)), unique(6 * CHUNK_SIZE)
    cid = stored(api, data)
    add_copy(api, "usb")
    sync(api, "usb")
    for spoil, number in ((remove_block, 2), (flip_byte, 4)):
        spoil(api, chunk(data, number))
        assert api.get(f"/cat/{cid}").content == data
    assert api.findings(status=0) == set()


def test_a_single_block_and_a_manifest_are_mended_too(copied):
    entity = copied.create({"a": (data := unique(2 * CHUNK_SIZE))})
    sync(copied, "usb")
    for cid, source in ((chunk(data, 1), "usb"), (Cid(entity["tip"]), "the catalog")):
        remove_block(copied, cid)
        assert cid.matches(copied.get(f"/ipfs/{cid}?format=raw").content)
        assert recorded(copied, cid) == [("", "missing", 0, source)]


def test_a_lost_file_is_told_to_programs_and_people_until_it_is_uploaded_again(alone):
    remove_block(alone, cid := stored(alone, data := unique()))
    with ThreadPoolExecutor(8) as threads:
        for reply in threads.map(alone.get, [f"/cat/{cid}"] * 16):
            refused(reply, 503, "IPFS_ERROR", "missing")
    page = alone.get(f"/cat/{cid}", headers={"Accept": "text/html"})
    assert page.status_code == 503 and "<h1>This file is damaged</h1>" in page.text
    assert recorded(alone, cid) == [("", "missing", 1, None)]
    assert alone.get("/health").json()["status"] == "degraded"
    alone.upload(data)
    assert alone.get(f"/cat/{cid}").content == data
    assert alone.get("/health").json()["status"] == "ok"


def test_destroying_a_lost_file_ends_its_loss(alone):
    entity = alone.create({"a": (data := unique(2 * CHUNK_SIZE)), "b": unique()})
    flip_byte(alone, leaf := chunk(data, 1))
    assert alone.get(f"/ipfs/{leaf}?format=raw").status_code == 503
    destroy(alone, entity, "a")
    assert alone.get(f"/ipfs/{leaf}?format=raw").status_code == 410
    assert recorded(alone, leaf) == []


def test_a_mended_pdf_is_indexed_again(alone):
    data = pdf("The quince harvest")
    flip_byte(alone, cid := Cid(alone.upload(data)))
    listed = {"scan": {"name": "scan.pdf"}}
    components = {"scan": cid, "_files": alone.upload(listed)}
    components["metadata"] = alone.upload({"title": "Orchard"})
    alone.ok("POST", "/entities", {"components": components})
    described(alone, "Later", files={"later.pdf": pdf("The medlar harvest")})
    eventually(lambda: titles(alone, "medlar"))
    assert titles(alone, "quince") == []
    assert alone.get(f"/thumbnails/{cid}").status_code == 503
    alone.upload(data)
    assert eventually(lambda: titles(alone, "quince")) == ["Orchard"]
    assert alone.get(f"/thumbnails/{cid}").status_code == 200


def test_no_place_is_asked_for_what_the_archive_does_not_need(alone):
    destroy(alone, alone.create({"a": (destroyed := unique()), "b": unique()}), "a")
    remove_block(alone, unnamed := Cid(alone.upload(unique())))

    async def work(archive):
        source = Source(archive, destroyed)
        for cid in (Cid.of(unique()), Cid.of(destroyed), unnamed):
            assert await archive.files.find(cid) is None
            assert recorded(alone, cid) == []
        assert source.asked == 0

    in_process(alone, work)


def test_many_readers_share_one_attempt_and_wrong_bytes_are_never_taken(alone):
    flip_byte(alone, cid := stored(alone, data := unique()))

    async def work(archive):
        source = Source(archive, b"other bytes")
        reads = (archive.files.fetch(cid) for _ in range(50))
        outcomes = await asyncio.gather(*reads, return_exceptions=True)
        assert {type(outcome) for outcome in outcomes} == {Damaged}
        assert source.asked == 1
        source.data = data
        await archive.mender.retry()
        assert await archive.node.get(cid) == data

    in_process(alone, work)
    assert recorded(alone, cid) == [("", "damaged", 0, "elsewhere")]


def test_a_reader_gets_the_right_bytes_when_the_store_cannot_be_written(alone, monkeypatch):
    flip_byte(alone, cid := stored(alone, data := unique()))

    async def full(_):
        raise NoSpace("The disk is full.")

    async def work(archive):
        Source(archive, data)
        monkeypatch.setattr(archive.node, "put", full)
        assert (await archive.files.fetch(cid)).data == data
        assert (await archive.read(damage.tallies))[""][2:] == (1, 0)

    in_process(alone, work)
    alone.upload(data)


def test_an_outage_is_not_damage(alone, monkeypatch):
    flip_byte(alone, cid := stored(alone, data := unique()))

    async def silent(*_):
        raise NodeError("The node does not answer.")

    async def work(archive):
        monkeypatch.setattr(archive.node, "get_many", silent)
        with pytest.raises(NodeError, match="does not answer"):
            await archive.mender.mend([cid])

    in_process(alone, work)
    alone.upload(data)
    assert recorded(alone, cid) == []


@pytest.mark.parametrize("is_killed", [False, True])
def test_a_block_that_is_destroyed_while_it_is_mended_does_not_come_back(
    alone, monkeypatch, is_killed
):
    entity = alone.create({"a": (data := unique()), "b": unique()})
    cid = Cid.of(data)

    async def work(archive):
        async def late(blocks):
            destroy(alone, entity, "a")
            await put(blocks)
            if is_killed:
                raise InterruptedError

        Source(archive, data)
        put = archive.node.put
        monkeypatch.setattr(archive.node, "put", late)
        remove_block(alone, cid)
        await asyncio.gather(archive.mender.mend([cid]), return_exceptions=True)
        if is_killed:
            assert is_on_node(alone, cid)
            await archive.mender.retry()
        await archive.publisher.erase()

    titles(alone)  # so that the server's own indexer does not meet the damage
    in_process(alone, work)
    assert not is_on_node(alone, cid) and traces(alone.data, data) == []
    assert recorded(alone, cid) == []
