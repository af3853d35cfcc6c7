"""Which documents of the search index a viewer may see.

The index knows nothing of access. A search takes a snapshot of the index, and only then asks the
catalog what is restricted. So nothing in the snapshot is newer than the catalog's answer.
"""

from collections import defaultdict
from collections.abc import Sequence
from sqlite3 import Connection
from typing import NamedTuple

from arke.catalog import search
from arke.catalog.access import restrictions
from arke.catalog.access.row_filter import viewer_of
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import read_state
from arke.fulltext.facet_columns import FacetColumns
from arke.model import clock
from arke.model.access import Restriction, Viewer, hidden_until, in_force
from arke.model.pi import Pi

# An organization, and a list of restrictions as the catalog stores it.
_Group = tuple[str, str]


class Exclusions(NamedTuple):
    """The catalog's answer on what a search must leave out.

    `restricted` is None if the restrictions are unchanged since the last search.
    """

    viewer: Viewer
    withdrawn: list[Pi]
    access_changes: int
    restricted: dict[Pi, _Group] | None


class Visibility(NamedTuple):
    """What one viewer may see of the documents in `columns`.

    `closed` groups the closed documents by the restrictions that they share.
    """

    columns: FacetColumns
    hidden: set[int]
    withdrawn: set[int]
    closed: list[tuple[Sequence[Restriction], set[int]]]


class SearchSession:
    """Serves one search at a time, and caches the columns and restrictions between searches."""

    def __init__(self) -> None:
        self._columns: FacetColumns | None = None
        self._access_changes, self._count = -1, 0
        self._restricted = dict[Pi, _Group]()
        self._groups = defaultdict[_Group, set[int]](set)

    def begin(self, db: Connection) -> None:
        if self._columns is None or self._columns.db is not db:
            self._columns, self._access_changes = FacetColumns(db), -1
        db.execute("BEGIN")
        self._columns.refresh()

    def read_exclusions(self, sql: Sql) -> Exclusions:
        count = read_state(sql).access_changes
        restricted = None if count == self._access_changes else search.restricted(sql)
        return Exclusions(viewer_of(sql), search.withdrawn(sql), count, restricted)

    def visibility(self, exclusions: Exclusions) -> Visibility:
        columns = self._columns
        assert columns is not None
        if exclusions.restricted is not None:
            self._restricted, new = exclusions.restricted, columns.numbers(exclusions.restricted)
            self._groups.clear()
        else:
            new = columns.added_after(self._count) if self._restricted else {}
        for pi in new.keys() & self._restricted.keys():
            self._groups[self._restricted[pi]].add(new[pi])
        self._access_changes, self._count = exclusions.access_changes, len(columns)
        visibility = Visibility(
            columns, set(), set(columns.numbers(exclusions.withdrawn).values()), []
        )
        now = clock.now()
        for (org, text), numbers in self._groups.items():
            if not exclusions.viewer.speaks_for(org):
                if hidden_until(active := in_force(restrictions.decode(text), now)):
                    visibility.hidden.update(numbers)
                elif active:
                    visibility.closed.append((active, numbers))
        return visibility

    def end(self, db: Connection) -> None:
        db.rollback()
