"""A million entities against ten thousand."""

import random

from benchmarks.load import appends, gets, median_rates
from benchmarks.measuring import no_slower, peak_memory, within_memory
from benchmarks.populate import indexed, populate


def loads(api, count):
    made = populate(api, count, keep=10_000)
    indexed(api)
    random.Random(1).shuffle(made)
    return {
        "Resolve": gets(api.url, [f"/{entity['ark']}" for entity in made], 302),
        "Get": gets(api.url, [f"/entities/{entity['pi']}" for entity in made], 200),
        "Append": appends(api, made, 1),
        "List a page": gets(api.url, [f"/entities?cursor={entity['pi']}" for entity in made], 200),
    }


def measure(rig):
    large, small = rig.server(), rig.server()
    many, few = loads(large, 1_000_000), loads(small, 10_000)
    for work in many:
        times = (1 / rate for rate in median_rates(many[work], few[work], rounds=3))
        yield no_slower(f"{work} at 1,000,000 entities; at 10,000", *times, 1.5)
    yield within_memory("The server, filling and serving them", peak_memory(large.process), 300)
