"""A large entity's page opens about as fast as a small one's."""

from functools import partial

from benchmarks.depth import with_versions
from benchmarks.measuring import medians, no_slower


def measure(rig):
    api = rig.server()
    create = {"components": {"metadata": api.upload({"title": "A child"})}}
    batches = (api.ok("POST", "/batch", {"writes": [create] * 1000})["results"] for _ in range(30))
    children = [made["pi"] for batch in batches for made in batch]

    def compare(work, entities, page=""):
        return no_slower(
            work, *medians(*(partial(api.get, f"/view/{e['pi']}{page}") for e in entities)), 1.5
        )

    yield compare(
        "Page with 30,000 children; with 50",
        [api.create(children_pi=children[:n]) for n in (30_000, 50)],
    )
    yield compare(
        "History of 10,000 versions; of 50",
        [with_versions(api, n) for n in (10_000, 50)],
        "/history",
    )
