"""Resolving, reading and creating, against a handler that does nothing and against arklet."""

import random

from benchmarks import baselines
from benchmarks.load import gets, median_rates, posts
from benchmarks.measuring import faster
from benchmarks.populate import populate

STORED = 50_000  # of each kind: more than any cache holds


def measure(rig):
    api = rig.server()
    entities = populate(api, STORED, keep=STORED)
    targets = {
        f"ark:12345/x6{n * 7919:09}": f"https://example.org/items/{n}" for n in range(STORED)
    }
    items = [{"ark": ark, "url": url} for ark, url in targets.items()]
    for start in range(0, STORED, 1000):
        api.ok("POST", "/api/v1/arks", {"arks": items[start : start + 1000]})
    random.Random(1).shuffle(entities)
    random.Random(1).shuffle(arks := list(targets))
    other, nothing = baselines.arklet(rig, targets), baselines.bare(rig)
    bare, urls, named, arklet, reads, creates = median_rates(
        gets([f"{nothing}/{ark}" for ark in arks], 302, 10_000),
        gets([f"{api.url}/{ark}" for ark in arks], 302, 10_000),
        gets([entity["ark_url"] for entity in entities], 302, 10_000),
        gets([f"{other}/{ark.replace(':', ':/')}" for ark in arks], 302, 1000),
        gets([f"{api.url}/entities/{entity['pi']}" for entity in entities], 200, 10_000),
        posts(
            f"{api.url}/entities", {"components": {"metadata": api.upload({"title": "New"})}}, 3000
        ),
    )
    yield faster("Resolve ARKs of URLs; the bare handler", urls, bare, 0.6)
    yield faster("Resolve ARKs of entities; the bare handler", named, bare, 0.6)
    yield faster("Resolve ARKs of URLs; arklet", urls, arklet, 8)
    yield faster("`GET /entities/{pi}`; the bare handler", reads, bare, 0.5)
    yield faster("Durable creates, embedded; the bare handler", creates, bare, 0.2)
