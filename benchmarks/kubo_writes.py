"""Creates and appends on Kubo, against the plain flow that uses MFS alone, on the same node."""

import asyncio
import json
import time
from contextlib import suppress

import aiohttp

from arke.model.pi import new_pi
from benchmarks.load import CLIENTS, appends, creates
from benchmarks.measuring import faster
from benchmarks.populate import indexed, populate

COUNT = 2000


def drive(write):
    """wrk cannot chain calls, and at tens of writes a second no client is the limit."""

    async def client(session, numbers):
        for number in numbers:
            await write(session, number)

    async def everyone():
        async with aiohttp.ClientSession() as session:
            numbers, start = iter(range(COUNT)), time.perf_counter()
            await asyncio.gather(*(client(session, numbers) for _ in range(CLIENTS)))
            return COUNT / (time.perf_counter() - start)

    return asyncio.run(everyone())


def plain_flow(kubo, file):
    """`files/stat`, `dag/put` with a pin, `files/stat` of the folder, a flushed `files/write`."""
    pis, tips = [new_pi() for _ in range(COUNT)], {}
    kubo.rpc("files/mkdir", f"/plain/{pis[0][:2]}/{pis[0][2:4]}", parents="true")

    async def call(session, command, body=None, **options):
        form = body and aiohttp.FormData({"file": body}, default_to_multipart=True)
        async with session.post(f"{kubo.url}/api/v0/{command}", params=options, data=form) as reply:
            answer = await reply.read()
            assert reply.status == 200, answer
            return answer

    async def write(session, number):
        pi, prev = pis[number], tips.get(number)
        folder = f"/plain/{pi[:2]}/{pi[2:4]}"
        with suppress(AssertionError):  # a new entity has no tip
            await call(session, "files/stat", arg=f"{folder}/{pi}.tip")
        manifest = {
            "pi": pi,
            "ver": 2 if prev else 1,
            "prev": prev,
            "components": {"a": {"/": file}},
        }
        tip = tips[number] = json.loads(
            await call(session, "dag/put", json.dumps(manifest), pin="true")
        )["Cid"]
        await call(session, "files/stat", arg=folder)
        await call(
            session,
            "files/write",
            f"{tip['/']}\n",
            arg=f"{folder}/{pi}.tip",
            create="true",
            truncate="true",
        )

    return drive(write), drive(write)


def measure(rig):
    api = rig.server("kubo")
    file, made = api.upload(b"a"), populate(api, 10_000)
    indexed(api)
    ours = creates(api, seconds=5)(), appends(api, made, 5)()
    api.stop()
    for work, rate, plain in zip(
        ("Creates", "Appends"), ours, plain_flow(api.kubo, file), strict=True
    ):
        yield faster(f"{work} on Kubo; the plain flow", rate, plain, 8)
