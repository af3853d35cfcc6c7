from concurrent.futures import ThreadPoolExecutor

import pytest

from arke.model import limits
from tests.support.parts import eventually
from tests.support.server import refused


@pytest.mark.extended
def test_past_the_limit_of_waiting_changes_writes_get_429_until_the_node_has_caught_up(rig):
    proxy = rig.proxy(kubo := rig.kubo())
    api = rig.server(
        kubo, ARKE_IPFS_URL=proxy.url, ARKE_NODE_TIMEOUT="100", MAX_MINT_COUNT="100000"
    )
    api.mint()

    def waiting(count):
        return f"arke_publisher_backlog {count}.0" in api.get("/metrics").text

    proxy.set("hang", on="block/put")
    with ThreadPoolExecutor(2) as threads:
        minting = [threads.submit(api.mint, count=limits.BACKLOG_CHANGES - 1)]
        proxy.struck.wait()
        minting.append(threads.submit(api.mint))
        eventually(lambda: waiting(limits.BACKLOG_CHANGES))
        refused(api.post("/api/v1/mint", {}), 429, "BUSY", "50,000 changes")
        assert waiting(limits.BACKLOG_CHANGES)
        proxy.resume.set()
    assert all(job.result() for job in minting) and api.mint()
