"""The lists of staff-only fields: an organization's, and those that hold below an entity."""

import json
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from arke.catalog.access.row_filter import whole
from arke.catalog.engine.database import Sql, marks
from arke.catalog.transaction import Tx
from arke.model.log.changes import StaffOnly
from arke.model.pi import Pi

_ENTITIES_AT_ONCE = 500
_ABOVE = """
    WITH RECURSIVE above (start, pi) AS (
        SELECT pi, pi FROM entities WHERE pi IN ({})
        UNION SELECT a.start, r.parent FROM relations r JOIN above a ON r.child = a.pi
    ) SELECT a.start, l.pi, l.fields FROM above a
    JOIN staff_only_lists l ON l.org = ? AND l.pi = a.pi ORDER BY l.pi"""


class ListedFields(NamedTuple):
    """`inherited` are those of the entity's organization, and of its ancestors there."""

    own: list[str]
    inherited: list[str]

    @property
    def names(self) -> list[str]:
        return [*self.own, *self.inherited]


def store(tx: Tx, change: StaffOnly) -> None:
    if change.org is None:
        tx.state.has_staff_components = 1
        return
    subject = change.org, change.pi or ""
    tx.sql.run("DELETE FROM staff_only_lists WHERE org = ? AND pi = ?", *subject)
    if change.fields:
        tx.state.has_staff_lists = 1
        fields = json.dumps(change.fields)
        tx.sql.run("INSERT INTO staff_only_lists VALUES (?, ?, ?)", *subject, fields)


def own(sql: Sql, org: str, pi: Pi | None = None) -> list[str]:
    query = "SELECT fields FROM staff_only_lists WHERE org = ? AND pi = ?"
    return [name for (text,) in whole(sql).run(query, org, pi or "") for name in json.loads(text)]


def of_each(sql: Sql, org: str, pis: Collection[Pi]) -> dict[Pi, ListedFields]:
    """A list holds even if the entity that has it is hidden from whoever asks."""
    sql, asked, of_org = whole(sql), list(pis), own(sql, org)
    lists, above = dict[Pi, list[str]](), defaultdict[Pi, list[str]](list)
    if sql.run("SELECT 1 FROM staff_only_lists WHERE org = ? AND pi > '' LIMIT 1", org):
        for at in range(0, len(asked), _ENTITIES_AT_ONCE):
            some = asked[at : at + _ENTITIES_AT_ONCE]
            for start, holder, text in sql.run(_ABOVE.format(marks(some)), *some, org):
                if holder not in lists:
                    lists[holder] = json.loads(text)
                if holder != start:
                    above[start] += lists[holder]
    return {
        pi: ListedFields(lists.get(pi, []), list(dict.fromkeys(of_org + above[pi]))) for pi in asked
    }
