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

    few = [made["pi"] for made in populate(api, 100)]
    large, small = (api.create(children_pi=pis) for pis in (children, few))
    yield compare("Page with 30,000 children; with 100", [large, small])
    yield compare("Its tree; the same", [large, small], "/tree")
    middles = [{"pi": pis[len(pis) // 2]} for pis in (children, few)]
    yield compare("Page with 30,000 siblings; with 100", middles)

    def after_a_write(entity):
        api.create()
        return api.get(f"/view/{entity['pi']}")

    times = medians(*(partial(after_a_write, entity) for entity in middles))
    yield no_slower("A write and then that page; the same", *times, 1.5)
    yield compare(
        "History of 10,000 versions; of 50",
        [with_versions(api, n) for n in (10_000, 50)],
        "/history",
    )
