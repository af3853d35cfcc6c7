"""What a write must know of a PI before it starts: its tip, owner and restrictions."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from arke.catalog import entities
from arke.catalog.access import restrictions
from arke.catalog.engine.database import Sql, among
from arke.catalog.engine.write_buffer import WriteBuffer
from arke.model.access import Restriction
from arke.model.entity import Current
from arke.model.pi import Pi, new_pi

_QUERY = """
    SELECT v.cid, coalesce(v.ver, 0), e.org, a.restrictions,
        EXISTS (SELECT 1 FROM relations WHERE child = asked.pi), n.org
    FROM (SELECT CAST(? AS TEXT) AS pi) asked
    LEFT JOIN entities e ON e.pi = asked.pi LEFT JOIN versions v ON v.seq = e.version
    LEFT JOIN access a ON a.pi = asked.pi LEFT JOIN announced n ON n.pi = asked.pi"""
_MENTIONS = {"entities": "pi", "access": "pi", "relations": "child", "announced": "pi"}


class Preconditions(NamedTuple):
    """The last three fields may be set for an entity that does not exist yet."""

    tip: str | None
    ver: int
    org: str | None
    restrictions: Sequence[Restriction]
    is_listed: bool
    announcer: str | None
    """If an entity listed this PI as a child before it existed, that entity's organization."""


_BLANK = Preconditions(None, 0, None, (), False, None)


def read_preconditions(sql: Sql, pi: Pi) -> Preconditions:
    [(tip, ver, org, text, is_listed, announcer)] = sql.run(_QUERY, pi)
    return Preconditions(
        tip, ver, org, restrictions.decode(text) if text else (), is_listed, announcer
    )


def restrictions_of_existing(sql: Sql, pis: Collection[Pi]) -> dict[Pi, Sequence[Restriction]]:
    query = "SELECT e.pi, a.restrictions FROM entities e LEFT JOIN access a ON a.pi = e.pi"
    rows = among(sql, f"{query} WHERE e.pi IN", pis)
    return {pi: restrictions.decode(text) if text else () for pi, text in rows}


def unused_pi(sql: WriteBuffer) -> Pi:
    """A new PI. It has 80 random bits, so the catalog need not be asked about it."""
    sql.prime_cache(read_preconditions, pi := new_pi(), _BLANK)
    return pi


def prefetch(sql: WriteBuffer, pis: Iterable[Pi]) -> None:
    """Find out together which of many PIs are wholly new, as most are in a large batch."""
    if len(asked := set(pis)) > len(_MENTIONS):
        sql.prefetch(read_preconditions, asked, _mentioned, _BLANK)


def prefetch_sources(sql: WriteBuffer, source_ids: Iterable[str]) -> None:
    """Find out together which of many source ids no entity has."""
    sql.prefetch(entities.with_source_id, set(source_ids), _used, list[Current]())


def _used(sql: Sql, source_ids: set[str]) -> set[str]:
    query = "SELECT source_id FROM entities WHERE source_id IS NOT NULL AND source_id IN"
    return {source_id for (source_id,) in among(sql, query, source_ids)}


def _mentioned(sql: Sql, pis: set[Pi]) -> set[Pi]:
    queries = (f"SELECT {key} FROM {table} WHERE {key} IN" for table, key in _MENTIONS.items())
    return {pi for query in queries for (pi,) in among(sql, query, pis)}
