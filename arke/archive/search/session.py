"""One search at a time, on one snapshot of the index, with what its viewer may not see taken out.

The snapshot is taken before the catalog is asked what is restricted. So nothing in it is newer
than that answer.
"""

from collections import defaultdict
from collections.abc import Sequence
from sqlite3 import Connection
from typing import NamedTuple

from arke.catalog import search
from arke.catalog.access import restrictions
from arke.catalog.access.row_filter import viewer_of
from arke.catalog.database import Sql
from arke.catalog.transaction import read_state
from arke.fulltext.facet_columns import FacetColumns
from arke.model import clock
from arke.model.access import Restriction, Viewer, hidden_until, in_force
from arke.model.pi import Pi

_Group = tuple[str, str]


class Told(NamedTuple):
    """What the catalog says. `restricted` is None if it is what it was."""

    viewer: Viewer
    withdrawn: list[Pi]
    access_changes: int
    restricted: dict[Pi, _Group] | None


class Sight(NamedTuple):
    """The cards as one viewer may use them. `closed` has groups that share their restrictions."""

    cards: FacetColumns
    hidden: set[int]
    withdrawn: set[int]
    closed: list[tuple[Sequence[Restriction], set[int]]]


class Session:
    def __init__(self) -> None:
        self._cards: FacetColumns | None = None
        self._access_changes, self._count = -1, 0
        self._restricted = dict[Pi, _Group]()
        self._groups = defaultdict[_Group, set[int]](set)

    def begin(self, db: Connection) -> None:
        if self._cards is None or self._cards.db is not db:
            self._cards, self._access_changes = FacetColumns(db), -1
        db.execute("BEGIN")
        self._cards.refresh()

    def ask(self, sql: Sql) -> Told:
        count = read_state(sql).access_changes
        restricted = None if count == self._access_changes else search.restricted(sql)
        return Told(viewer_of(sql), search.withdrawn(sql), count, restricted)

    def sight(self, told: Told) -> Sight:
        cards = self._cards
        assert cards is not None
        if told.restricted is not None:
            self._restricted, new = told.restricted, cards.numbers(told.restricted)
            self._groups.clear()
        else:
            new = cards.newer(self._count) if self._restricted else {}
        for pi in new.keys() & self._restricted.keys():
            self._groups[self._restricted[pi]].add(new[pi])
        self._access_changes, self._count = told.access_changes, len(cards)
        sight, now = (
            Sight(cards, set(), set(cards.numbers(told.withdrawn).values()), []),
            clock.now(),
        )
        for (org, text), numbers in self._groups.items():
            if not told.viewer.speaks_for(org):
                if hidden_until(holding := in_force(restrictions.decode(text), now)):
                    sight.hidden.update(numbers)
                elif holding:
                    sight.closed.append((holding, numbers))
        return sight

    def end(self, db: Connection) -> None:
        db.rollback()
