"""Moving entities between parents, and ordering children. These are rules in a transaction.

A part's children count as those of its whole. A whole gets a version whenever one of its parts
does, so that its history shows the change.
"""

import sys
from collections.abc import Collection, Mapping
from typing import NamedTuple

from arke.archive.access import inheritance
from arke.archive.access.author import Author
from arke.archive.entities import contents, history
from arke.archive.entities.contents import Contents
from arke.archive.entities.history import Snapshot
from arke.archive.entities.versions import Append, advance_tip
from arke.catalog import entities, parts, relations
from arke.catalog.access.row_filter import seen_by
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx
from arke.model.api.curating import Move
from arke.model.description import DescriptionReading
from arke.model.entity import Entity
from arke.model.errors import Conflict, Invalid
from arke.model.manifest import Edit
from arke.model.ordering import reordered
from arke.model.pi import Pi


class Arrangement(NamedTuple):
    """A new version's changes to the tree.

    `like` is an earlier version whose children to restore.
    """

    pi: Pi
    move: Move | None
    positions: Mapping[Pi, int]
    like: Snapshot | None

    def carry_out(self, tx: Tx, author: Author) -> list[Pi] | None:
        """Return the entity's own list of children, if that is to change."""
        today = history.snapshot(tx.sql, self.pi)
        if self.move:
            _move(tx, author, today.entity, self.move)
        if not (self.positions or self.like):
            return None
        within = contents.of(tx.sql, today)
        order = before = _children(tx.sql, within)
        if self.like:
            order = _as_it_was(tx.sql, self.like, before)
            inheritance.hand_down(tx, today.entity.org, self.pi, set(order).difference(before))
        if strangers := self.positions.keys() - order:
            raise Invalid(f"child_positions: {min(strangers)} is not a child of {self.pi}.")
        order = reordered(order, self.positions)
        return None if order == before else _spread_over_parts(tx, author, within, order)


def _children(sql: Sql, within: Contents) -> list[Pi]:
    return list(dict.fromkeys(within.children(sql, 0, sys.maxsize)))


def _as_it_was(sql: Sql, earlier: Snapshot, today: list[Pi]) -> list[Pi]:
    """The children of an earlier version, as far as they can be restored.

    Today's children all stay. A former child comes back only if it has no other parent now.
    """
    then = _children(sql, contents.of(sql, earlier))
    kept = able_to_return(sql, earlier.entity, set(then).difference(today)).union(today)
    return list(dict.fromkeys([*(child for child in then if child in kept), *today]))


def able_to_return(sql: Sql, parent: Entity, former_children: Collection[Pi]) -> set[Pi]:
    found = entities.current_of_each(sql, former_children)
    ours = {child for child, current in found.items() if current.entity.org == parent.org}
    return ours - {*parts.parents_of_each(sql, ours), *relations.ancestors(sql, parent.pi)}


def _spread_over_parts(tx: Tx, author: Author, within: Contents, order: list[Pi]) -> list[Pi]:
    """Spread the children over the parts in this order, and return the whole's own list.

    Each part keeps its number of children, as in an ingest. Only the last children can stay outside
    the parts.
    """
    held = {pi: entities.manifest(tx.sql, x.version.cid).children for pi, x in within.parts.items()}
    home = {child: part for part, children in held.items() for child in children}
    end = max((at for at, child in enumerate(order, 1) if child in home), default=0)
    hands, places = {part: list[Pi]() for part in held}, iter(home.values())
    part = next(iter(held), within.whole.entity.pi)
    for child in order[:end]:
        part = next(places) if child in home else part
        hands[part].append(child)
    for part, hand in hands.items():
        if hand != held[part]:
            _append(tx, author, part, Edit(children=hand))
    return [*hands, *order[end:]]


def check_destination(sql: Sql, entity: Entity, pi: Pi | None) -> None:
    """Refuse a move that cannot be made. A destination of None is the top level."""
    if pi is None:
        if not parents(sql, entity.pi):
            raise Conflict("It is at the top already. Choose another place.")
        return
    found = history.current(sql, pi)
    if pi == entity.pi or entity.pi in relations.ancestors(sql, pi):
        raise Invalid(
            "It cannot be moved into itself, or into what is below it. Choose another place."
        )
    if found.entity.org != entity.org:
        raise Invalid("That place belongs to another organization. Choose one of its own.")
    if found.entity.kind == "part":
        raise Invalid("That place is only a part of a large table or folder. Choose the whole.")
    if pi in parents(sql, entity.pi):
        raise Conflict("It is there already. Choose another place.")


def parents(sql: Sql, pi: Pi) -> list[Pi]:
    return parts.parents_of_each(sql, [pi]).get(pi, [])


def _move(tx: Tx, author: Author, entity: Entity, move: Move) -> None:
    """Move an entity. The parents' versions get no note, which could reveal a draft."""
    pi, above = entity.pi, parents(tx.sql, entity.pi)
    if entity.kind == "part":
        raise Invalid("It is only a part of a large table or folder. Move what it holds.")
    if move.out_of is None and len(above) > 1:
        raise Invalid("It has several parents. Say in out_of which one it leaves.", parents=above)
    if move.out_of and move.out_of not in above:
        raise Conflict(
            "It is not in the parent that it was to leave. Someone may have moved it. "
            "Load it again to see where it is now.",
            parents=above,
        )
    check_destination(seen_by(tx.sql, author.viewer), entity, move.into)
    if left := move.out_of or next(iter(above), None):
        holders = [x for x in relations.parents(tx.sql, pi) if left in parts.wholes(tx.sql, x)]
        for holder in (*holders, left):
            _append(tx, author, holder, Edit(remove_children=[pi]))
    if move.into:
        _append(tx, author, move.into, Edit(add_children=[pi]))
        inheritance.hand_down(tx, entity.org, move.into, [pi])


def _append(tx: Tx, author: Author, pi: Pi, edit: Edit) -> None:
    advance_tip(
        tx, author, Append(pi, history.current(tx.sql, pi).version.cid, edit), DescriptionReading()
    )
