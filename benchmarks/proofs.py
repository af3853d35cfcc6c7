"""The size of the proofs that a server gives for a long log, which is made in its catalog."""

import io
from contextlib import closing
from itertools import combinations

from arke.catalog import entities, log
from arke.catalog.apply_changes import record_version
from arke.catalog.engine.sqlite import Sqlite
from arke.catalog.transaction import transact
from arke.ipld import car
from arke.model.description import Description
from arke.model.log.changes import NewVersion
from arke.model.log.proof import check_proof
from arke.model.manifest import Edit, next_manifest
from benchmarks.measuring import Row
from tests.support.parts import eventually

COMMITS = 100_000


def measure(rig):
    api = rig.server()
    entity = api.create()
    made = [(entity["tip"], api.read("/head")["cid"])]
    api.stop()

    def one_commit(tx):
        tip = entities.current(tx.sql, entity["pi"]).version.cid
        manifest = next_manifest(entities.manifest(tx.sql, tip), tip, Edit(), 0)
        block = manifest.encode()
        record_version(tx, NewVersion(manifest=block.cid), block, manifest, Description())
        return block.cid, log.seal(tx).block.cid

    with closing(Sqlite(api.data / "catalog.sqlite").connect()) as sql:
        made += transact(sql, [one_commit] * (COMMITS - 1))
    api.start()
    eventually(lambda: api.read("/head")["seq"] == COMMITS, 900)
    sizes = []
    # A path is longest to a commit just past a round number in binary.
    for (manifest, _), (_, since) in combinations(made[::4096], 2):
        stream = io.BytesIO(api.get(f"/proofs/{manifest}?since={since}").content)
        [head], blocks = car.read_roots(stream.read), list(car.read_blocks(stream.read))
        assert check_proof(blocks, head, since).manifest_cid == manifest
        sizes.append((len(blocks), stream.tell()))
    most, size = max(sizes)
    measured = f"{most} blocks, {size / 1024:.0f} KiB"
    yield Row(f"Largest proof, {COMMITS:,} commits", measured, "", "", "< 300", most < 300)
