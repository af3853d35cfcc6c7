"""Closing and opening a whole collection, and destroying one file in it."""

from benchmarks.measuring import seconds, within_time
from benchmarks.populate import populate
from tests.support.closure import destroying, set_access, unique
from tests.support.parts import eventually

ENTITIES, CHILDREN = 70_000, 7000


def collection(api, count):
    pis = [made["pi"] for made in populate(api, count, own_files=True, keep=count)]
    series = [api.create(children_pi=pis[n : n + CHILDREN]) for n in range(0, count, CHILDREN)]
    return api.create(children_pi=[made["pi"] for made in series])


def erase(api, entity):
    """The reply does not wait for a long removal."""
    reply = destroying(api, entity)
    assert reply.status_code == 200, reply.text
    if not reply.json()["erased"]:
        eventually(lambda: "arke_erasing 0.0" in api.get("/metrics").text, 600)


def times(api, count):
    top, one = collection(api, count), api.create({"a": unique()})
    levels = ("closed", "hidden", "open")
    found = [seconds(lambda x=level: set_access(api, top, x, recursive=True)) for level in levels]
    return [*found, seconds(lambda: erase(api, one))]


def measure(rig):
    for node, catalog in (("embedded", "sqlite"), ("kubo", "postgres")):
        tenth, whole = (
            times(rig.server(node, **rig.catalog(catalog)), count)
            for count in (ENTITIES // 10, ENTITIES)
        )
        works = ("Close", "Hide", "Open", "Destroy a file among")
        for work, taken, baseline in zip(works, whole, tenth, strict=True):
            yield within_time(f"{work} {ENTITIES:,} entities; a tenth; {node}", taken, baseline, 60)
