"""Reads, pages, search, creates and transfers, beside the last release on the same store."""

import random
import shutil
from functools import partial

from benchmarks import big_file
from benchmarks.comparing import alternating, both_versions, compared, cost_of, cost_of_load
from benchmarks.load import creates, gets
from benchmarks.measuring import scaled
from benchmarks.populate import bind_urls, indexed, populate
from tests.support.vectors import content

STORED, HIDDEN = 20_000, 2000  # of each kind of ARK
TRANSFER_MIB = 256
# The release answers plain resolves and reads of entities without its routes, on a faster path
# that has no admission and no log. Any header that starts with `Content-` keeps it on the routes.
ON_THE_ROUTES = ["Content-Language: en"]
# These servers have no key, so a local request is staff's. One through a proxy is the public's.
AS_A_READER = [*ON_THE_ROUTES, "Via: 1.1 proxy"]


def filled(rig):
    """The release makes the store, in which every entity has two versions. Ours is a copy."""
    api, release = (rig.store(**env) for env in both_versions())
    entities = populate(release.start(), scaled(STORED), own_files=True, keep=STORED)
    for start in range(0, len(entities), 1000):
        writes = [{"pi": x["pi"], "expect_tip": x["tip"]} for x in entities[start : start + 1000]]
        release.ok("POST", "/batch", {"writes": writes})
    targets, large = bind_urls(release, scaled(STORED)), release.upload(content(4 << 20))
    release.ok("POST", "/entities", {"components": {"a": large}})
    drafts = [{"components": {"a": release.upload(b"draft")}}] * scaled(HIDDEN // 2)
    for _ in range(2):
        release.ok("POST", "/batch", {"writes": drafts, "access": {"level": "hidden"}})
    indexed(release)
    release.stop()
    shutil.copytree(release.data, api.data)
    indexed(api.start())
    return (api, release.start()), entities, targets, large


def ten_levels_down(servers, entities):
    """Files of 120 of these, beneath nine more levels. Only our server is given them."""
    api, pis = servers[0], [entity["pi"] for entity in entities]

    def holding(title, children):
        return api.create({"metadata": {"title": title}}, children_pi=children)["pi"]

    level = [holding(f"File {n}", pis[n : n + 120]) for n in range(0, len(pis), 120)]
    for depth in range(9):
        level = [holding(f"Series {depth}", level)]
    indexed(api)
    paths = [f"/view/{pi}" for pi in pis]
    for whose, headers in (("A reader's", AS_A_READER), ("Staff's", ON_THE_ROUTES)):
        loads = (gets(server.url, paths, 200, headers=headers) for server in servers)
        rounds = alternating(*map(partial(partial, cost_of_load), servers, loads))
        yield compared(f"{whose} page ten levels down; the release's entity page", rounds, "/s")


def measure(rig):
    servers, entities, targets, large = filled(rig)
    api = servers[0]
    random.Random(1).shuffle(entities)
    random.Random(1).shuffle(urls := [f"/{ark}" for ark in targets])
    files = [api.read(f"/entities/{e['pi']}")["components"]["metadata"] for e in entities[:3000]]

    def each(form):
        return [form.format(**entity) for entity in entities]

    def reading(paths, status=200, headers=ON_THE_ROUTES):
        return lambda server: gets(server.url, paths, status, headers=headers)

    def beside_release(work, load, **options):
        sides = (partial(cost_of_load, server, load(server)) for server in servers)
        return compared(f"{work}; the release", alternating(*sides), "/s", **options)

    resolving, getting = reading(each("/{ark}"), 302), reading(each("/entities/{pi}"))
    for work, load in {
        "Resolve ARKs of entities": resolving,
        "Resolve ARKs of URLs": reading(urls, 302),
        "`GET /entities/{pi}`": getting,
        "An entity's page": reading(each("/view/{pi}")),
        "An entity's page, for a reader": reading(each("/view/{pi}"), 200, AS_A_READER),
        "A page of the list": reading(each("/entities?cursor={pi}")),
        "Search for a word that all have": reading(["/api/v1/search?q=entity"]),
        "Search for one record": reading([f"/api/v1/search?q={n}" for n in range(len(entities))]),
        "Download small files": reading([f"/cat/{cid}" for cid in files]),
        "Download 4 MiB": reading([f"/cat/{large}"]),
    }.items():
        yield beside_release(work, load)
    for work, load in {
        "Resolve ARKs of entities": reading(each("/{ark}"), 302, ()),
        "`GET /entities/{pi}`": reading(each("/entities/{pi}"), 200, ()),
    }.items():
        yield beside_release(f"{work}, which the release answers off its routes", load, target=None)
    for work, ver in (("the newest version", 2), ("an older version", 1)):
        loads = reading(each(f"/{{ark}}.v{ver}"), 302), resolving
        rounds = alternating(*(partial(cost_of_load, api, load(api)) for load in loads))
        yield compared(f"Resolve `ARK.vN` of {work}; a plain ARK", rounds, "/s", 0.8)
    yield from ten_levels_down(servers, entities)
    yield beside_release("Durable creates", creates)
    # The guard of openings passes over descriptions, and looks up every other file.
    yield beside_release("Durable creates that name a file", partial(creates, label="scan"))
    yield from transfers(servers)


def transfers(servers):
    size = max(scaled(TRANSFER_MIB), 32)

    def up_and_down(api):
        replies = []

        def upload():
            replies.extend(big_file.upload(f"{api.url}/upload", size << 20))

        def download():
            big_file.download("GET", f"{api.url}/cat/{replies[0]['cid']}", size << 20)

        return cost_of(api, upload, size), cost_of(api, download, size)

    rounds = alternating(*(partial(up_and_down, api) for api in servers))
    for at, work in enumerate(("Upload", "Download")):
        pairs = [(ours[at], release[at]) for ours, release in rounds]
        yield compared(f"{work} {size} MiB; the release", pairs, " MiB/s")
