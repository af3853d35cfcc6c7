import asyncio
import threading

from arke.archive.gate.archive import Gate
from arke.archive.opening import open_archive
from arke.model.access import PUBLIC
from arke.settings import Settings


def test_visitors_never_take_every_thread_of_the_catalog(tmp_path):
    async def crowd():
        async with open_archive(Settings.load(data=tmp_path)) as archive:
            visited, leave = Gate(archive).opened_to(PUBLIC), threading.Event()
            slow = asyncio.gather(*(visited.read(lambda _: leave.wait()) for _ in range(20)))
            await asyncio.sleep(0)
            try:
                return await asyncio.wait_for(archive.read(lambda sql: sql.run("SELECT 1")), 10)
            finally:
                leave.set()
                await slow

    assert asyncio.run(crowd()) == [(1,)]
