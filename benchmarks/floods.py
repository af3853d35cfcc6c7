"""How long a curator waits to upload and create, while 32 connections without a key read.

Each costly kind of read has a turn. The harvest is the archive's first, which costs the most.
"""

import shutil
import subprocess
import time
from itertools import count

from benchmarks.comparing import both_versions
from benchmarks.load import CLIENTS
from benchmarks.measuring import scaled, seconds, within_time
from benchmarks.populate import indexed
from benchmarks.search import COMMONEST, filled

RECORDS, FLOOD_SECONDS, MOST_SECONDS = 20_000, 4, 2


def costly_reads(api):
    records = api.create({"r": [{"id": n, "text": "a" * 500} for n in range(5000)]})
    page = api.read("/entities", limit=1)["entities"][0]["pi"]
    folder = api.read(f"/entities/{api.top}")["children_pi"][0]
    return {
        "OAI-PMH `ListRecords`": "/oai?verb=ListRecords&metadataPrefix=oai_dc",
        "a search page": f"/search?q={COMMONEST}",
        "an entity's page": f"/view/{page}",
        "the sitemap": "/sitemap.xml",
        "a IIIF collection": f"/iiif/collection/{folder}",
        "the archive as a CAR": f"/ipfs/{api.read('/head')['cid']}?format=car",
        "a page of records": f"/entities/{records['pi']}/records/r?limit=1000",
    }


def longest_wait(api, path):
    """A new server meets each flood, since requests outlast the connections that sent them."""
    indexed(api.start())
    numbers, waits = count(time.time_ns()), []
    command = ["wrk", "-t1", f"-c{CLIENTS}", f"-d{FLOOD_SECONDS}s", "--timeout=60s", api.url + path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as flood:
        while flood.poll() is None:
            time.sleep(0.2)
            waits.append(seconds(lambda: api.create({"a": b"%d" % next(numbers)})))
    assert flood.returncode == 0
    api.kill()
    return max(waits)


def measure(rig):
    api, release = (rig.store(ARKE_ADMIN_KEY="key", **env) for env in both_versions())
    api.key = release.key = "key"
    paths = costly_reads(filled(release.start(), max(scaled(RECORDS), 1000)))
    for work, path in paths.items():
        assert work.startswith("OAI") or release.request("HEAD", path, key="").ok, path
    release.stop()
    shutil.copytree(release.data, api.data)
    for work, path in paths.items():
        waits = (longest_wait(server, path) for server in (api, release))
        yield within_time(f"Upload and create, under {work}; the release", *waits, MOST_SECONDS)
