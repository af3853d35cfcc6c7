"""Reading and writing the site's files. Each write is one version of `SITE_PI`."""

import json
import secrets
from collections.abc import Mapping

from arke.archive.files.intake import check_still_there
from arke.archive.gate import block_access
from arke.archive.gate.archive import GatedArchive
from arke.catalog import entities, site
from arke.catalog.apply_changes import record, record_site_version
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.model import clock, limits
from arke.model.description import json_object
from arke.model.log.changes import NewVersion
from arke.model.manifest import Edit, first_manifest, next_manifest
from arke.model.site import EMPTY, SITE_PI


async def store_texts(archive: GatedArchive, texts: Mapping[str, str]) -> Cid:
    """The nonce keeps a destroyed text from being guessed by its CID, and lets it be used again."""
    document = {**texts, "nonce": secrets.token_hex(16)}
    async with archive.for_entities({SITE_PI: ()}):
        return await archive.store(json.dumps(document, ensure_ascii=False).encode())


async def read_texts(archive: GatedArchive, file: Cid) -> dict[str, str]:
    document = json_object(await archive.files.read_small(file, limits.SITE_FILE_BYTES) or b"")
    return {name: text for name, text in document.items() if isinstance(text, str)}


async def with_empty(
    archive: GatedArchive, changed: Mapping[str, Cid | None]
) -> Mapping[str, Cid | None]:
    """What `save` needs in order to make these changes, if they may be the first."""
    if any(changed.values()) and not (await archive.read(site.newest_version))[0]:
        return {**changed, EMPTY: await archive.store(b"")}
    return changed


def save(tx: Tx, changed: Mapping[str, Cid | None], removals: int) -> None:
    """Give these labels those files, or with None no file.

    `removals` is the count of removals from before the files were stored or checked.
    """
    before = dict(site.read(tx.sql).files)
    after = {label: file for label, file in (before | dict(changed)).items() if file}
    if after == before:
        return
    if tx.state.removals:
        new = set(after.values()).difference(before.values())
        block_access.refuse_destroyed(tx.sql, new)
        check_still_there(tx, new, removals)
    if tip := site.newest_version(tx.sql)[0]:
        previous = entities.manifest(tx.sql, tip)
        edit = Edit(after, [label for label in previous.components if label not in after])
        manifest = next_manifest(previous, tip, edit, clock.now())
    else:
        # An older release would take these files for an entity. It refuses a log with this change.
        record(tx, site.read(tx.sql).logged)
        manifest = first_manifest(SITE_PI, Edit(after), clock.now())
    block = manifest.encode()
    record_site_version(tx, NewVersion(manifest=block.cid), block, manifest)
