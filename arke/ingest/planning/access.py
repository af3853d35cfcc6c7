"""Working out each item's restrictions, from the top down, before anything is sent."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from arke.hashed_file import HashedFile
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.items import Item, source_id_within
from arke.ingest.merging.last_run import StoredTree
from arke.ingest.merging.own_components import label_of
from arke.ingest.planning.looser_cells import Loosening, loosening, warning_about
from arke.ingest.planning.restricted_renames import RestrictedRenames
from arke.ingest.report import RunReport
from arke.ingest.target_archive import EntityVersion
from arke.model.access import Level, Restriction, joined, overall
from arke.model.api.restrictions import Restrictions, as_access, handed_down
from arke.model.description import FOLDER
from arke.model.errors import ArkeError, WouldOpen, raise_if_fatal
from arke.model.pi import new_pi

_DRAFT = Restriction(level="hidden")
_PI_TIME_CHARACTERS = 10  # the characters of a PI that say when it was made


@dataclass
class AccessPlanner:
    """`items` has children before their parents. `asked` is the level that `--access` gave."""

    reader: ArchiveReader
    tree: StoredTree
    items: Sequence[Item]
    asked: Level | None
    renames: RestrictedRenames
    report: RunReport
    allows_opening: bool
    only_drafts: bool
    """The key makes only drafts. They inherit that from the top, so they are published with it."""
    _from_new_parents: dict[Item, Restrictions] = field(default_factory=dict)
    """What each item inherits from a parent that it joins. All beneath it inherit that too."""
    _passing_down: list[Item] = field(default_factory=list)
    """The stored rows with children whose changed cells are applied to all below them."""
    _changed_above: dict[Item, set[Item]] = field(default_factory=dict)
    """For each item, those of `_passing_down` that are above it."""
    _loosened: list[tuple[str, Loosening]] = field(default_factory=list)
    _added_to_top: Restriction | None = None
    """The second restriction of a new top. An entity is created with only one of its own."""

    @property
    def _asked_restriction(self) -> Restriction | None:
        return None if self.asked in (None, "open") else Restriction(level=self.asked)

    def plan(self, outside: Mapping[Item, Sequence[str]]) -> None:
        """Set the restrictions of all items. `outside` has their parents that are not items."""
        top, origins = self.items[-1], self._awaited_origins()
        parents = self.reader.archive.by_pi(pi for pis in outside.values() for pi in pis)
        for item, pis in outside.items():
            for parent in filter(None, map(parents.get, pis)):
                self._hand_down(parent.restrictions, parent.pi, parent, [item])
        asked = self._asked_restriction
        if top.entity is None:
            # A run that resumes an interrupted one keeps the restriction that it was given.
            interrupted = None if self.asked else origins.get(_pi_ending(top))
            wanted = asked or (
                interrupted and interrupted.model_copy(update={"inherited_from": None})
            )
            if self.only_drafts:  # the whole is a draft then, whatever its source says
                top.own_restriction = wanted or _DRAFT
            elif top.own_restriction is None:
                top.own_restriction = wanted
            elif asked or wanted != _DRAFT:  # the source's mark stays, and this outlasts it
                top.carried_restriction = self._added_to_top = wanted
        elif asked:
            for item in (item for item in self.items if item.entity is None):
                item.inherited_restrictions += handed_down([asked], top.pi)
        for item in reversed(self.items):
            if item.access_cells_changed and not item.is_excluded:
                self._judge_changed_cells(item)
            if item in self._changed_above:
                self._predict(item)
            self.renames.carry(item, self.allows_opening)
            item.may_open |= self.allows_opening or self.asked == "open"
            interrupted = origins.get(_pi_ending(item)) if origins and not item.entity else None
            if interrupted:
                item.pi = interrupted.inherited_from or ""
            elif item.entity is None and item.own_restriction:
                item.pi = new_pi()[:_PI_TIME_CHARACTERS] + _pi_ending(item)
            self._hand_down(item.restrictions, item.pi, item.entity, item.children)
            if self.only_drafts and item is top and item.entity is None:
                self._hand_down((_DRAFT,), item.pi, None, item.children)
            for child in item.children if item in self._from_new_parents else ():
                self._give(child, self._from_new_parents[item])
            for child in item.children if item in self._changed_above else ():
                self._changed_above.setdefault(child, set()).update(self._changed_above[item])

    def _judge_changed_cells(self, item: Item) -> None:
        """Fail a row whose cells would open it unasked. Any other change reaches the rows below."""
        assert item.entity is not None
        if not item.may_open:
            stored = item.entity.restrictions
            replaced, staying = _from_table(stored), [r for r in stored if not r.from_table]
            if found := loosening(replaced, item.own_restriction, staying):
                self._loosened.append((item.where, found))
                if not self.allows_opening:
                    return self.report.fail_item(item, found.refusal)
            elif item.own_restriction is None:  # an old embargo, which ends nothing
                return None
        if item.entity.children:
            self._passing_down.append(item)
            for child in item.children:
                self._changed_above.setdefault(child, set()).add(item)
        return None

    def _predict(self, item: Item) -> None:
        """Predict what `apply_to_stored` will do to a row below changed access cells."""
        stored = item.entity.restrictions if item.entity else ()
        for above in self._changed_above[item]:
            item.changed_ancestors |= {above.pi}
            kept = [r for r in stored if r.inherited_from == above.pi and _stays(r, above)]
            handed = handed_down(filter(None, [above.own_restriction]), above.pi)
            item.inherited_restrictions = tuple(joined(item.inherited_restrictions, kept, handed))

    def apply_to_stored(self, report: RunReport, detached: set[str]) -> None:
        """Change the restrictions of stored entities. This comes before any version is written."""
        self._keep_restricted(detached, report)
        for item in (item for item in self.items if item.entity and item.carried_restriction):
            self._set_access(item, as_access(item.carried_restriction) | {"add": True}, report)
        # Closing comes before opening.
        for item in sorted(self._passing_down, key=lambda item: item.own_restriction is None):
            terms = as_access(item.own_restriction) | {"from_table": True, "recursive": True}
            self._set_access(item, terms, report)

    def apply_to_created(self, report: RunReport) -> None:
        if self._added_to_top:
            self._set_access(self.items[-1], as_access(self._added_to_top) | {"add": True}, report)

    def _keep_restricted(self, detached: set[str], report: RunReport) -> None:
        """What leaves takes as its own the restrictions that this run loosens above it."""
        origins = {item.pi: item for item in self._passing_down}
        for entity in (x for pi, x in self.tree.members.items() if pi in detached):
            for copy in entity.restrictions if detached.isdisjoint(entity.parents) else ():
                origin = origins.get(copy.inherited_from or "")
                if not origin or origin.is_excluded or _stays(copy, origin):
                    continue
                if origin.own_restriction and origin.own_restriction.is_as_strict_as(copy):
                    continue
                terms = as_access(copy.model_copy(update={"inherited_from": None}))
                try:
                    self.reader.archive.set_access(
                        entity.pi, terms | {"add": True, "recursive": True}, False
                    )
                except ArkeError as error:
                    raise_if_fatal(error)
                    report.fail_item(origin, f"what leaves it cannot be kept restricted: {error}")

    def about_detached(self, detached: set[str]) -> Iterator[str]:
        """Leaving a collection hides nothing, which a person may well expect it to."""
        hidden = set[str]()
        waiting = [x.pi for x in self._passing_down if _level(x.restrictions) == "hidden"]
        while waiting:
            if branch := self.tree.branches.get(waiting.pop()):
                waiting += (below := set(branch.children) - hidden)
                hidden |= below
        leaving = filter(None, map(self.tree.members.get, detached - hidden))
        if count := sum(_level(entity.restrictions) != "hidden" for entity in leaving):
            yield (
                f"Of what is taken out, {count:,} will stay public outside the collection, and "
                "can still be found and cited. To withdraw one, hide it with `arke access`."
            )

    def _set_access(self, item: Item, body: Mapping[str, object], report: RunReport) -> None:
        try:
            if not item.is_excluded:
                report.note_opened(self.reader.archive.set_access(item.pi, body, item.may_open))
        except WouldOpen as error:
            report.fail_item(item, error)
        except ArkeError as error:
            raise_if_fatal(error)
            report.fail_item(item, f"its access cannot be set: {error}")

    def _awaited_origins(self) -> dict[str | None, Restriction]:
        """The restrictions that stored items have inherited, by the ending of their origin's PI."""
        stored = (r for item in self.items if item.entity for r in item.entity.restrictions)
        return {r.inherited_from[_PI_TIME_CHARACTERS:]: r for r in stored if r.inherited_from}

    def _hand_down(
        self,
        restrictions: Restrictions,
        pi: str,
        entity: EntityVersion | None,
        children: Sequence[Item],
    ) -> None:
        if not (restrictions and children):
            return
        stored = self.tree.of(entity) if entity else None
        listed = {*stored.children, *stored.child_folder_cids} if stored else set()
        handed = handed_down(restrictions, pi)
        for child in (child for child in children if child.pi not in listed):
            self._give(child, handed)

    def _give(self, item: Item, handed: Restrictions) -> None:
        item.inherited_restrictions = (
            tuple(joined(item.inherited_restrictions, handed))
            if item.inherited_restrictions
            else handed
        )
        if item.children:
            self._from_new_parents[item] = tuple(
                joined(self._from_new_parents.get(item, ()), handed)
            )

    def counts(self) -> dict[str, int] | None:
        """How many entities become closed, hidden and open. None if no entity's level changes."""
        counts = Counter[str]()
        for item in (item for item in self.items if item.entity or not item.is_excluded):
            before = _access_status(item.entity.restrictions if item.entity else ())
            if (status := _access_status(item.restrictions)) != before:
                counts[status] += 1
        found = dict.fromkeys(("closed", "hidden", "opened"), 0) | counts
        return found if any(found.values()) else None

    def cautions(self) -> Iterator[str]:
        """Say what `--access` leaves undone, since it restricts only new entities."""
        top = self.items[-1]
        command = f"`arke access {top.ark or top.pi or 'ARK'} {self.asked} --recursive`"
        if self.asked == "open" and top.entity and top.restrictions:
            yield f"--access opens nothing that is stored. {command} does."
        elif count := len(self._less_restricted()):
            new = sum(not (item.entity or item.is_excluded) for item in self.items)
            yield (
                f"Only new entities become {self.asked}, and this run has {new or 'none'}. Of "
                f"those that are stored already, {count:,} will stay less restricted than "
                f"that: wholly, in part or from a date. {command} changes that."
            )

    def warnings(self) -> Iterator[str]:
        """The plan's warnings about access. Call this after the items' files have been hashed."""
        yield from warning_about(self._loosened[::-1], self.allows_opening)
        yield from self.renames.warnings()
        if exposed := [
            item
            for item in self._less_restricted()
            if not item.is_excluded and self._gains_files(item)
        ]:
            more = f" and {len(exposed) - 1:,} more" if exposed[1:] else ""
            yield (
                f"What is new in {exposed[0].where}{more} will not be {self.asked} as --access "
                "asks, since it goes into an entity that is stored already. Restrict that first, "
                "with `arke access`."
            )

    def _less_restricted(self) -> list[Item]:
        """The stored items that lack what `--access` asks, which is for all files and for good."""
        if not (asked := self._asked_restriction):
            return []
        stored = (item for item in self.items if item.entity)
        return [x for x in stored if not any(r.is_as_strict_as(asked) for r in x.restrictions)]

    def _gains_files(self, item: Item) -> bool:
        if item.entity is None or item.folder_cid == item.entity.components.get(FOLDER):
            return False
        stored = self.tree.of(item.entity)
        had = {
            x: ingested.entries[x].get("sha256") for x, ingested in stored.entity_with_file.items()
        }
        return any(
            isinstance(file, HashedFile) and had.get(label_of(name, item)) != file.sha256
            for name, file in item.files.items()
        )


