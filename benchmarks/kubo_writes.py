"""Creates and appends on Kubo, against the plain flow that uses MFS alone, on the same node."""

import json
from contextlib import suppress

import aiohttp

from arke.model.pi import new_pi
from benchmarks.load import drive, send
from benchmarks.measuring import faster

COUNT = 2000


def plain_flow(kubo, file):
    """`files/stat`, `dag/put` with a pin, `files/stat` of the folder, a flushed `files/write`."""
    pis, tips = [new_pi() for _ in range(COUNT)], {}
    kubo.rpc("files/mkdir", f"/plain/{pis[0][:2]}/{pis[0][2:4]}", parents="true")

    async def call(session, command, body=None, **options):
        form = body and aiohttp.FormData({"file": body}, default_to_multipart=True)
        return await send(
            session, "POST", f"{kubo.url}/api/v0/{command}", 200, params=options, data=form
        )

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

    return drive(COUNT, write), drive(COUNT, write)


def measure(rig):
    api, made = rig.server("kubo"), {}
    file = api.upload(b"a")

    async def create(session, number):
        body = {"components": {"a": file}}
        made[number] = json.loads(
            await send(session, "POST", f"{api.url}/entities", 201, json=body)
        )

    async def append(session, number):
        url = f"{api.url}/entities/{made[number]['pi']}/versions"
        await send(session, "POST", url, 201, json={"expect_tip": made[number]["tip"]})

    ours = drive(COUNT, create), drive(COUNT, append)
    api.stop()
    for work, rate, plain in zip(
        ("creates", "appends"), ours, plain_flow(api.kubo, file), strict=True
    ):
        yield faster(f"2,000 {work} on Kubo; the plain flow", rate, plain, 8)
