"""Which files a viewer may list in a form, in place of sending them."""

from collections.abc import Collection

from arke.archive.access.current_access import destroyed_among
from arke.archive.gate import block_access
from arke.catalog.engine.database import Sql
from arke.ipld.cid import Cid


def not_held(sql: Sql, files: Collection[Cid]) -> list[Cid]:
    """Those that the viewer has not uploaded, and may not read in any version.

    A withheld file is among them as an absent one is. One that the viewer knows to be destroyed
    is not, since an ingest skips it.
    """
    refused = {cid for cid, access in block_access.judge(sql, files).items() if not access.tree}
    return sorted(refused.difference(destroyed_among(sql, refused)))
