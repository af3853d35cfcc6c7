"""Requests from a person who is signed in, against the same with a key of the same role."""

from benchmarks.load import gets, median_rates
from benchmarks.measuring import OPTIONS, no_slower, scaled
from benchmarks.populate import populate
from tests.support.people import make_person
from tests.support.rig import CATALOGS
from tests.support.roles import make_key

ENTITIES = 2000


def measure(rig):
    for catalog in CATALOGS:
        api, count = rig.server(**rig.catalog(catalog)), scaled(ENTITIES)
        pis = [made["pi"] for made in populate(api, count, keep=count)]
        with_key = f"Authorization: Bearer {make_key(api, 'curator', 'default')}"
        person = make_person(api, "curator@example.org", "curator", "--org", "default")
        assert api.get("/jobs", headers=person).ok  # or the load would be the public's
        paths = [f"/entities/{pi}" for pi in pis]
        loads = (
            gets(api.url, paths, 200, headers=[header])
            for header in (f"Cookie: {person['Cookie']}", with_key)
        )
        signed_in, keyed = median_rates(*loads, rounds=OPTIONS.rounds)
        work = f"Read an entity signed in; with a key; {catalog}"
        yield no_slower(work, 1 / signed_in, 1 / keyed, 1.1)
        api.stop()
