"""Resolving, reading and creating: against the release, a handler that does nothing, and arklet."""

import random
import shutil

from benchmarks import baselines
from benchmarks.load import creates, gets, median_rates
from benchmarks.measuring import Row, faster
from benchmarks.populate import indexed, populate
from tests.support.release import released_code
from tests.support.vectors import content

STORED, HIDDEN = 50_000, 2000  # of each kind of ARK: more than any cache holds


def filled(rig):
    """Both servers have the store that the release made. Ours has drafts too, for the gate."""
    release, api = rig.server(**released_code()), rig.store()
    entities = populate(release, STORED, own_files=True, keep=STORED)
    targets = {
        f"ark:12345/x6{n * 7919:09}": f"https://example.org/items/{n}" for n in range(STORED)
    }
    items = [{"ark": ark, "url": url} for ark, url in targets.items()]
    for start in range(0, STORED, 1000):
        release.ok("POST", "/api/v1/arks", {"arks": items[start : start + 1000]})
    large = release.upload(content(4 << 20))
    release.ok("POST", "/entities", {"components": {"a": large}})
    release.stop()
    shutil.copytree(release.data, api.data)
    draft = {"components": {"a": api.start().upload(b"draft")}}
    for _ in range(HIDDEN // 1000):
        api.ok("POST", "/batch", {"writes": [draft] * 1000, "access": {"level": "hidden"}})
    indexed(api)
    return api, release.start(), entities, targets, large


def measure(rig):
    api, release, entities, targets, large = filled(rig)
    random.Random(1).shuffle(entities)
    random.Random(1).shuffle(urls := [f"/{ark}" for ark in targets])
    files = [api.read(f"/entities/{e['pi']}")["components"]["metadata"] for e in entities[:3000]]
    bare = gets(baselines.bare(rig), urls, 302)

    def against_both(work, load, target):
        new, old, most = median_rates(load(api), load(release), bare)
        yield faster(f"{work}; the release", new, old, target)
        yield Row(
            "The same; the bare handler", "", f"{most:,.0f}/s", f"{new / most:.2f}×", "", True
        )

    def reading(paths, status=200):
        return lambda server: gets(server.url, paths, status)

    def each(form):
        return [form.format(**entity) for entity in entities]

    yield from against_both("Resolve ARKs of entities", reading(each("/{ark}"), 302), 1.6)
    yield from against_both("`GET /entities/{pi}`", reading(each("/entities/{pi}")), 1.5)
    for work, load in {
        "Resolve ARKs of URLs": reading(urls, 302),
        "An entity's page": reading(each("/view/{pi}")),
        "A page of the list": reading(each("/entities?cursor={pi}")),
        "Download small files": reading([f"/cat/{cid}" for cid in files]),
        "Download 4 MiB": reading([f"/cat/{large}"]),
    }.items():
        yield faster(f"{work}; the release", *median_rates(load(api), load(release)), 0.9)
    arklet = gets(baselines.arklet(rig, targets), [x.replace(":", ":/") for x in urls], 302)
    yield faster("Resolve ARKs of URLs; arklet", *median_rates(gets(api.url, urls, 302), arklet), 8)
    yield from against_both("Durable creates, embedded", creates, 2)
