"""What the viewer of a filtered catalog may do with given entities."""

from collections.abc import Collection

from arke.catalog.access import scope
from arke.catalog.access.row_filter import viewer_of, whole
from arke.catalog.access.scope import EVERYWHERE, NOWHERE, Scope
from arke.catalog.engine import database
from arke.catalog.engine.database import Sql
from arke.model.entity import Entity
from arke.model.pi import Pi
from arke.model.roles import Permission


def inside(sql: Sql, where: Scope, pis: Collection[Pi]) -> set[Pi]:
    """The entities, among these, that lie in the scope. Only EVERYWHERE has absent ones too."""
    if where in (EVERYWHERE, NOWHERE):
        return set(pis if where == EVERYWHERE else ())
    test, values = where.condition("e")
    query = f"SELECT e.pi FROM entities e WHERE {test} AND e.pi IN"
    return {pi for (pi,) in database.among(whole(sql), query, pis, *values)}


def among(sql: Sql, permission: Permission, pis: Collection[Pi]) -> set[Pi]:
    """The entities, among these, in which the viewer has the permission."""
    return inside(sql, scope.of(viewer_of(sql), permission), pis)


def has(sql: Sql, permission: Permission, entity: Entity) -> bool:
    """Like `among`, for one entity. It takes no query unless the grant is limited further."""
    where = scope.of(viewer_of(sql), permission)
    if where.org not in (None, entity.org):
        return False
    return where.is_whole_org or bool(inside(sql, where, [entity.pi]))


def is_staff(sql: Sql, entity: Entity) -> bool:
    """Whether the viewer is told how the entity is restricted, since when, and why it is hidden."""
    return not viewer_of(sql).is_link and has(sql, Permission.READ_DRAFTS, entity)


def as_staff(sql: Sql, pis: Collection[Pi]) -> set[Pi]:
    """Like `is_staff`, for many entities."""
    return set() if viewer_of(sql).is_link else among(sql, Permission.READ_DRAFTS, pis)


def sees_all_drafts(sql: Sql, org: str) -> bool:
    where = scope.of(viewer_of(sql), Permission.READ_DRAFTS)
    return where.is_whole_org and where.org in (None, org)
