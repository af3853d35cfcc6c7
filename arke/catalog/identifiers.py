"""Queries about bindings, shoulders and organizations."""

from collections.abc import Collection
from functools import lru_cache
from typing import Any, TypeVar

import libipld
from pydantic import BaseModel

from arke.catalog.engine.database import Sql, among
from arke.model.log.changes import Binding, Organization, Shoulder
from arke.model.pi import Pi

M = TypeVar("M", bound=BaseModel)

_BINDINGS = "SELECT c.data FROM bindings b JOIN changes c ON c.seq = b.seq"


def _decode(kind: type[BaseModel], data: bytes) -> Any:
    return kind.model_validate(libipld.decode_dag_cbor(data))


_decode_small = lru_cache(1024)(_decode)


def _all(sql: Sql, kind: type[M], query: str, *values: object) -> list[M]:
    return [
        (_decode_small if len(data) < 2048 else _decode)(kind, data)
        for (data,) in sql.run(query, *values)
    ]


def _one(sql: Sql, kind: type[M], query: str, *values: object) -> M | None:
    return next(iter(_all(sql, kind, query, *values)), None)


def binding(sql: Sql, ark: str) -> Binding | None:
    return _one(sql, Binding, f"{_BINDINGS} WHERE b.ark = ?", ark)


def bindings_among(sql: Sql, arks: Collection[str]) -> list[Binding]:
    """Those of the ARKs that are bound, in the order given."""
    found = bindings_by_ark(sql, arks)
    return [found[ark] for ark in arks if ark in found]


def bindings_by_ark(sql: Sql, arks: Collection[str]) -> dict[str, Binding]:
    rows = among(sql, f"{_BINDINGS} WHERE b.ark IN", arks)
    return {(found := _binding(data)).ark: found for (data,) in rows}


def longest_among(sql: Sql, arks: Collection[str]) -> Binding | None:
    """The binding of the longest of these ARKs that is bound and not deleted."""
    bound = [ark for (ark,) in among(sql, "SELECT ark FROM bindings WHERE ark IN", arks)]
    found = (binding(sql, ark) for ark in sorted(bound, key=len, reverse=True))
    return next((one for one in found if one and not one.deleted), None)


def owners(sql: Sql, arks: Collection[str]) -> dict[str, Pi]:
    rows = among(sql, "SELECT ark, pi FROM bindings WHERE ark IN", arks)
    return {ark: pi for ark, pi in rows if pi}


def _binding(data: bytes) -> Binding:
    return Binding.model_validate(libipld.decode_dag_cbor(data))


def first_between(sql: Sql, start: str, end: str) -> str | None:
    query = "SELECT ark FROM bindings WHERE ark >= ? AND ark < ? ORDER BY ark LIMIT 1"
    return next((ark for (ark,) in sql.run(query, start, end)), None)


def first_beneath(sql: Sql, ark: str) -> str | None:
    return first_between(sql, f"{ark}.", f"{ark}0")  # '.', '/' and '0' are neighbours in ASCII


def is_taken(sql: Sql, ark: str) -> bool:
    """Whether a name without qualifier, or anything beneath it, is bound."""
    return first_between(sql, ark, f"{ark}0") is not None


def page(sql: Sql, start: str, end: str, limit: int) -> list[Binding]:
    query = f"{_BINDINGS} WHERE b.ark >= ? AND b.ark < ? ORDER BY b.ark LIMIT ?"
    return _all(sql, Binding, query, start, end, limit)


def withdrawn(sql: Sql, start: str, limit: int) -> list[Binding]:
    query = f"{_BINDINGS} WHERE b.withdrawn = 1 AND b.ark >= ? ORDER BY b.ark LIMIT ?"
    return _all(sql, Binding, query, start, limit)


def history(sql: Sql, ark: str, newest: int, limit: int) -> list[tuple[int, Binding]]:
    """An ARK's states, newest first from change number `newest`, each with its change's number."""
    query = "SELECT seq, data FROM changes WHERE ark = ? AND seq <= ? ORDER BY seq DESC LIMIT ?"
    return [(seq, _binding(data)) for seq, data in sql.run(query, ark, newest, limit)]


def first_state(sql: Sql, ark: str) -> Binding:
    [(data,)] = sql.run("SELECT data FROM changes WHERE ark = ? ORDER BY seq LIMIT 1", ark)
    return _binding(data)


def ark_of_change(sql: Sql, seq: int) -> str | None:
    return next((ark for (ark,) in sql.run("SELECT ark FROM changes WHERE seq = ?", seq)), None)


def count_states(sql: Sql, ark: str, newest: int) -> int:
    [(count,)] = sql.run("SELECT count(*) FROM changes WHERE ark = ? AND seq <= ?", ark, newest)
    return int(count)


def bound_to_entity(sql: Sql, pi: Pi) -> list[Binding]:
    return _all(sql, Binding, f"{_BINDINGS} WHERE b.pi = ? ORDER BY b.seq", pi)


def bound_to_url(sql: Sql, url: str) -> list[Binding]:
    query = f"{_BINDINGS} WHERE substr(b.url, 1, 500) = ? AND b.url = ? ORDER BY b.ark"
    return _all(sql, Binding, query, url[:500], url)


def shoulder(sql: Sql, name: str) -> Shoulder | None:
    return _one(sql, Shoulder, "SELECT data FROM shoulders WHERE shoulder = ?", name)


def shoulders(sql: Sql) -> list[Shoulder]:
    return _all(sql, Shoulder, "SELECT data FROM shoulders ORDER BY shoulder")


def organization(sql: Sql, slug: str) -> Organization | None:
    return _one(sql, Organization, "SELECT data FROM organizations WHERE slug = ?", slug)


def organization_with_code(sql: Sql, code: str) -> Organization | None:
    return _one(sql, Organization, "SELECT data FROM organizations WHERE code = ?", code)


def organizations(sql: Sql) -> list[Organization]:
    return _all(sql, Organization, "SELECT data FROM organizations ORDER BY slug")
