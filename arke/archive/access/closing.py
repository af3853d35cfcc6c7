"""Setting an entity's access, and that of everything below it.

A large tree takes many transactions, from the top down, so that other writers keep their turn and
whatever they add meanwhile is covered too. Doing it again finishes what a crash cut short.
"""

from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import partial

from arke.archive.access import current_access, inheritance
from arke.archive.access.author import Author
from arke.archive.access.inheritance import Layer
from arke.archive.entities import history
from arke.archive.gate.archive import GatedArchive
from arke.catalog import entities, parts, relations
from arke.catalog.access import restrictions
from arke.catalog.engine.database import Sql
from arke.catalog.files import uses
from arke.catalog.transaction import Tx
from arke.model import clock, limits
from arke.model.access import DESCRIPTION, EMPTY_FILES, Restriction, closed_until, in_force, joined
from arke.model.api.access import AccessSet, FileOf, Left, SetAccess, StillReadable
from arke.model.description import FILE_LIST, FOLDER
from arke.model.entity import Entity
from arke.model.errors import Invalid
from arke.model.pi import Pi
from arke.settings import Settings

_AT_ONCE = 1000
_Narrowed = tuple[Pi, list[Restriction], list[Restriction]]
"""An entity with only some files closed, and its restrictions before and after."""


async def set_access(archive: GatedArchive, author: Author, pi: Pi, body: SetAccess) -> AccessSet:
    if body.restrictions:
        await archive.require_private_node()
    descent, layer = await archive.write(author, _begin, pi, body)
    tally, own = _Tally(), layer.now[pi]
    seen, waiting = {pi}, deque[Pi]()
    while True:
        tally.add(layer, pi if descent.lifts else None)
        below = [child for children in layer.children.values() for child in children]
        if not body.recursive:
            if body.restrictions and not body.only:
                tally.open_below = await archive.read(_count_open, descent.org, below)
            break
        # What was dropped is closed with the rest, but a draft that was dropped is not published.
        loose = await archive.read(inheritance.detached, layer.now, layer.parts) - seen
        if body.restrictions:
            below += loose
        else:
            tally.heirs += await archive.read(_restricted, descent.org, loose)
        waiting += (new := [child for child in dict.fromkeys(below) if child not in seen])
        seen.update(new, loose)
        if not waiting:
            break
        some = [waiting.popleft() for _ in range(min(len(waiting), _AT_ONCE))]
        layer = await archive.write(author, descent.step, some)
    return await tally.reply(archive, descent.org, pi, own, body)


def _restricted(sql: Sql, org: str, pis: Collection[Pi]) -> list[Pi]:
    return list(current_access.of_restricted(sql, _of_org(sql, org, pis)))


def _count_open(sql: Sql, org: str, pis: Collection[Pi]) -> int:
    found = _of_org(sql, org, pis)
    return len(found) - len(current_access.of_restricted(sql, found))


def _of_org(sql: Sql, org: str, pis: Collection[Pi]) -> list[Entity]:
    return [
        entity for entity, _ in entities.current_of_each(sql, pis).values() if entity.org == org
    ]


def check_labels(pi: Pi, only: Iterable[str] | None, labels: Collection[str]) -> None:
    """Refuse a label that the entity lacks, since a misspelt one would leave its file open.

    An entity with no files may be a collection, whose labels are meant for those below it.
    """
    if (absent := set(only or ()).difference(labels)) and set(labels).difference(DESCRIPTION):
        raise Invalid(
            f"only: entity {pi} has no component {min(absent)!r}. "
            "If it is one of the entities below, set the access recursively.",
            label=min(absent),
        )


@dataclass(frozen=True)
class _Descent:
    top: Pi
    org: str
    handed: list[Restriction]
    standing: list[Restriction]
    """The top's own restrictions. Their copies below stay: a table never replaces a curator's."""
    lifts: bool
    above: set[Pi]

    def step(self, tx: Tx, _: Settings, __: Author, pis: list[Pi]) -> Layer:
        return inheritance.revise(tx, self.org, pis, partial(self._revised, tx.sql, {}))

    def _revised(
        self, sql: Sql, restricted: dict[Pi, bool], pi: Pi, before: list[Restriction]
    ) -> list[Restriction]:
        def stays(origin: Pi | None) -> bool:
            if origin is None or not self.lifts:
                return origin != self.top
            if origin == self.top or origin in self.above:
                return False
            # It is another collection's word, and counts while that still says so and holds this.
            if origin not in restricted:
                restricted[origin] = _has_own(restrictions.of(sql, origin))
            return restricted[origin] and origin in relations.ancestors(sql, pi)

        kept = (r for r in before if r in self.standing or stays(r.inherited_from))
        return joined(kept, self.handed)


def _has_own(every: Iterable[Restriction]) -> bool:
    return any(not r.inherited_from for r in in_force(every, clock.now()))


