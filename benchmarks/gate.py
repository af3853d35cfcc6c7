"""What the gate costs open content, against the release, which has none."""

import random
import shutil

from benchmarks.load import gets, median_rates, posts
from benchmarks.measuring import faster
from benchmarks.populate import populate
from tests.support.release import released_code
from tests.support.vectors import content

STORED, HIDDEN = 20_000, 2000


def measure(rig):
    release, api = rig.server(**released_code(rig)), rig.store()
    entities = populate(release, STORED, own_files=True)
    random.Random(1).shuffle(entities)
    files = [
        release.read(f"/entities/{e['pi']}")["components"]["metadata"] for e in entities[:3000]
    ]
    large = release.create({"a": content(4 << 20)})
    large = release.read(f"/entities/{large['pi']}")["components"]["a"]
    release.stop()
    shutil.copytree(release.data, api.data)
    release.start()
    draft = {"components": {"a": api.start().upload(b"draft")}}
    for _ in range(HIDDEN // 1000):
        api.ok("POST", "/batch", {"writes": [draft] * 1000, "access": {"level": "hidden"}})

    def both(work, load):
        new, old = median_rates(load(api), load(release), rounds=9)
        return faster(f"{work}; the release", new, old, 0.9)

    def reading(paths, status, count):
        return lambda server: gets([server.url + path for path in paths], status, count)

    yield both("Resolve ARKs of entities", reading([f"/{e['ark']}" for e in entities], 302, 5000))
    yield both(
        "`GET /entities/{pi}`", reading([f"/entities/{e['pi']}" for e in entities], 200, 5000)
    )
    yield both("An entity's page", reading([f"/view/{e['pi']}" for e in entities], 200, 600))
    yield both(
        "A page of the list", reading([f"/entities?cursor={e['pi']}" for e in entities], 200, 400)
    )
    yield both("Download small files", reading([f"/cat/{cid}" for cid in files], 200, 3000))
    yield both("Download 4 MiB", reading([f"/cat/{large}"], 200, 100))
    yield both(
        "Durable creates",
        lambda s: posts(f"{s.url}/entities", {"components": {"a": s.upload(b"new")}}, 1000),
    )
