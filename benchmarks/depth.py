"""No request walks a chain."""

from functools import partial

from benchmarks.measuring import medians, no_slower
from tests.support.rig import NODES


def with_versions(api, count):
    entity = api.create()
    for _ in range(count - 1):
        entity = api.ok("POST", f"/entities/{entity['pi']}/versions", {"expect_tip": entity["tip"]})
    return entity


def measure(rig):
    for node in NODES:
        api = rig.server(node)
        entities = [with_versions(api, depth) for depth in (10_000, 10)]
        reads = [partial(api.read, f"/entities/{e['pi']}/versions/ver:1") for e in entities]
        yield no_slower(f"`ver:1` at depth 10,000 and at 10, {node}", *medians(*reads), 1.5)
