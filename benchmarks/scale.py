"""A million entities against ten thousand."""

import random

from benchmarks.load import drive, gets, median_rates, send
from benchmarks.measuring import no_slower, peak_memory, within_memory
from benchmarks.populate import populate


def loads(api, count):
    made = populate(api, count, keep=10_000)
    random.Random(1).shuffle(made)

    async def append(session, _):
        url, tip = f"{api.url}/entities/{made[-1]['pi']}/versions", made.pop()["tip"]
        await send(session, "POST", url, 201, json={"expect_tip": tip})

    return {
        "Resolve": gets([entity["ark_url"] for entity in made], 302, 5000),
        "Get": gets([f"{api.url}/entities/{entity['pi']}" for entity in made], 200, 5000),
        "Append": lambda: drive(1500, append),
        "List a page": gets(
            [f"{api.url}/entities?cursor={entity['pi']}" for entity in made], 200, 500
        ),
    }


def measure(rig):
    large, small = rig.server(), rig.server()
    many, few = loads(large, 1_000_000), loads(small, 10_000)
    for work in many:
        times = (1 / rate for rate in median_rates(many[work], few[work]))
        yield no_slower(f"{work} at 1,000,000 entities; at 10,000", *times, 1.5)
    yield within_memory("The server, filling and serving them", peak_memory(large.process), 300)
