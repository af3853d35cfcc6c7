"""Resolving ARKs of URLs, beside arklet and beside a handler that returns a fixed redirect."""

import random

from benchmarks import baselines
from benchmarks.load import gets, median_rates
from benchmarks.measuring import faster
from benchmarks.populate import bind_urls

STORED = 50_000


def measure(rig):
    targets = bind_urls(api := rig.server(), STORED)
    random.Random(1).shuffle(paths := [f"/{ark}" for ark in targets])
    ours, bare, arklet = median_rates(
        gets(api.url, paths, 302),
        gets(baselines.bare(rig), paths, 302),
        gets(baselines.arklet(rig, targets), [path.replace(":", ":/") for path in paths], 302),
    )
    yield faster("Resolve ARKs of URLs; arklet", ours, arklet, 1)
    yield faster("The same; a handler that does nothing", ours, bare, None)
