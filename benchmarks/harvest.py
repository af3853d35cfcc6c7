"""Harvesting 70,000 records of 20 fields with Sickle, on each catalog."""

import statistics
import time

from sickle import Sickle

from benchmarks.measuring import medians, no_slower, within_time
from benchmarks.search import RECORDS, filled
from tests.support.rig import CATALOGS


class _Timed(Sickle):
    """`pages` are the seconds that each reply took."""

    def __init__(self, api):
        super().__init__(f"{api.url}/oai", max_retries=10)
        self.pages = []

    def harvest(self, **arguments):
        start = time.perf_counter()
        reply = super().harvest(**arguments)
        self.pages.append(time.perf_counter() - start)
        return reply


def harvest(api, records):
    harvester, start = _Timed(api), time.perf_counter()
    found = harvester.ListRecords(metadataPrefix="oai_dc")
    assert sum("creator" in record.metadata for record in found) == records
    return time.perf_counter() - start, harvester.pages


def measure(rig):
    for catalog in CATALOGS:
        node = "kubo" if catalog == "postgres" else "embedded"
        sizes = RECORDS, RECORDS // 10
        servers = [filled(rig.server(node, **rig.catalog(catalog)), size) for size in sizes]
        for which in ("The first harvest", "A later one"):
            (whole, pages), (tenth, few) = map(harvest, servers, sizes)
            yield within_time(f"{which} of {RECORDS:,} records; a tenth; {node}", whole, tenth, 60)
        last, first = statistics.median(pages[-15:-1]), statistics.median(few[:-1])
        yield no_slower("One of its last pages; a page of the tenth", last, first, 1.5)
        nothing = {"verb": "ListRecords", "metadataPrefix": "oai_dc", "from": "2999-01-01"}
        times = medians(*(lambda a=api, q=nothing: a.get("/oai", params=q) for api in servers))
        yield no_slower("Learning that nothing is new; a tenth", *times, 1.5)
        for api in servers:
            api.stop()
