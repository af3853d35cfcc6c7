"""The history of checks. A round reads every block of one place, in many slices."""

from typing import NamedTuple

from arke.catalog import log
from arke.catalog.engine.database import Sql, marks
from arke.model import clock
from arke.model.log.commit import Commit


class Round(NamedTuple):
    place: str
    """`damage.STORE`, or a copy's name."""
    began: int
    ended: int | None = None
    position: str = ""
    """Where the next slice starts."""
    blocks: int = 0
    bytes: int = 0
    damaged: int = 0
    """How many of the blocks were found missing or wrong."""
    expected: int = 0
    """About how many blocks there are. It sets the pace."""
    paused_until: int = 0
    """A place that could not be read is left alone for a while."""


class Checks(NamedTuple):
    last_whole: Round | None = None
    under_way: Round | None = None
    rounds: int = 0
    """How many have ended."""


def of_places(sql: Sql) -> dict[str, Checks]:
    """For each place that a round has begun on."""
    found = dict[str, Checks]()
    for one in every(sql):
        so_far = found.get(one.place, Checks())
        if one.ended is None:
            found[one.place] = so_far._replace(under_way=one)
        else:
            found[one.place] = so_far._replace(last_whole=one, rounds=so_far.rounds + 1)
    return found


def newest(sql: Sql, place: str) -> Round | None:
    """The round that is under way there, or else the last that ended."""
    query = "SELECT * FROM rounds WHERE place = ? ORDER BY ended IS NULL DESC, began DESC LIMIT 1"
    return next((Round(*row) for row in sql.run(query, place)), None)


def first_write(sql: Sql) -> int | None:
    first = log.numbered(sql, 1)
    return clock.from_text(Commit.decode(first.block).ts) if first else None


def save(sql: Sql, one: Round) -> None:
    """Keep a round, in place of the one that was under way and any that a wrong clock dated."""
    where = "WHERE place = ? AND (ended IS NULL OR began = ? OR began > ?)"
    sql.run(f"DELETE FROM rounds {where}", one.place, one.began, clock.now())
    sql.run(f"INSERT INTO rounds VALUES ({marks(one)})", *one)


def every(sql: Sql) -> list[Round]:
    return [Round(*row) for row in sql.run("SELECT * FROM rounds ORDER BY began")]
