"""The size of a proof in a long log. The commits are made in a catalog, without a node."""

from contextlib import closing
from itertools import combinations

from arke.archive.log.proofs import prove
from arke.catalog import log
from arke.catalog.migrate import migrate
from arke.catalog.record import record_version
from arke.catalog.sqlite import Sqlite
from arke.catalog.transaction import transact
from arke.ipld.cid import Cid
from arke.model.description import Description
from arke.model.log.changes import NewVersion
from arke.model.log.proof import check_proof
from arke.model.manifest import Edit, first_manifest
from arke.model.pi import new_pi
from benchmarks.measuring import Row


def one_commit(tx):
    manifest = first_manifest(new_pi(), Edit(put={"a": Cid.of(b"")}), 0)
    block = manifest.encode()
    record_version(tx, NewVersion(manifest=block.cid, org="o"), block, manifest, Description())
    tx.state.published = tx.state.last_change
    return block.cid, log.seal(tx).block.cid


def measure(rig):
    with closing(Sqlite(rig.path("catalog")).connect()) as sql:
        migrate(sql)
        made, most = transact(sql, [one_commit] * 100_000), 0
        for (manifest, _), (_, since) in combinations(
            made[::4096], 2
        ):  # the farthest from the head
            blocks = prove(sql, manifest, since)
            assert check_proof(blocks, made[-1][1], since).manifest_cid == manifest
            most = max(most, len(blocks))
    yield Row("Largest proof, 100,000 commits", f"{most} blocks", "", "", "< 300", most < 300)
