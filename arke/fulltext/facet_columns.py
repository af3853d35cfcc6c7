"""The values that facets count and results sort by, for every document, held in memory.

Counting them in SQL takes twice as long.
"""

import json
from array import array
from collections.abc import Collection, Iterable
from sqlite3 import Connection

from arke.fulltext.tallies import Column, FacetValues
from arke.model.dates.years import Years
from arke.model.pi import Pi

_CHANGED = """
    SELECT n, born, is_part, length(title), years, facets, rights, kinds, (
        SELECT group_concat(coalesce(kind, told), ' ') FROM holds h JOIN files ON id = file
        WHERE h.n = c.n AND NOT is_staff_only
    ), (
        SELECT group_concat(parent, ' ') FROM links JOIN cards p ON p.n = parent
        WHERE child = c.pi AND p.org = c.org
    ) FROM cards c WHERE stamp > ?"""


class FacetColumns:
    """Each column is indexed by document number."""

    def __init__(self, db: Connection) -> None:
        self.db, self._stamp = db, 0
        self.creation_order, self.title_lengths = array("q", [0]), array("H", [0])
        self.facets, self.dates = FacetValues(), Column("[]")
        self.years = dict[str, list[Years]]({"[]": []})
        """The ranges of each value of `dates`, sorted and disjoint."""
        self.kinds, self.parents = Column(frozenset[str]()), Column(frozenset[int]())
        self.rights = Column[str | frozenset[int]](frozenset())
        """A document's own rights, or else its parents, from which it inherits them."""
        self.has_rights = False
        self.parts = set[int]()

    def __len__(self) -> int:
        return len(self.creation_order) - 1

    def refresh(self) -> None:
        [(stamp, count)] = self.db.execute("SELECT stamp, (SELECT max(n) FROM cards) FROM progress")
        if more := (count or 0) - len(self):
            for numbers in (self.creation_order, self.title_lengths):
                numbers.extend(numbers[:1] * more)
            for column in (self.facets, self.dates, self.kinds, self.parents, self.rights):
                column.extend(more)
        for row in self.db.execute(_CHANGED, [self._stamp]):
            n, self.creation_order[n], is_part, self.title_lengths[n], date, facets, *rest = row
            rights, named_kinds, found_kinds, parents = rest
            if date not in self.years:
                self.years[date] = [Years(*span) for span in json.loads(date)]
            self.dates.put(n, date)
            self.facets.put(n, facets)
            self.kinds.put(n, frozenset(f"{named_kinds} {found_kinds or ''}".split()))
            self.parents.put(n, frozenset(map(int, (parents or "").split())))
            self.rights.put(n, rights or self.parents.values[n])
            self.has_rights |= bool(rights)
            (self.parts.add if is_part else self.parts.discard)(n)
        self._stamp = stamp

    def numbers(self, pis: Iterable[Pi]) -> dict[Pi, int]:
        query = "SELECT pi, n FROM json_each(?) CROSS JOIN cards ON pi = value"
        return dict(self.db.execute(query, [json.dumps(list(pis))]))

    def pis(self, numbers: Iterable[int]) -> dict[int, Pi]:
        query = "SELECT n, pi FROM json_each(?) CROSS JOIN cards ON n = value"
        return dict(self.db.execute(query, [json.dumps(list(numbers))]))

    def in_org(self, numbers: Iterable[int], org: str) -> set[int]:
        query = "SELECT n FROM json_each(?) CROSS JOIN cards ON n = value WHERE org = ?"
        return {n for (n,) in self.db.execute(query, [json.dumps(list(numbers)), org])}

    def added_after(self, count: int) -> dict[Pi, int]:
        """The documents added since the index held `count`."""
        return dict(self.db.execute("SELECT pi, n FROM cards WHERE n > ?", [count]))

    def by_title(self, numbers: Collection[int], count: int) -> list[int]:
        """The first `count` of these documents in order of title.

        A few documents are sorted directly. With many, it is quicker to scan the index of all
        titles until enough of them have been met.
        """
        order = "ORDER BY sort_title, born"
        if len(numbers) ** 2 < count * len(self):
            query = f"SELECT n FROM json_each(?) CROSS JOIN cards ON n = value {order} LIMIT ?"
            return [n for (n,) in self.db.execute(query, (json.dumps(list(numbers)), count))]
        rows, found = self.db.execute(f"SELECT n FROM cards {order}"), list[int]()
        while len(found) < count and (some := rows.fetchmany(1000)):
            found += (n for (n,) in some if n in numbers)
        rows.close()
        return found[:count]
