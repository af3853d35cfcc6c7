"""What the log says of the archive itself, and the NAANs that an older log has minted under."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import libipld

from arke.catalog import identifiers
from arke.catalog.engine.database import Sql
from arke.model.log.changes import SiteSettings

_MOST_NAANS = 100


class StoredSite(NamedTuple):
    logged: SiteSettings
    minted_naans: tuple[str, ...]
    """The most recently used comes first."""


def store(sql: Sql, change: SiteSettings) -> None:
    update = "ON CONFLICT (id) DO UPDATE SET data = excluded.data"
    sql.run(f"INSERT INTO site VALUES (1, ?) {update}", change.encode())


def read(sql: Sql, _: None = None) -> StoredSite:
    rows = sql.run("SELECT data FROM site")
    logged = _decode(rows[0][0]) if rows else SiteSettings()
    if logged.naan:
        return StoredSite(logged, ())
    minted = sql.run("SELECT naan FROM minted_naans ORDER BY seq DESC")
    return StoredSite(logged, tuple(naan for (naan,) in minted))


@lru_cache(4)
def _decode(data: bytes) -> SiteSettings:
    return SiteSettings.model_validate(libipld.decode_dag_cbor(data))


def note_minted_naans(sql: Sql) -> None:
    """Find the NAANs with names on the shoulder of an organization that has no NAAN of its own."""
    if read(sql).logged.naan:
        return
    orgs = {org.slug: org for org in identifiers.organizations(sql) if not org.naan}
    shoulders = [s for s in identifiers.shoulders(sql) if s.org in orgs]
    query = "SELECT seq FROM bindings WHERE ark >= ? AND ark < ? ORDER BY ark DESC LIMIT 1"
    update = "ON CONFLICT (naan) DO UPDATE SET seq = excluded.seq"
    for naan in islice(_bound_naans(sql), _MOST_NAANS):
        own = (s.shoulder for s in shoulders if naan not in orgs[s.org].former_naans)
        starts = (f"ark:{naan}/{shoulder}" for shoulder in own)
        if used := [seq for start in starts for (seq,) in sql.run(query, start, f"{start}\x7f")]:
            sql.run(f"INSERT INTO minted_naans VALUES (?, ?) {update}", naan, max(used))


def _bound_naans(sql: Sql) -> Iterator[str]:
    """One step of the index for each NAAN, however many names it has."""
    after = "ark:"
    while ark := identifiers.first_between(sql, after, "ark:\x7f"):
        prefix = ark.partition("/")[0]
        yield prefix.removeprefix("ark:")
        after = f"{prefix}/\x7f"