def _begin(tx: Tx, _: Settings, author: Author, pi: Pi, body: SetAccess) -> tuple[_Descent, Layer]:
    org = history.owned(tx.sql, author, pi).entity.org
    has_passed = body.restrictions and not in_force(body.restrictions, clock.now())
    replaces = not (body.from_table or body.add)
    if has_passed and replaces and _has_own(restrictions.of(tx.sql, pi)):
        raise Invalid(
            f"until: {body.until} has passed, so this would open the entity. "
            "If that is meant, set the level open."
        )
    lifts = body.lift or (body.level == "open" and replaces)

    def revised(_: Pi, before: list[Restriction]) -> list[Restriction]:
        kept = [r for r in before if not (lifts and r.inherited_from)]
        return joined(kept, body.restrictions) if body.add else inheritance.with_own(kept, body)

    layer = inheritance.revise(tx, org, [pi], revised)
    if body.only and not (body.recursive or body.add):
        check_labels(pi, body.only, _labels(tx.sql, [pi, *layer.parts]))
    above = relations.ancestors(tx.sql, pi) if body.recursive else set()
    own = inheritance.handed_down(pi, (r for r in layer.now[pi] if not r.inherited_from))
    handed = inheritance.handed_down(pi, body.restrictions)
    return _Descent(pi, org, handed, own, lifts, above), layer


def _labels(sql: Sql, pis: list[Pi]) -> set[str]:
    return {use.label for use in uses.of_entities(sql, pis)}


@dataclass
class _Tally:
    changed: int = 0
    open_below: int = 0
    covered: list[Pi] = field(default_factory=list)
    left: list[Pi] = field(default_factory=list)
    heirs: list[Pi] = field(default_factory=list)
    narrowed: list[_Narrowed] = field(default_factory=list)

    def add(self, layer: Layer, lifted: Pi | None) -> None:
        self.changed += len(layer.changed)
        self.covered += [*layer.now, *layer.parts]
        for pi, every in layer.now.items():
            if pi in layer.before and every and all(r.only for r in in_force(every, clock.now())):
                self.narrowed.append((pi, layer.before[pi], every))
            others = [r for r in every if r.inherited_from != lifted] if lifted else []
            if pi != lifted and in_force(others, clock.now()):
                (self.left if _has_own(others) else self.heirs).append(pi)

    async def reply(
        self, archive: GatedArchive, org: str, pi: Pi, every: list[Restriction], body: SetAccess
    ) -> AccessSet:
        readable, count, unmatched = list[StillReadable](), 0, set(body.only or ())
        for start in range(0, len(self.covered) if body.restrictions else 0, _AT_ONCE):
            some = self.covered[start : start + _AT_ONCE]
            found = await archive.read(_still_readable, some)
            readable, count = (readable + found)[: limits.PAGE_ITEMS], count + len(found)
            if unmatched:
                unmatched -= await archive.read(_labels, some)
        opened = list[FileOf]()
        for start in range(0, len(self.narrowed) if body.only else 0, _AT_ONCE):
            opened += await archive.read(_opened, org, self.narrowed[start : start + _AT_ONCE])
        return {
            "pi": pi,
            **current_access.state(every, in_full=True),
            "changed": self.changed,
            "open_below": self.open_below,
            "left": await archive.read(_left, (self.left + self.heirs)[: limits.PAGE_ITEMS]),
            "left_count": len(self.left) + len(self.heirs),
            "still_readable": readable,
            "still_readable_count": count,
            "opened": opened[: limits.PAGE_ITEMS],
            "opened_count": len(opened),
            "unmatched": sorted(unmatched),
        }


def _left(sql: Sql, pis: list[Pi]) -> list[Left]:
    found, held = entities.current_of_each(sql, pis), restrictions.of_each(sql, pis)
    return [
        {
            "pi": pi,
            "ark": found[pi].entity.ark,
            "title": found[pi].version.description.title,
            **current_access.state(held.get(pi, []), in_full=True),
        }
        for pi in pis
    ]


def _opened(sql: Sql, org: str, narrowed: list[_Narrowed]) -> list[FileOf]:
    now, held = clock.now(), parts.of_each(sql, org, [pi for pi, _, _ in narrowed])
    return [
        {"pi": pi, "label": label}
        for pi, before, after in narrowed
        for label in sorted(_labels(sql, [pi, *held[pi]]).difference(DESCRIPTION))
        if closed_until(before, label) > now >= closed_until(after, label)
    ]


def _still_readable(sql: Sql, pis: list[Pi]) -> list[StillReadable]:
    """The closed files that an open entity has too.

    `_files`, `_folder` and empty files are left out. They are often alike, and then reveal nothing.
    """
    return [
        {"pi": use.pi, "label": use.label, "cid": use.file, "through": other, "partly": partly}
        for use, other, partly in uses.open_elsewhere(sql, pis, clock.now())
        if use.label not in (FILE_LIST, FOLDER) and use.file not in EMPTY_FILES
    ]
