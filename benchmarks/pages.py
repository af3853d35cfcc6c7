"""A large entity's page opens about as fast as a small one's."""

from functools import partial

from benchmarks.depth import with_versions
from benchmarks.measuring import medians, no_slower
from benchmarks.populate import populate


def measure(rig):
    api = rig.server()
    children = [made["pi"] for made in populate(api, 30_000, keep=30_000)]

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
