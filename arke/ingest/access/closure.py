"""Which restrictions each item is to have, settled from the top down before anything is sent."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from arke.hashed_file import HashedFile
from arke.ingest import record
from arke.ingest.access.carrying import Carrying
from arke.ingest.holdings import Holdings
from arke.ingest.items import Item, source_id_within
from arke.ingest.report import Report
from arke.ingest.stored import StoredTree
from arke.ingest.target_archive import Held
from arke.model.access import Level, Restriction, joined, overall
from arke.model.api.restrictions import Restrictions, as_access, handed_down
from arke.model.description import FOLDER
from arke.model.errors import ArkeError, raise_if_fatal
from arke.model.pi import new_pi

_RANK = {"open": 0, "closed": 1, "hidden": 2}
_TIME = 10  # the characters of a PI that say when it was made


@dataclass
class Closure:
    """`items` has children before their parents. `asked` is the level that `--access` gave."""

    holdings: Holdings
    tree: StoredTree
    items: Sequence[Item]
    asked: Level | None
    carrying: Carrying
    _arriving: dict[Item, Restrictions] = field(default_factory=dict)
    """What each gets from a parent that it joins. The server hands that on to all below it."""

    def settle(self, outside: Mapping[Item, Sequence[str]]) -> None:
        """`outside` has the parents that are no items."""
        top, origins = self.items[-1], self._origins()
        parents = self.holdings.archive.by_pi(pi for pis in outside.values() for pi in pis)
        for item, pis in outside.items():
            for parent in filter(None, map(parents.get, pis)):
                self._hand_down(parent.restrictions, parent.pi, parent, [item])
        asked = None if self.asked in (None, "open") else Restriction(level=self.asked)
        if top.held is None:
            # A run that was cut short goes on as it began.
            begun = None if self.asked else origins.get(_mark(top))
            top.own = asked or (begun and begun.model_copy(update={"inherited_from": None}))
        elif asked:
            for item in (item for item in self.items if item.held is None):
                item.inherited += handed_down([asked], top.pi)
        for item in reversed(self.items):
            self.carrying.carry(item)
            if item.held is None and (begun := origins.get(_mark(item)) if origins else None):
                item.pi = begun.inherited_from or ""
            elif item.held is None and item.own:
                item.pi = new_pi()[:_TIME] + _mark(item)
            self._hand_down(item.restrictions, item.pi, item.held, item.children)
            for child in item.children if item in self._arriving else ():
                self._give(child, self._arriving[item])
            if item.children and (_is_revised(item) or item.lifted):
                self._revise_below(item)

    def _revise_below(self, item: Item) -> None:
        """Foresee what `pass_on` will do to the stored rows below a changed cell."""
        lifted, handed = item.lifted, [r for r in item.inherited if r.inherited_from in item.lifted]
        if _is_revised(item):
            own = [r for r in item.restrictions if not r.inherited_from]
            lifted, handed = lifted | {item.pi}, [*handed, *handed_down(own, item.pi)]
        for child in item.children:
            child.lifted |= lifted
            child.inherited = tuple(joined(child.inherited, handed))

    def pass_on(self, report: Report) -> None:
        """Set what must hold before any version is made, such as a changed cell's on rows below."""
        for item in (item for item in self.items if item.carried):
            self._put(item, as_access(item.carried) | {"add": True}, report)
        changed = [i for i in self.items if i.replaces_word and i.held and i.held.children]
        for item in sorted(changed, key=lambda item: item.own is None):  # closing comes first
            self._put(item, as_access(item.own) | {"from_table": True, "recursive": True}, report)

    def _put(self, item: Item, body: Mapping[str, object], report: Report) -> None:
        try:
            if not item.is_left:
                self.holdings.archive.set_access(item.pi, body)
        except ArkeError as error:
            raise_if_fatal(error)
            report.fail_item(item, f"its access cannot be set: {error}")

    def _origins(self) -> dict[str | None, Restriction]:
        """By the mark in their origin's PI, what the stored items have inherited."""
        stored = (r for item in self.items if item.held for r in item.held.restrictions)
        return {r.inherited_from[_TIME:]: r for r in stored if r.inherited_from}

    def _hand_down(
        self, restrictions: Restrictions, pi: str, held: Held | None, children: Sequence[Item]
    ) -> None:
        if not (restrictions and children):
            return
        stored = self.tree.of(held) if held else None
        listed = {*stored.children, *stored.states} if stored else set()
        handed = handed_down(restrictions, pi)
        for child in (child for child in children if child.pi not in listed):
            self._give(child, handed)

    def _give(self, item: Item, handed: Restrictions) -> None:
        item.inherited = tuple(joined(item.inherited, handed)) if item.inherited else handed
        if item.children:
            self._arriving[item] = tuple(joined(self._arriving.get(item, ()), handed))

    def counts(self) -> dict[str, int] | None:
        """How many the run makes closed, hidden and open. None if it changes the level of none."""
        counts = Counter[str]()
        for item in (item for item in self.items if item.held or not item.is_left):
            if (standing := _standing(item.restrictions)) != _standing(
                item.held.restrictions if item.held else ()
            ):
                counts[standing] += 1
        found = dict.fromkeys(("closed", "hidden", "opened"), 0) | counts
        return found if any(found.values()) else None

    def cautions(self) -> Iterator[str]:
        """What `--access` does not do, since it reaches only what is new."""
        top, rank = self.items[-1], _RANK[self.asked or "open"]
        command = f"`arke access {top.ark or top.pi or 'ARK'} {self.asked} --recursive`"
        if self.asked == "open" and top.held and top.restrictions:
            yield f"--access opens nothing that is stored. {command} does."
        elif top.held and (count := len(self._laxer(rank))):
            new = sum(not (item.held or item.is_left) for item in self.items)
            yield (
                f"--access {self.asked} restricts only the {new:,} new entities. {count:,} that "
                f"are stored already are not {self.asked}, and stay so. {command} changes that."
            )

    def doubts(self) -> Iterator[str]:
        """The files must have been read."""
        yield from self.carrying.doubts()
        laxer = self._laxer(_RANK[self.asked or "open"]) if self.items[-1].held else []
        if exposed := [item for item in laxer if not item.is_left and self._gains_files(item)]:
            more = f" and {len(exposed) - 1:,} more" if exposed[1:] else ""
            yield (
                f"What is new in {exposed[0].where}{more} will not be {self.asked}, since it goes "
                "into an entity that is stored already. Restrict that first, with `arke access`."
            )

    def _laxer(self, rank: int) -> list[Item]:
        return [i for i in self.items if rank and i.held and _RANK[_level(i.restrictions)] < rank]

    def _gains_files(self, item: Item) -> bool:
        if item.held is None or item.state == item.held.components.get(FOLDER):
            return False
        stored = self.tree.of(item.held)
        had = {x: holder.entries[x].get("sha256") for x, holder in stored.holder_of.items()}
        return any(
            isinstance(file, HashedFile) and had.get(record.label_of(name, item)) != file.sha256
            for name, file in item.files.items()
        )


def _level(restrictions: Restrictions) -> Level:
    return strictest.level if (strictest := overall(restrictions)) else "open"


def _standing(restrictions: Restrictions) -> str:
    if (strictest := overall(restrictions)) is None:
        return "opened"
    return "partly_closed" if strictest.only else strictest.level


def _is_revised(item: Item) -> bool:
    return item.replaces_word and not item.is_left


def _mark(item: Item) -> str:
    """It ends the PI of an item that hands a restriction down.

    Its heirs are stored first, so a run that was cut short finds in them the PI that they await.
    """
    return source_id_within(item.source_id, "/pi")[: 26 - _TIME].upper()
