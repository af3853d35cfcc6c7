"""What a limited role may change: the check at the end of each of its writes.

It reads the changes that the write recorded, so a new kind of write is limited without knowing it,
and a new kind of change is refused until it is allowed here. What a write opens is the concern of
`openings`.
"""

from collections.abc import Callable, Collection
from typing import NoReturn

import libipld

from arke.archive.access.author import Author
from arke.archive.access.writers_collections import Collections
from arke.archive.entities import history
from arke.catalog import entities, identifiers, log, parts, relations
from arke.catalog.access import restrictions, rights, scope
from arke.catalog.access.exposure import Exposure
from arke.catalog.access.row_filter import whole
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx, read_state
from arke.model import clock
from arke.model.access import FOREVER, hidden_until
from arke.model.errors import Forbidden, NotFound
from arke.model.log.changes import CHANGE_LIST, Access, Binding, Change, NewVersion, StaffOnly
from arke.model.manifest import Manifest
from arke.model.pi import Pi
from arke.model.roles import Permission

_TAKES = "It takes the role curator or administrator in the whole organization."


def is_limited(author: Author) -> bool:
    """Whether more than its organization limits what it may write."""
    return bool(author.grant.within) or not author.grant.allows(Permission.CURATE)


def check(tx: Tx, author: Author, exposure: Exposure) -> None:
    """Refuse the write that `exposure` has followed, if it did more than its author may."""
    if not is_limited(author):
        return
    encoded = log.changes(tx.sql, exposure.last_change + 1, tx.state.last_change)
    changes = CHANGE_LIST.validate_python(list(map(libipld.decode_dag_cbor, encoded)))
    _Check(tx.sql, author, exposure).every(changes)


def must_edit(sql: Sql, author: Author, pi: Pi) -> None:
    """Refuse in advance, as a form or a dry run must, an entity that the author may not change."""
    history.owned(sql := whole(sql), author, pi)
    if is_limited(author):
        _Check(sql, author, Exposure(read_state(sql).last_change, clock.now())).edit(pi)


def must_add_below(sql: Sql, author: Author, parent: Pi | None) -> None:
    """Refuse in advance a place for a new entity. None is the top level."""
    if parent:
        history.owned(whole(sql), author, parent)
    if author.grant.within and not (
        parent and rights.inside(sql, scope.of_grant(author.grant), [parent])
    ):
        _refuse_place()


def on_entity(sql: Sql, author: Author, pi: Pi) -> tuple[bool, bool]:
    """Whether the author may change the entity, and whether it may add others below it."""

    def passes(test: Callable[[Sql, Author, Pi], None]) -> bool:
        try:
            test(sql, author, pi)
        except (Forbidden, NotFound):
            return False
        return True

    return passes(must_edit), passes(must_add_below)


def _refuse_place() -> NoReturn:
    raise Forbidden(f"A new entity needs a parent in one of your collections. {_TAKES}")


