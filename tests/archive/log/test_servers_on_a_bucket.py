"""The arrangement of the compose file: two servers that share only PostgreSQL and a bucket."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from threading import Event

import pytest
import requests

from tests.support.parts import eventually
from tests.support.vectors import content


@pytest.mark.extended
def test_either_server_may_die_in_mid_write_and_the_bucket_alone_has_every_success(rig):
    bucket, catalog = rig.bucket(), rig.catalog("postgres")
    servers = [rig.server(bucket, **catalog) for _ in range(2)]
    made, numbers, done = [[], []], count(), Event()

    def write(side):
        api = servers[side]
        while not done.wait(0.02):
            number = next(numbers)
            data = content(300_000 if number % 5 == 0 else 50, b"%d" % number)
            with suppress(requests.RequestException):
                sent = api.post("/upload", files={"f": ("f", data)})
                assert sent.status_code == 200, sent.text
                made[side].append((api.ok("POST", "/entities", named(sent)), data))

    def await_writes(*sides):
        enough = {side: len(made[side]) + 3 for side in sides}
        eventually(
            lambda: (
                all(len(made[side]) >= enough[side] for side in sides)
                or any(writer.done() for writer in writers)
            ),
            60,
        )

    with ThreadPoolExecutor(4) as threads:
        writers = [threads.submit(write, side) for side in (0, 1, 0, 1)]
        try:
            for side in (0, 1, 1):  # the leader, the next leader, and then a follower
                await_writes(0, 1)
                servers[side].kill()
                shutil.rmtree(servers[side].data)
                await_writes(1 - side)
                entity, data = made[side][-1]
                assert file_of(servers[1 - side], entity) == data
                servers[side].start()
            await_writes(0, 1)
        finally:
            done.set()
        for writer in writers:
            writer.result()
    eventually(lambda: servers[0].get("/health").json().get("backlog") == 0, 60)
    head = servers[0].read("/head")["cid"]
    for server in servers:
        server.kill()

    heir = rig.store(bucket)
    heir.cli("rebuild")
    assert heir.start().read("/head")["cid"] == head
    for entity, data in made[0] + made[1]:
        assert file_of(heir, entity) == data
        assert heir.tip_on_node(entity["pi"]) == entity["tip"]
    assert heir.findings(status=0) == set()


def named(upload):
    return {"components": {"a": upload.json()[0]["cid"]}}


def file_of(api, entity):
    cid = api.read(f"/entities/{entity['pi']}")["components"]["a"]
    return api.get(f"/cat/{cid}").content
