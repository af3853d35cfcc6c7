"""Where a viewer's permissions hold, as a condition in SQL.

An entity is judged by walking up from it, so a move takes effect at once, and a collection's size
costs nothing. Any entity may list any other, so only parents of its own organization count.

Other rows are read by scalar subqueries. PostgreSQL may answer an EXISTS by hashing a whole table.
"""

from typing import NamedTuple

from arke.catalog.engine.database import marks
from arke.model import clock
from arke.model.access import Viewer
from arke.model.pi import Pi
from arke.model.roles import Grant, Permission

Condition = tuple[str, tuple[object, ...]]
"""SQL, and the values of its `?`."""

_ON_EDITABLE_DRAFTS = Permission.READ_DRAFTS, Permission.READ_STAFF_ONLY, Permission.WRITE_DRAFTS


class Scope(NamedTuple):
    """A set of entities: those of `org` that `below`, `exactly` or `made_by` takes in.

    An entity's parts go with it.
    """

    org: str | None = None
    """None for all organizations."""
    below: tuple[Pi, ...] | None = None
    """These collections, with all below them. None for every entity."""
    exactly: Pi | None = None
    made_by: str | None = None
    only_drafts: bool = False

    @property
    def is_whole_org(self) -> bool:
        """Whether an entity's organization alone decides."""
        return self.below is None and not self.only_drafts

    def condition(self, row: str, schema: str = "") -> Condition:
        """The test of a row that has the columns `pi` and `org`. It reads the unfiltered tables.

        `schema` goes before each table's name.
        """
        tests = list[Condition]()
        if self.org is not None:
            tests.append((f"{row}.org = ?", (self.org,)))
        if self.only_drafts:
            tests.append(is_draft(row, schema))
        if self.below is not None:
            tests.append(_joined("OR", self._ways_in(row, schema) or [("1 = 0", ())]))
        return _joined("AND", tests or [("1 = 1", ())])

    def _ways_in(self, row: str, schema: str) -> list[Condition]:
        ways = list[Condition]()
        for column, value in (("pi", self.exactly), ("maker", self.made_by)):
            if value:
                of_entity = f"SELECT m.{column} FROM {schema}entities m WHERE m.pi"
                of_whole = f"""SELECT 1 FROM {schema}parts w
                    WHERE w.part = {row}.pi AND ({of_entity} = w.whole) = ? LIMIT 1"""
                ways.append((f"coalesce(({of_entity} = {row}.pi), '') = ?", (value,)))
                ways.append((f"({of_whole}) IS NOT NULL", (value,)))
        if self.below:
            above = f"""
                WITH RECURSIVE lineage (pi) AS (
                    SELECT {row}.pi UNION
                    SELECT up.parent FROM lineage JOIN {schema}relations up ON up.child = lineage.pi
                    WHERE (SELECT m.org FROM {schema}entities m WHERE m.pi = up.parent) = {row}.org
                ) SELECT 1 FROM lineage WHERE lineage.pi IN ({marks(self.below)})"""
            ways.append((f"EXISTS ({above})", self.below))
        return ways


EVERYWHERE, NOWHERE = Scope(), Scope(below=())


def of_grant(grant: Grant) -> Scope:
    """The entities that a grant is for, whatever it allows there."""
    if grant.role == "link":
        return Scope(grant.org, below=(), exactly=next(iter(grant.within), None))
    return Scope(grant.org, grant.within or None)


def of(viewer: Viewer, permission: Permission) -> Scope:
    """The entities in which the viewer has this permission now."""
    grant = viewer.grant
    if viewer.is_contributor and permission in _ON_EDITABLE_DRAFTS:
        return Scope(grant.org, grant.within, made_by=viewer.actor, only_drafts=True)
    return of_grant(grant) if viewer.allows(permission) else NOWHERE


def is_draft(row: str, schema: str = "") -> Condition:
    end = f"SELECT d.hidden_until FROM {schema}access d WHERE d.pi = {row}.pi"
    return f"coalesce(({end}), 0) > ?", (clock.now(),)


def _joined(operator: str, conditions: list[Condition]) -> Condition:
    text = f" {operator} ".join(f"({text})" for text, _ in conditions)
    return f"({text})", tuple(value for _, values in conditions for value in values)
