"""No file is held whole in memory."""

from benchmarks import big_file
from benchmarks.measuring import peak_memory, within_memory
from tests.support.rig import NODES


def measure(rig):
    for node in NODES:
        api = rig.server(node)
        [stored] = big_file.upload(f"{api.url}/upload")
        big_file.download("GET", f"{api.url}/cat/{stored['cid']}")
        yield within_memory(f"Server, 1 GiB up and down, {node}", peak_memory(api.process), 200)
