"""When the node is written to, and in which order."""

import pytest

from arke.model.log.tips import HEAD
from tests.support.folders import live_files


@pytest.mark.parametrize("step", ["block/put", "pin-roots=false"])
def test_no_tip_moves_before_its_blocks_are_pinned_and_stored(rig, step):
    proxy = rig.proxy(kubo := rig.kubo())
    api = rig.server(kubo, ARKE_IPFS_URL=proxy.url, ARKE_NODE_TIMEOUT="1")
    entity = api.create()
    head = api.tip_file(HEAD)
    proxy.set("drop", on=step)
    reply = api.post(f"/entities/{entity['pi']}/versions", {"expect_tip": entity["tip"]})
    assert reply.headers["Arke-Published"] == "pending"
    assert (api.tip_file(HEAD), api.tip_on_node(entity["pi"])) == (head, entity["tip"])


def test_starting_on_a_filled_store_touches_no_tip_and_adds_no_commit(rig):
    api = rig.server()
    api.create()

    def tips():
        found = live_files(api.data / "node").items()
        return {path: stat.st_mtime_ns for path, stat in found if path.suffix == ".tip"}

    before = tips(), api.read("/head")
    assert len(before[0]) == 2
    api.restart().stop()
    api.lose_catalog()
    head = api.start().read("/head")
    api.stop()
    assert (tips(), head) == before
