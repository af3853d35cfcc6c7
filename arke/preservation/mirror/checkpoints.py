"""The source's checkpoints, which a mirror serves after checking them against its own log."""

import logging
from functools import partial

from arke.archive.signing.signing_key import size_of
from arke.catalog.catalog import Catalog
from arke.catalog.signing import keys, tree
from arke.catalog.signing.keys import LogKey
from arke.catalog.transaction import Tx
from arke.model.errors import Conflict
from arke.tlog.checkpoint import Checkpoint
from arke.tlog.policy import Policy

logger = logging.getLogger(__name__)


async def take(catalog: Catalog, source: str, vkey: str, note: str) -> None:
    if (key := await catalog.read(keys.current)) and (key.vkey, key.served) == (vkey, note):
        return
    try:
        checkpoint = Policy.of_key(vkey).verify(note).checkpoint
    except ValueError as error:  # which happens briefly when the source changes its key
        logger.warning("The checkpoint of %s is passed over: %s", source, error)
        return
    while not await catalog.write(tree.grow):
        pass
    if not await catalog.read(tree.extends, checkpoint):
        raise Conflict(f"{source} has signed another history than the one that it serves:\n{note}")
    if key and not key.secret and key.vkey != vkey:
        logger.warning("%s now signs with another key: %s", source, vkey)
    await catalog.write(partial(_keep, vkey, note, checkpoint))


def _keep(vkey: str, note: str, checkpoint: Checkpoint, tx: Tx) -> None:
    known = next((key for key in keys.every(tx.sql) if key.vkey == vkey), LogKey(vkey))
    if checkpoint.size >= size_of(known.signed):
        keys.save(tx.sql, known._replace(is_current=1, signed=note, served=note))
