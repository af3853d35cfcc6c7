"""1 GiB up and down, against Kubo's own `add` and `cat`, and the memory that it takes."""

import statistics
import time

import psutil

from benchmarks import big_file
from benchmarks.measuring import faster, peak_memory, seconds, within_memory
from tests.support.rig import NODES


def up_and_down(upload_url, method, download_url):
    """MiB a second, each way."""
    start = time.perf_counter()
    reply = big_file.upload(upload_url)
    up, cid = (
        time.perf_counter() - start,
        reply[0]["cid"] if isinstance(reply, list) else reply["Hash"],
    )
    for _ in range(90):  # Kubo goes on compacting for a while, which would slow what comes next
        if psutil.cpu_percent(1) < 20:
            break
    downs = [seconds(lambda: big_file.download(method, download_url + cid)) for _ in range(3)]
    return 1024 / up, 1024 / statistics.median(downs)


def measure(rig):
    servers, rpc = {node: rig.server(node) for node in NODES}, f"{rig.kubo().url}/api/v0"
    ways = {node: (f"{api.url}/upload", "GET", f"{api.url}/cat/") for node, api in servers.items()}
    ways["own"] = (f"{rpc}/add?cid-version=1", "POST", f"{rpc}/cat?arg=")
    rates = {name: up_and_down(*way) for name, way in ways.items()}
    for node, api in servers.items():
        for side, (work, own) in enumerate([("Upload", "add"), ("Download", "cat")]):
            yield faster(
                f"{work} 1 GiB, {node}; Kubo's `{own}`",
                rates[node][side],
                rates["own"][side],
                0.7,
                " MiB/s",
            )
        yield within_memory(f"The server meanwhile, {node}", peak_memory(api.process), 200)
