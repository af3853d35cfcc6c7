"""However long the work of readers takes, and however many they are, a curator can write."""

import asyncio
import threading
from concurrent.futures import wait
from contextvars import copy_context

import pytest

from arke.archive.gate.archive import Gate
from arke.archive.startup import open_archive
from arke.load import readers as load_readers
from arke.load.readers import SplitThreadPool, is_reader, writing
from arke.model.access import PUBLIC
from arke.settings import Settings
from tests.support.hostile import after, has_ended, unfinished
from tests.support.parts import eventually

READERS = 32
OAI = "/oai?verb=ListRecords&metadataPrefix=oai_dc"
# While the file `hang` exists, the function notes that it was reached, and does not return.
HANGING = """
import pathlib, pkgutil, time
owner, folder = pkgutil.resolve_name({owner!r}), pathlib.Path({folder!r})
work = getattr(owner, {name!r})
def hanging(*args, **options):
    while (folder / "hang").exists():
        (folder / "reached").touch()
        time.sleep(0.1)
    return work(*args, **options)
setattr(owner, {name!r}, hanging)
"""


@pytest.mark.parametrize(
    ("path", "function"),
    [
        (OAI, "arke.catalog.harvest.listed"),
        (OAI, "arke.web.protocols.oai.elements.page"),
        ("/sitemap.xml", "arke.catalog.entities.last_saved"),
        ("/sitemap.xml", "arke.web.protocols.robots_and_sitemap._listing"),
        ("/search?q=a", "jinja2.Template.render"),
        ("/entities/{pi}/records/a", "arke.archive.files.data_records._index"),
    ],
)
def test_a_write_goes_through_while_readers_hang(rig, path, function):
    (folder := rig.path("signals")).mkdir()
    owner, _, name = function.rpartition(".")
    code = HANGING.format(owner=owner, name=name, folder=str(folder))
    api = rig.store(ARKE_ADMIN_KEY="key").start(prefix=after(f"exec({code!r})"))
    api.key = "key"
    request = f"GET {path.format(**api.create())} HTTP/1.1\r\nHost: a\r\n\r\n".encode()
    (folder / "hang").touch()
    readers = [rig.enter_context(unfinished(api, request)) for _ in range(READERS)]
    eventually((folder / "reached").exists)
    for number in range(3):
        assert api.create({"large": bytes([number]) * 600_000})["ver"] == 1
    assert not any(map(has_ended, readers))
    (folder / "hang").unlink()
    assert {reader.recv(12) for reader in readers} == {b"HTTP/1.1 200"}


# Each step of the harvest notes its transaction, and every transaction has room for one step.
NOTING_STEPS = """
import sys
from arke.archive.harvest import catch_up
step, transactions, catch_up._TRANSACTION_SECONDS = catch_up._step, [], -1
def noting(tx, *args):
    if any(tx is earlier for earlier in transactions):
        print("harvesters share a transaction", file=sys.stderr, flush=True)
    transactions.append(tx)
    return step(tx, *args)
catch_up._step = noting
"""


def test_a_transaction_holds_the_work_of_one_harvester_at_most(rig):
    api = rig.store().start(prefix=after(f"exec({NOTING_STEPS!r})"))
    api.create()
    request = f"GET {OAI} HTTP/1.1\r\nHost: a\r\n\r\n".encode()
    readers = [rig.enter_context(unfinished(api, request)) for _ in range(READERS)]
    assert {reader.recv(12) for reader in readers} == {b"HTTP/1.1 200"}
    assert "share a transaction" not in api.log.read_text()


def test_readers_never_take_every_thread_of_the_catalog(tmp_path):
    leave = threading.Event()

    async def read_slowly(archive):
        is_reader.set(True)
        await archive.read(lambda _: leave.wait())

    async def crowd():
        async with open_archive(Settings.load(data=tmp_path)) as archive:
            public = Gate(archive).opened_to(PUBLIC)
            slow = asyncio.gather(*(read_slowly(public) for _ in range(20)))
            await asyncio.sleep(0)
            try:
                return await asyncio.wait_for(archive.read(lambda sql: sql.run("SELECT 1")), 10)
            finally:
                leave.set()
                await slow

    assert asyncio.run(crowd()) == [(1,)]


def test_a_thread_of_readers_rests_after_costly_work_until_the_write_has_ended(monkeypatch):
    monkeypatch.setattr(load_readers, "_REST_FACTOR", 10**9)
    monkeypatch.setattr(load_readers, "_LONGEST_REST_SECONDS", 600)
    (as_reader := copy_context()).run(is_reader.set, True)
    with SplitThreadPool("test", writers=1, readers=1) as pool:
        for _ in range(2):  # there is no rest without a write
            as_reader.run(pool.submit, sum, range(10**6)).result(30)
        with writing():
            read = as_reader.run(pool.submit, str, "read")
            assert pool.submit(str, "written").result(30) == "written"
            assert not wait([read], 0.2).done
        assert read.result(30) == "read"