class _Check:
    """The catalog is as the write has left it.

    A write can bring an entity into the author's collections only by listing it as a child. That is
    refused unless it was there before, so for all else it is enough to look where it is now.
    """

    def __init__(self, sql: Sql, author: Author, exposure: Exposure) -> None:
        self._sql, self._author, self._exposure = sql, author, exposure
        self._within, self._curates = author.grant.within, author.grant.allows(Permission.CURATE)
        self._new, self._changed = set[Pi](), set[Pi]()
        self._collections = Collections(sql, author.grant, exposure.last_change)

    def every(self, changes: Collection[Change]) -> None:
        versions = [
            entities.manifest(self._sql, c.manifest) for c in changes if isinstance(c, NewVersion)
        ]
        self._changed = {manifest.pi for manifest in versions}
        self._new = {manifest.pi for manifest in versions if manifest.prev is None}
        for manifest in versions:
            self._version(manifest)
        for change in changes:
            if isinstance(change, Binding):
                self._binding(change)
            elif isinstance(change, Access):
                self._access(change.pi)
            elif not isinstance(change, NewVersion):
                self._other(change)

    def edit(self, pi: Pi) -> None:
        is_own = not self._curates and self._is_own(pi)
        if not is_own:
            self._must_be_inside(pi)
        if self._curates:
            return
        if not self._is_draft(pi):
            action = f"change {pi}, which is published or has a date on which it will be"
            self._author.must(Permission.CURATE, action)
        if not (is_own or self._within):
            self._author.must(Permission.CURATE, f"change {pi}, which is another's draft")

    def _version(self, manifest: Manifest) -> None:
        pi = manifest.pi
        previous = entities.manifest(self._sql, manifest.prev) if manifest.prev else None
        if previous is None and self._within:
            places = [pi, *relations.parents(self._sql, pi)]  # one may have listed it in advance
            if not all(map(self._collections.has, places)):
                _refuse_place()
        moved = set(manifest.children).symmetric_difference(previous.children if previous else ())
        if previous and not self._curates and self._only_places(previous, manifest, moved):
            self._must_be_inside(pi)
        else:
            self.edit(pi)
        dropped = moved.difference(manifest.children)
        for child in sorted(moved):
            self._place(child, is_dropped=child in dropped)
        # A part's files and children are shown as its whole's own.
        if not self._curates and not moved.isdisjoint(parts.only_parts(self._sql, moved)):
            self.edit(pi)
        if not self._curates and (not previous or previous.components != manifest.components):
            for holder in parts.wholes(self._sql, pi):
                self.edit(holder)

    def _only_places(self, before: Manifest, after: Manifest, moved: set[Pi]) -> bool:
        """Whether a version of a published entity only adds or drops children, or its part does."""
        kept = [[pi for pi in one.children if pi not in moved] for one in (before, after)]
        return (
            (before.components, kept[0], None) == (after.components, kept[1], after.note)
            and bool(moved or parts.only_parts(self._sql, self._changed & set(after.children)))
            and not self._is_draft(after.pi)
        )

    def _place(self, child: Pi, is_dropped: bool) -> None:
        """A child that joins or leaves a parent must have been the author's to change already."""
        if child in self._new or (is_dropped and self._curates):
            return
        if self._curates:
            is_theirs = self._collections.had(child)
        else:
            is_theirs = self._is_draft(child) and (
                self._is_own(child) or self._collections.had(child)
            )
        if not is_theirs:  # one answer, whether it is absent, hidden or elsewhere
            which = "is not in your collections" if self._curates else "is not a draft of yours"
            raise Forbidden(f"{child} {which}, so you may not move it. {_TAKES}")

    def _access(self, pi: Pi) -> None:
        """A closure of a collection also reaches what has been dropped from it."""
        collections = self._collections
        if not (self._curates and (collections.has(pi) or collections.has_dropped(pi))):
            self.edit(pi)

    def _binding(self, change: Binding) -> None:
        states = identifiers.history(self._sql, change.ark, self._exposure.last_change, 1)
        if change.pi in self._new and not states:
            return
        self._author.must(Permission.CURATE, "bind or withdraw an ARK")
        for state in (change, *(state for _, state in states)):
            if state.pi is None:
                raise Forbidden(
                    f"{change.ark} is no ARK of an entity in your collections. {_TAKES}"
                )
            self.edit(state.pi)

    def _other(self, change: Change) -> None:
        if not isinstance(change, StaffOnly):
            self._author.must(Permission.CURATE)
        elif change.org is None:  # it only says that staff-only components are now in use
            return
        if (pi := getattr(change, "pi", None)) is None:
            raise Forbidden(f"This would change more than your collections. {_TAKES}")
        self.edit(pi)

    def _must_be_inside(self, pi: Pi) -> None:
        if not self._collections.has(pi):
            raise Forbidden(f"Entity {pi} is, or would be, outside your collections. {_TAKES}")

    def _is_own(self, pi: Pi) -> bool:
        if pi in self._new:
            return True
        return (
            origin := self._collections.origin(pi)
        ) is not None and origin.key == self._author.actor

    def _is_draft(self, pi: Pi) -> bool:
        """Whether it is hidden with no end, and was so before the write unless it is new."""
        now = restrictions.of(self._sql, pi)
        before = now if pi in self._new else self._exposure.restrictions_before.get(pi, now)
        return hidden_until(before) == hidden_until(now) == FOREVER
