"""The rules that an audited log's changes must obey.

A withheld change may be revealed long after those that follow it. So each fact is checked against
its neighbours on both sides, and the order in which they were read makes no difference.
"""

from collections.abc import Iterator, Mapping
from sqlite3 import Connection
from typing import NamedTuple

from arke.ark.syntax import parse_ark
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.errors import Invalid
from arke.model.pi import Pi

UNREADABLE, _GAP = "unreadable", "gap"
_MOST_FINDINGS = 1000


class VersionFact(NamedTuple):
    leaf: int
    pi: Pi
    ver: int
    cid: Cid
    prev: Cid | None


class BindingFact(NamedTuple):
    leaf: int
    ark: str
    pi: Pi | None
    is_reserved: bool


class AuditFinding(NamedTuple):
    """`subject` is a PI or an ARK."""

    leaf: int | None
    rule: str
    subject: str | None
    message: str
    since: int | None = None


Fact = VersionFact | BindingFact | AuditFinding


def _pairs(table: str, key: str) -> str:
    """SQL for each fact `b` that a range of new leaves affects, with the fact `a` before it."""
    return f"""
        FROM (
            SELECT leaf FROM {table} WHERE leaf BETWEEN :first AND :last + 1
            UNION SELECT (SELECT min(leaf) FROM {table} WHERE {key} = n.{key} AND leaf > :last)
            FROM {table} n WHERE leaf BETWEEN :first AND :last
        ) CROSS JOIN {table} b USING (leaf) LEFT JOIN {table} a
        ON a.leaf = (SELECT max(leaf) FROM {table} WHERE {key} = b.{key} AND leaf < b.leaf)"""


_VERSIONS = f"""
    SELECT b.*, coalesce(a.leaf, -1), coalesce(a.ver, 0), a.cid {_pairs("versions", "pi")}"""
_BINDINGS = f"""
    SELECT b.*, a.leaf, a.pi, a.is_reserved,
        (SELECT ver = 1 AND pi = b.pi FROM versions WHERE leaf = b.leaf - 1)
    {_pairs("bindings", "ark")} WHERE a.leaf IS NOT NULL"""
_MAY_BE_FILLED = "EXISTS (SELECT 1 FROM withheld w WHERE w.leaf > f.since AND w.leaf < f.leaf)"
# The versions whose predecessor may be among the withheld changes.
_UNCHECKED = f"""
    FROM (SELECT subject, min(leaf) AS gap FROM findings f WHERE {_MAY_BE_FILLED} GROUP BY subject)
    CROSS JOIN versions v ON v.pi = subject AND v.leaf >= gap"""


def add_facts(db: Connection, facts: list[Fact]) -> None:
    """Store these facts, given in the order of their leaves, and record the rules they break."""
    if not facts:
        return
    span = {"first": facts[0].leaf, "last": facts[-1].leaf}
    versions = (fact for fact in facts if isinstance(fact, VersionFact))
    db.executemany("INSERT INTO versions VALUES (?, ?, ?, ?, ?)", versions)
    bindings = (fact for fact in facts if isinstance(fact, BindingFact))
    db.executemany("INSERT INTO bindings VALUES (?, ?, ?, ?)", bindings)
    found = [fact for fact in facts if isinstance(fact, AuditFinding)]
    found += [*_of_versions(db, span), *_of_bindings(db, span)]
    db.executemany("REPLACE INTO findings VALUES (?, ?, ?, ?, ?)", found)


def _of_versions(db: Connection, span: Mapping[str, object]) -> Iterator[AuditFinding]:
    rows = db.execute(_VERSIONS, span).fetchall()
    anew = ((leaf, _GAP) for leaf, _, ver, *_ in rows if ver > 1)
    db.executemany("DELETE FROM findings WHERE leaf = ? AND rule = ?", anew)
    for leaf, pi, ver, _, prev, since, last, tip in rows:
        if ver <= last:
            message = f"{pi} has a version {ver} after its version {last}, of leaf {since}."
            yield AuditFinding(leaf, "repeated", pi, message)
        elif ver > last + 1:
            yield AuditFinding(
                leaf, _GAP, pi, f"Version {ver} of {pi} has no version {ver - 1}.", since
            )
        elif prev != tip:
            message = f"Version {ver} of {pi} has the prev {prev or 'null'}, not {tip or 'null'}."
            yield AuditFinding(leaf, "prev", pi, message)


def _of_bindings(db: Connection, span: Mapping[str, object]) -> Iterator[AuditFinding]:
    rows = db.execute(_BINDINGS, span).fetchall()
    for leaf, ark, pi, is_reserved, since, named, was_reserved, is_new_entity in rows:
        if named and pi != named:
            message = f"{ark} named {named} at leaf {since}, and now names {pi or 'no entity'}."
            yield AuditFinding(leaf, "moved", ark, message)
        elif is_new_entity or (is_reserved and not was_reserved):
            yield AuditFinding(leaf, "reissued", ark, f"{ark}, of leaf {since}, is issued again.")


def normalized(ark: str) -> str:
    """The normalized form of an ARK, so that two spellings count as one name."""
    try:
        return str(parse_ark(ark))
    except Invalid:
        return ark[: limits.ARK_CHARACTERS]


def with_those_above(ark: str) -> list[str]:
    """The normalized names whose withdrawal withdraws this ARK."""
    try:
        return list(parse_ark(ark).prefixes())
    except Invalid:
        return [normalized(ark)]


def leaves_about(db: Connection, ark: str, size: int) -> list[int]:
    """The changes that name an ARK in a log of that size, the newest first."""
    query = "SELECT leaf FROM bindings WHERE ark = ? AND leaf < ? ORDER BY leaf DESC"
    return [leaf for (leaf,) in db.execute(query, (ark, size))]


def broken(db: Connection) -> Iterator[AuditFinding]:
    query = (
        f"SELECT * FROM findings f WHERE NOT {_MAY_BE_FILLED} ORDER BY leaf LIMIT {_MOST_FINDINGS}"
    )
    return map(AuditFinding._make, db.execute(query))


def is_contested(db: Connection, pi: Pi, ark: str) -> bool:
    query = f"SELECT 1 FROM findings f WHERE subject IN (?, ?) AND NOT {_MAY_BE_FILLED}"
    return bool(db.execute(query, (pi, ark)).fetchone())


def count_unchecked(db: Connection) -> int:
    return int(db.execute(f"SELECT count(*) {_UNCHECKED}").fetchone()[0])


def is_unchecked(db: Connection, pi: Pi, ver: int) -> bool:
    query = f"SELECT 1 {_UNCHECKED} WHERE v.pi = ? AND v.ver = ?"
    return bool(db.execute(query, (pi, ver)).fetchone())
