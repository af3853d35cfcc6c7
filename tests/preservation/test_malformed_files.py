"""History cannot be changed, so an archive that holds a malformed file must live with it."""

import dag_cbor
import pytest
from multiformats import CID

from arke.ipld.block import Block
from arke.ipld.cid import DAG_CBOR, Cid
from arke.model.log.tips import tip_path
from tests.support.damage import plant
from tests.support.rig import NODES
from tests.support.server import invalid
from tests.support.trees import hold_unchecked, malformed


def codes(report):
    return {(finding["code"], finding["cid"]) for finding in report["findings"]}


@pytest.mark.parametrize(("here", "there"), [NODES, NODES[::-1]])
def test_it_is_exported_imported_rebuilt_and_verified_with_a_finding(rig, here, there):
    store, copy, trees = rig.server(here), rig.store(there), malformed().values()
    good = store.upload(b"good")
    store.stop()
    plant(store, [block for tree in trees for block in tree])
    pis = hold_unchecked(store, *({"metadata": tree[0].cid, "good": good} for tree in trees))
    expected = {("file-malformed", tree[0].cid) for tree in trees}
    exported = store.cli_json("export", backup := rig.path("backup"))
    assert codes(exported) == expected
    copy.cli("import", backup)
    assert copy.cli_json("rebuild")["entities"] == len(trees)
    assert copy.findings(status=0) == expected
    copy.start()
    for pi, tree in zip(pis, trees, strict=True):
        invalid(copy.get(f"/cat/{tree[0].cid}"), "not a well-formed file")
        page = copy.follow(copy.read(f"/entities/{pi}")["ark"], headers={"Accept": "text/html"})
        assert (page.status_code, "Wrong" in page.text) == (200, False)
        assert copy.append({"pi": pi})["ver"] == 2
    again = {"components": {"again": malformed()["blocksizes"][0].cid}}
    invalid(copy.post("/entities", again), "not a well-formed file")


def test_a_chain_that_brings_one_is_not_adopted(rig):
    api, tree = rig.server(), malformed()["blocksizes"]
    entity = api.create()
    manifest = Block(entity["tip"], api.get(f"/ipfs/{entity['tip']}").content)
    api.stop()
    value = dag_cbor.decode(manifest.data) | {"ver": 2, "prev": CID.decode(manifest.cid)}
    data = dag_cbor.encode(value | {"components": {"bad": CID.decode(tree[0].cid)}})
    plant(api, [tip := Block(Cid.of(data, DAG_CBOR), data), *tree])
    api.write_tip(tip_path(entity["pi"]), tip.cid)
    [chain] = api.cli_json("rebuild", status=1)["broken"]
    assert "not a well-formed file" in chain["cause"]
