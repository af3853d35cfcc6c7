"""Moving entities between parents, and ordering children. These are rules in a transaction.

A part's children count as those of its whole. A whole gets a version whenever one of its parts
does, so that its history shows the change.
"""

import sys
from collections.abc import Mapping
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
    then, pi = _children(sql, contents.of(sql, earlier)), earlier.entity.pi
    gone = entities.current_of_each(sql, set(then).difference(today))
    orphans = {child for child, found in gone.items() if found.entity.org == earlier.entity.org}
    orphans -= {*parts.parents_of_each(sql, orphans), *relations.ancestors(sql, pi)}
    kept = orphans.union(today)
    return list(dict.fromkeys([*(child for child in then if child in kept), *today]))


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
            raise Conflict("It is at the top already.")
        return
    found = history.current(sql, pi)
    if pi == entity.pi or entity.pi in relations.ancestors(sql, pi):
        raise Invalid("An entity cannot be moved into itself, or into one that is below it.")
    if found.entity.org != entity.org:
        raise Invalid(f"{pi} belongs to another organization. An entity moves within its own.")
    if found.entity.kind == "part":
        raise Invalid(f"{pi} is only a part of a large table or folder. Choose that one instead.")
    if pi in parents(sql, entity.pi):
        raise Conflict("It is there already.")


def parents(sql: Sql, pi: Pi) -> list[Pi]:
    return parts.parents_of_each(sql, [pi]).get(pi, [])


def _move(tx: Tx, author: Author, entity: Entity, move: Move) -> None:
    """Move an entity. The parents' versions get no note, which could reveal a draft."""
    pi, above = entity.pi, parents(tx.sql, entity.pi)
    if entity.kind == "part":
        raise Invalid(f"{pi} is only a part of a large table or folder. Move what it holds.")
    if move.out_of is None and len(above) > 1:
        raise Invalid("It has several parents. Say in out_of which one it leaves.", parents=above)
    if move.out_of and move.out_of not in above:
        raise Conflict(f"It is not in {move.out_of}. Someone may have moved it.", parents=above)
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