def _level(restrictions: Restrictions) -> Level:
    return strictest.level if (strictest := overall(restrictions)) else "open"


def _access_status(restrictions: Restrictions) -> str:
    if (strictest := overall(restrictions)) is None:
        return "opened"
    return "partly_closed" if strictest.only else strictest.level


def _from_table(restrictions: Restrictions) -> list[Restriction]:
    return [restriction for restriction in restrictions if restriction.from_table]


def _stays(copy: Restriction, origin: Item) -> bool:
    """Whether a restriction that came down from a row outlasts the change of that row's cells.

    An opening takes all that the row does not have itself. A closing takes only what it replaces.
    """
    copy = copy.model_copy(update={"from_table": None})  # the API spells it as false
    own = (r for r in origin.restrictions if not r.inherited_from)
    if any(map(copy.is_copy_of, handed_down(own, origin.pi))):
        return True
    replaced = _from_table(origin.entity.restrictions if origin.entity else ())
    is_replaced = any(map(copy.is_copy_of, handed_down(replaced, origin.pi)))
    return origin.own_restriction is not None and not is_replaced


def _pi_ending(item: Item) -> str:
    """The last characters of the PI of a new item that has a restriction of its own.

    Its descendants are stored first, and name that PI as the origin of their restriction. The
    ending depends only on the source id, so a resumed run can find the PI among them.
    """
    return source_id_within(item.source_id, "/pi")[: 26 - _PI_TIME_CHARACTERS].upper()
