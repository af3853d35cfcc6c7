"""Receipts, audits and the cost of signing, at a million changes and at a tenth of that."""

import json
import statistics
from itertools import cycle

from arke.catalog.engine.sqlite import FileLock
from benchmarks.load import creates
from benchmarks.measuring import Row, faster, medians, run_measured, within_memory, within_time
from benchmarks.populate import populate
from tests.support.parts import eventually
from tests.support.signed import standing, vkey

CHANGES, ROUNDS = 1_000_000, 7


def signed(api):
    def is_whole():
        return standing(api)["size"] >= 2 * api.read("/entities", limit=1)["total"]

    eventually(is_whole)
    return api


def receipts(api, changes):
    """Each entity is two changes: its version, and its ARK."""
    made, sizes = cycle(populate(api, changes // 2, keep=1000)), []
    signed(api)

    def fetch():
        reply = api.get(f"/receipts/{next(made)['tip']}")
        assert reply.ok, reply.text
        sizes.append(len(reply.content))

    return fetch, sizes


def audit(api, state):
    run = run_measured(api, "audit", api.url, "--key", vkey(api), "--state", state, "--json")
    assert (result := json.loads(run.output))["read"] == result["size"] - result["before"] > 0
    return run


def writes(api, is_signed):
    """A server signs only while it has the notary's lock, so this takes that from it."""
    api.stop()
    lock = FileLock(str(api.data / "notary.lock"))
    assert is_signed or lock.try_acquire()
    load = creates(api.start())
    before = standing(api)["signed"]
    rate = load()
    assert (standing(api)["signed"] > before) == is_signed
    lock.release()
    signed(api)
    return rate


def measure(rig):
    large, small = rig.server(), rig.server()
    (many, sizes), (few, _) = receipts(large, CHANGES), receipts(small, CHANGES // 10)
    taken, baseline = medians(many, few, rounds=1000)
    figures = (f"{taken * 1000:.1f} ms", f"{baseline * 1000:.1f} ms", f"{taken / baseline:.2f}×")
    yield Row(f"A receipt at {CHANGES:,} changes; at a tenth", *figures, "< 20 ms", taken < 0.02)
    yield Row("The largest", f"{max(sizes) / 1024:.1f} KiB", "", "", "< 8 KiB", max(sizes) < 8192)

    states = {api: rig.path("state") for api in (large, small)}
    whole, tenth = (audit(*pair) for pair in states.items())
    yield within_time("A first audit; a tenth", whole.seconds, tenth.seconds, 120)
    yield within_memory("Its memory", whole.mebibytes, 200)
    yield Row("Its state", f"{states[large].stat().st_size / 2**20:.0f} MiB", "", "", "", True)
    for api in states:
        populate(api, 500)
        signed(api)
    whole, tenth = (audit(*pair) for pair in states.items())
    yield within_time("The next, of 1,000 new changes; a tenth", whole.seconds, tenth.seconds, 5)

    rates = [[writes(large, is_signed) for is_signed in (True, False)] for _ in range(ROUNDS)]
    rates = map(statistics.median, zip(*rates, strict=True))
    yield faster("Durable creates; the same server, kept from signing", *rates, 0.9)
