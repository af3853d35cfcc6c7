"""Which documents of the search index a viewer may see.

The index knows nothing of access. A search takes a snapshot of the index, and only then asks the
catalog what is restricted. So nothing in the snapshot is newer than the catalog's answer.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from sqlite3 import Connection
from typing import NamedTuple

from arke.archive.search import limited_scope
from arke.archive.search.limited_scope import LimitedScope
from arke.catalog import search
from arke.catalog.access import restrictions, scope
from arke.catalog.access.row_filter import viewer_of
from arke.catalog.access.scope import NOWHERE, Scope
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import read_state
from arke.fulltext import matching
from arke.fulltext.connection import IndexPosition, read_position
from arke.fulltext.facet_columns import FacetColumns
from arke.model import clock
from arke.model.access import Restriction, Viewer, hidden_until, in_force
from arke.model.pi import Pi
from arke.model.roles import Permission

# An organization, and a list of restrictions as the catalog stores it.
_Group = tuple[str, str]


class Exclusions(NamedTuple):
    """The catalog's answer on what a search must leave out.

    `restricted` is None if the restrictions are unchanged since the last search.
    """

    viewer: Viewer
    limited: LimitedScope | None
    withdrawn: list[Pi]
    access_changes: int
    restricted: dict[Pi, _Group] | None


class Visibility:
    """What one viewer may see of the documents in `columns`."""

    def __init__(
        self, columns: FacetColumns, exclusions: Exclusions, groups: Mapping[_Group, set[int]]
    ) -> None:
        viewer, limited = exclusions.viewer, exclusions.limited
        self.columns, self._staff = columns, scope.of(viewer, Permission.READ_STAFF_ONLY)
        self._limited = set(columns.numbers(limited.pis).values()) if limited else set()
        self.withdrawn = set(columns.numbers(exclusions.withdrawn).values())
        self.hidden = set[int]()
        self.closed = list[tuple[Sequence[Restriction], set[int]]]()
        """The closed documents, grouped by the restrictions that they share."""
        self.refused = set[tuple[int, int]]()
        """(document, file) for each file that the viewer may not read in a draft that it sees."""
        if limited and limited.refused:
            held = matching.held_by_cid(columns.db, limited.refused)
            self.refused = {(n, file) for n, file in held if n in self._limited}
        now = clock.now()
        drafts = scope.of(viewer, Permission.READ_DRAFTS)
        closed = scope.of(viewer, Permission.READ_CLOSED)
        for (org, text), numbers in groups.items():
            if not any(self._outside(where, org, numbers) for where in (drafts, closed)):
                continue
            if hidden_until(active := in_force(restrictions.decode(text), now)):
                self.hidden.update(self._outside(drafts, org, numbers))
            elif active:
                self.closed.append((active, self._outside(closed, org, numbers)))

    @property
    def is_staff_anywhere(self) -> bool:
        return self._staff != NOWHERE

    def as_staff(self, documents: set[int]) -> set[int]:
        """The documents, among these, whose staff-only fields and files the viewer may read."""
        if not self.is_staff_anywhere:
            return set()
        if not self._staff.is_whole_org:
            return documents & self._limited
        org = self._staff.org
        return documents if org is None else self.columns.in_org(documents, org)

    def _outside(self, where: Scope, org: str, numbers: set[int]) -> set[int]:
        """Those of one organization's documents that lie outside one of the viewer's scopes."""
        if where == NOWHERE or where.org not in (None, org):
            return numbers
        return set() if where.is_whole_org else numbers - self._limited


class SearchSession:
    """Serves one search at a time, and caches the columns and restrictions between searches."""

    def __init__(self) -> None:
        self._columns: FacetColumns | None = None
        self._access_changes, self._count = -1, 0
        self._restricted = dict[Pi, _Group]()
        self._groups = defaultdict[_Group, set[int]](set)

    def begin(self, db: Connection) -> IndexPosition:
        if self._columns is None or self._columns.db is not db:
            self._columns, self._access_changes = FacetColumns(db), -1
        db.execute("BEGIN")
        self._columns.refresh()
        return read_position(db)

    def read_exclusions(self, sql: Sql, limited: LimitedScope | None) -> Exclusions:
        count = read_state(sql).access_changes
        restricted = None if count == self._access_changes else search.restricted(sql)
        limited = limited and limited_scope.brought_up_to_date(sql, limited)
        return Exclusions(viewer_of(sql), limited, search.withdrawn(sql), count, restricted)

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
        return Visibility(columns, exclusions, self._groups)

    def end(self, db: Connection) -> None:
        db.rollback()
