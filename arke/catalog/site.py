"""What the log says of the archive itself, and the NAANs that an older log has minted under."""

import json
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import libipld

from arke.catalog import identifiers
from arke.catalog.engine.database import Sql
from arke.ipld.cid import Cid
from arke.model.log.changes import SiteSettings
from arke.model.site import EMPTY

_MOST_NAANS = 100


class StoredSite(NamedTuple):
    logged: SiteSettings
    minted_naans: tuple[str, ...]
    """The most recently used comes first."""
    files: tuple[tuple[str, Cid], ...]
    """The labels and files of the newest version, apart from those that were destroyed."""
    public_url: str | None


class FileChange(NamedTuple):
    label: str
    ver: int
    ts: str
    file: Cid | None
    is_last: bool


def store(sql: Sql, change: SiteSettings) -> None:
    update = "ON CONFLICT (id) DO UPDATE SET data = excluded.data"
    sql.run(f"INSERT INTO site VALUES (1, ?) {update}", change.encode())


def read(sql: Sql, _: None = None) -> StoredSite:
    parts = "data FROM site", "files FROM site_version", "url FROM public_address"
    [(data, files, url)] = sql.run(f"SELECT {', '.join(f'(SELECT {x})' for x in parts)}")
    logged = _decode(data)
    minted = () if logged.naan else sql.run("SELECT naan FROM minted_naans ORDER BY seq DESC")
    return StoredSite(logged, tuple(naan for (naan,) in minted), _decode_files(files), url)


@lru_cache(4)
def _decode(data: bytes | None) -> SiteSettings:
    return SiteSettings.model_validate(libipld.decode_dag_cbor(data)) if data else SiteSettings()


@lru_cache(4)
def _decode_files(text: str | None) -> tuple[tuple[str, Cid], ...]:
    return tuple((label, Cid(cid)) for label, cid in json.loads(text or "{}").items())


def newest_version(sql: Sql) -> tuple[Cid | None, int]:
    """The CID and the number of the newest version of the site's files."""
    return next(((Cid(c), n) for c, n in sql.run("SELECT cid, ver FROM site_version")), (None, 0))


def store_version(sql: Sql, cid: Cid, ver: int, ts: str, files: Mapping[str, Cid]) -> None:
    before = dict(read(sql).files)
    changed = sorted(x for x in before.keys() | files.keys() if before.get(x) != files.get(x))
    rows = [(label, ver, ts, files.get(label)) for label in changed if label != EMPTY]
    sql.run_many("INSERT INTO site_history VALUES (?, ?, ?, ?)", rows)
    sql.run("DELETE FROM site_version")
    sql.run("INSERT INTO site_version VALUES (1, ?, ?, ?)", ver, cid, _encode_files(files))


def forget_destroyed(sql: Sql, files: Collection[Cid]) -> None:
    """A record may have the same file as the logo, and destroy it everywhere."""
    before = dict(read(sql).files)
    if (kept := {label: file for label, file in before.items() if file not in files}) != before:
        sql.run("UPDATE site_version SET files = ?", _encode_files(kept))


def _encode_files(files: Mapping[str, Cid]) -> str:
    return json.dumps(files, sort_keys=True)


def file_changes(sql: Sql, label: str | None, before: int | None, limit: int) -> list[FileChange]:
    is_last = "NOT EXISTS (SELECT 1 FROM site_history WHERE label = h.label AND ver > h.ver)"
    given = {"label = ?": label, "ver < ?": before}
    tests = {test: value for test, value in given.items() if value}
    query = f"SELECT h.*, {is_last} FROM site_history h WHERE {' AND '.join(tests) or 'TRUE'}"
    rows = sql.run(f"{query} ORDER BY ver DESC, label LIMIT ?", *tests.values(), limit)
    return [FileChange(x, ver, ts, file and Cid(file), last) for x, ver, ts, file, last in rows]


def public_url(sql: Sql) -> str | None:
    return next((url for (url,) in sql.run("SELECT url FROM public_address")), None)


def store_public_url(sql: Sql, url: str | None) -> None:
    sql.run("DELETE FROM public_address")
    if url:
        sql.run("INSERT INTO public_address VALUES (?)", url)


def note_minted_naans(sql: Sql) -> None:
    """Find the NAANs with names on the shoulder of an organization that has no NAAN of its own."""
    if any(_decode(data).naan for (data,) in sql.run("SELECT data FROM site")):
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
