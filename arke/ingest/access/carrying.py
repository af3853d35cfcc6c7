"""Restrictions following a file, a folder or a row that comes under another name."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from arke.hashed_file import HashedFile
from arke.ingest import record
from arke.ingest.access.successors import predecessors
from arke.ingest.holdings import Holdings
from arke.ingest.items import Item
from arke.ingest.sender import Sender
from arke.ingest.stored import Holder, StoredTree
from arke.ingest.target_archive import Held
from arke.model import limits
from arke.model.access import Restriction, overall
from arke.model.api.restrictions import in_words
from arke.model.description import METADATA

_NAMED = 10


class _Past(NamedTuple):
    """Where an item was restricted or, with a `name`, one of its files, under that `label`."""

    held: Held
    name: str | None = None
    label: str = ""


@dataclass
class Carrying:
    """`roles` are those of the sheet's access columns."""

    holdings: Holdings
    tree: StoredTree
    items: Sequence[Item]
    roles: Collection[str]
    _pasts: defaultdict[Item, list[_Past]] = field(default_factory=lambda: defaultdict(list))
    _told: list[str] = field(default_factory=list)

    def trace(self, sender: Sender, only_within: bool) -> None:
        """Find the pasts of all items. `only_within` passes over what is not in the collection."""
        if not self.holdings.archive.has_restrictions(self.holdings.org):
            return
        items = [item for item in self.items if not item.is_left]
        for item in items:
            sender.read(item)
        for item, helds in predecessors(self.items, self.tree).items():
            self._pasts[item] += map(_Past, helds)
        files = [(item, name, cid) for item in items for name, cid in self._new_files(item)]
        holders, top = self._restricted_uses(cid for _, _, cid in files), self.items[-1].pi
        for item, name, cid in files if holders else ():
            every = holders.get(cid, [])
            within = [
                (held, x) for held, x in every if held.pi in self.tree.members or held.pi == top
            ]
            for held, label in within if within or only_within else every:
                if (held.pi, label) != (item.pi, record.label_of(name, item)):
                    self._pasts[item].append(_Past(held, name, label))

    def _restricted_uses(self, cids: Iterable[str]) -> dict[str, list[tuple[Held, str]]]:
        found = self.holdings.archive.restricted_uses(cids, self.holdings.org)
        helds = self.holdings.archive.by_pi(pi for uses in found.values() for pi, _ in uses)
        return {
            cid: [(helds[pi], label) for pi, label in uses if pi in helds]
            for cid, uses in found.items()
        }

    def _new_files(self, item: Item) -> Iterator[tuple[str, str]]:
        stored = item.held.components | self.tree.files_of(item.held) if item.held else {}
        for name, file in item.files.items():
            if name == "bagit.txt":  # every bag has the same
                continue
            if isinstance(file, HashedFile) and stored.get(record.label_of(name, item)) != file.cid:
                yield name, file.cid

    def carry(self, item: Item) -> None:
        """Give it what its pasts had and it would lack. Its parents must have been settled."""
        pasts, due = self._pasts.get(item, ()), list[tuple[_Past, Restriction]]()
        if not pasts or item.is_left:
            return
        former = {past.held.pi for past in pasts if past.name is None}
        for past in pasts:
            # A sheet that has the columns speaks for its row anew.
            is_answered = past.held.pi in former and self._is_answered(past.held)
            had = item.restrictions if past.held.pi == item.pi else past.held.restrictions
            origins = {r.inherited_from or past.held.pi for r in had}
            for was in (r for r in had if not (is_answered and r.from_table)):
                wanted = _as_it_bears(was, past, item)
                if wanted and not _is_kept(wanted, past.held.pi, origins, item):
                    due.append((past, wanted))
        is_shown = item.held and not any(r.level == "hidden" for p, r in due if p.name is None)
        left_out = {p.name: p for p, r in due if is_shown and p.name and r.level == "hidden"}
        for name, past in left_out.items():  # hiding the entity would take public work away
            item.files[name] = None
            self._tell(item, past, "hidden. It is left out")
        if due := [(past, r) for past, r in due if past.name not in left_out]:
            carried = _strictest(r for _, r in due)
            if item.held:
                item.carried = carried
            else:  # a create takes one restriction of its own
                item.own = _strictest(filter(None, [carried, item.own]))
            said = in_words(carried.model_copy(update={"reason": None}))
            self._tell(item, due[0][0], f"restricted. It stays {said}")

    def _is_answered(self, held: Held) -> bool:
        return all(role in self.roles for role in Holder(self.holdings, held).word)

    def _tell(self, item: Item, past: _Past, outcome: str) -> None:
        what = f"{item.where}: {past.name} is also in" if past.name else f"{item.where} seems to be"
        self._told.append(f"{what} {past.held.ark or past.held.pi}, which is {outcome}.")

    def doubts(self) -> Iterator[str]:
        if told := self._told:
            more = [f"And so for {len(told) - _NAMED:,} more."] if told[_NAMED:] else []
            hint = "`arke access` opens what need not be restricted."
            if self.items[-1].held is None:
                hint = "If this is that collection, give its --id. If it is public, --access open."
            yield "\n  ".join(["Restricted material has a new name.", *told[:_NAMED], *more, hint])


def _as_it_bears(was: Restriction, past: _Past, item: Item) -> Restriction | None:
    """On the item, with its labels. A stored entity is not closed whole for one file's sake."""
    if past.name is None:
        only = [x for name in item.files if (x := record.label_of(name, item)) in (was.only or ())]
        return was.model_copy(update={"only": only}) if only else None if was.only else was
    label = record.label_of(past.name, item)
    if not was.covers(past.label):
        return None
    if was.level == "closed" and label == METADATA:  # only hiding covers a description
        return was.model_copy(update={"level": "hidden", "only": None})
    is_narrow = was.level == "closed" and (was.only or item.held)
    return was.model_copy(update={"only": [label]}) if is_narrow else was


def _is_kept(wanted: Restriction, holder: str, origins: Collection[str], item: Item) -> bool:
    """Whether the item has one as strict that will last as long.

    What it inherits from a draft does not stand in for a closure that outlives the draft.
    """

    def lasts(has: Restriction) -> bool:
        origin = has.inherited_from or item.pi
        return (
            origin == (wanted.inherited_from or holder)
            or (not has.inherited_from and (bool(wanted.from_table) or not has.from_table))
            or (bool(wanted.inherited_from) and origin not in origins)
        )

    def is_as_strict(has: Restriction) -> bool:
        is_as_wide = all(map(has.covers, wanted.only)) if wanted.only else not has.only
        return has.end >= wanted.end and has.level in (wanted.level, "hidden") and is_as_wide

    return any(lasts(has) and is_as_strict(has) for has in item.restrictions)


def _strictest(some: Iterable[Restriction]) -> Restriction:
    """One of the entity's own that does the work of them all."""
    total = overall(every := list(some))
    assert total is not None
    return Restriction(
        level=total.level,
        until=max(every, key=lambda restriction: restriction.end).until,
        reason=total.reason,
        only=total.only if len(total.only or ()) <= limits.CLOSED_LABELS else None,
    )
