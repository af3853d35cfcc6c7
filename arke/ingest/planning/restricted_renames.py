"""Keeping a file, a folder or a row restricted when it comes back under another name."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from arke.hashed_file import HashedFile
from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.items import Item
from arke.ingest.merging.last_run import IngestedEntity, StoredTree
from arke.ingest.merging.own_components import label_of
from arke.ingest.planning.rename_detection import description_bytes, predecessors
from arke.ingest.target_archive import EntityVersion
from arke.ingest.writing.uploader import Uploader
from arke.model import limits
from arke.model.access import Restriction, overall
from arke.model.api.restrictions import in_words
from arke.model.description import METADATA, describe, json_object
from arke.tables.access import changes_to_open, meanings_of

_NAMED = 10


class _FormerPlace(NamedTuple):
    """The restricted entity that an item used to be.

    With a `name`, only that file of the item was in the entity, under `label`.
    """

    entity: EntityVersion
    name: str | None = None
    label: str = ""


@dataclass
class RestrictedRenames:
    """`roles` are the roles of the source's access columns, such as "embargo"."""

    reader: ArchiveReader
    tree: StoredTree
    items: Sequence[Item]
    roles: Collection[str]
    _former_places: defaultdict[Item, list[_FormerPlace]] = field(
        default_factory=lambda: defaultdict(list)
    )
    _findings: list[tuple[Item, _FormerPlace, str]] = field(default_factory=list)

    def detect(self, uploader: Uploader, only_within: bool) -> None:
        """Find where each item and each new file was restricted before.

        With `only_within`, entities outside this collection are ignored.
        """
        if not self.reader.archive.has_restrictions(self.reader.org):
            return
        items = [item for item in self.items if not item.is_excluded]
        for item in items:
            uploader.read(item)
        for item, entities in predecessors(self.items, self.tree).items():
            self._former_places[item] += map(_FormerPlace, entities)
        files = [(item, name, cid) for item in items for name, cid in self._new_files(item)]
        uses, top = self._restricted_uses(cid for _, _, cid in files), self.items[-1].pi
        for item, name, cid in files if uses else ():
            every = uses.get(cid, [])
            within = [
                (entity, x)
                for entity, x in every
                if entity.pi in self.tree.members or entity.pi == top
            ]
            for entity, label in within if within or only_within else every:
                if (entity.pi, label) != (item.pi, label_of(name, item)):
                    self._former_places[item].append(_FormerPlace(entity, name, label))

    def _restricted_uses(self, cids: Iterable[str]) -> dict[str, list[tuple[EntityVersion, str]]]:
        found = self.reader.archive.restricted_uses(cids, self.reader.org)
        entities = self.reader.archive.by_pi(pi for uses in found.values() for pi, _ in uses)
        return {
            cid: [(entities[pi], label) for pi, label in uses if pi in entities]
            for cid, uses in found.items()
        }

    def _new_files(self, item: Item) -> Iterator[tuple[str, str]]:
        stored = item.entity.components | self.tree.files_of(item.entity) if item.entity else {}
        for name, file in item.files.items():
            if name == "bagit.txt":  # every bag has the same
                continue
            if isinstance(file, HashedFile) and stored.get(label_of(name, item)) != file.cid:
                yield name, file.cid

    def carry(self, item: Item, allows_opening: bool) -> None:
        """Give an item the restrictions of its former places that it would otherwise lack.

        The restrictions of its parents must have been worked out already.
        """
        places = self._former_places.get(item, ())
        missing = list[tuple[_FormerPlace, Restriction]]()
        if not places or item.is_excluded:
            return
        decided_by_cells = {
            place.entity.pi
            for place in places
            if place.name is None and self._do_cells_decide(item, place.entity, allows_opening)
        }
        item.may_open |= bool(decided_by_cells)
        for place in places:
            cells_decide = place.entity.pi in decided_by_cells
            had = item.restrictions if place.entity.pi == item.pi else place.entity.restrictions
            origins = {r.inherited_from or place.entity.pi for r in had}
            for was in (r for r in had if not (cells_decide and r.from_table)):
                wanted = _adapted(was, place, item)
                if wanted and not _is_covered(wanted, place.entity.pi, origins, item):
                    missing.append((place, wanted))
        is_shown = item.entity and not any(
            r.level == "hidden" for p, r in missing if p.name is None
        )
        left_out = {p.name: p for p, r in missing if is_shown and p.name and r.level == "hidden"}
        # Hiding the whole entity for one file would take its public files away.
        for name, place in left_out.items():
            item.files[name] = None
            self._findings.append((item, place, "hidden. It is left out"))
        if missing := [(place, r) for place, r in missing if place.name not in left_out]:
            carried = _strictest(r for _, r in missing)
            if item.entity:
                item.carried_restriction = carried
            else:  # a create takes one restriction of its own
                item.own_restriction = _strictest(filter(None, [carried, item.own_restriction]))
            only = set(carried.only or ())
            names = [name for name in item.files if label_of(name, item) in only]
            said = in_words(carried.model_copy(update={"reason": None, "only": names}))
            self._findings.append((item, missing[0][0], f"restricted. It stays {said}"))

    def _do_cells_decide(self, item: Item, former: EntityVersion, allows_opening: bool) -> bool:
        """Whether a row's present cells may end the restriction that its former cells set."""
        said = IngestedEntity(self.reader, former).access_meanings
        if not (said and all(role in self.roles for role in said)):
            return False
        says = meanings_of(json_object(description_bytes(item)))
        return allows_opening or changes_to_open(said, says)

    def _in_words(self, item: Item, place: _FormerPlace, outcome: str) -> str:
        what = (
            f"{item.where}: {place.name} is also in" if place.name else f"{item.where} seems to be"
        )
        name, cid = place.entity.ark or place.entity.pi, place.entity.components.get(METADATA)
        if title := cid and describe(self.reader.read(cid)).title:
            name = f"{title[:100]!r} ({name})"
        return f"{what} {name}, which is {outcome}."

    def warnings(self) -> Iterator[str]:
        if findings := self._findings:
            more = [f"And so for {len(findings) - _NAMED:,} more."] if findings[_NAMED:] else []
            hint = "`arke access` opens what need not be restricted."
            if self.items[-1].entity is None:
                hint = "If this is that collection, give its --id. If it is public, --access open."
            named = (self._in_words(*finding) for finding in findings[:_NAMED])
            yield "\n  ".join(["Restricted material has a new name.", *named, *more, hint])


def _adapted(was: Restriction, place: _FormerPlace, item: Item) -> Restriction | None:
    """A former place's restriction as it applies to the item, with the item's labels.

    A stored entity is not closed as a whole for the sake of one file.
    """
    if place.name is None:
        only = [x for name in item.files if (x := label_of(name, item)) in (was.only or ())]
        return was.model_copy(update={"only": only}) if only else None if was.only else was
    label = label_of(place.name, item)
    if not was.covers(place.label):
        return None
    if was.level == "closed" and label == METADATA:  # only hiding covers a description
        return was.model_copy(update={"level": "hidden", "only": None})
    is_narrow = was.level == "closed" and (was.only or item.entity)
    return was.model_copy(update={"only": [label]}) if is_narrow else was


def _is_covered(wanted: Restriction, former_pi: str, origins: Collection[str], item: Item) -> bool:
    """Whether the item has a restriction that is as strict as `wanted`, and will last as long.

    One that is inherited from a draft ends when the draft is published, so it does not replace a
    closure that would outlast the draft.
    """

    def lasts(has: Restriction) -> bool:
        origin = has.inherited_from or item.pi
        return (
            origin == (wanted.inherited_from or former_pi)
            or (not has.inherited_from and (bool(wanted.from_table) or not has.from_table))
            or (bool(wanted.inherited_from) and origin not in origins)
        )

    return any(lasts(has) and has.is_as_strict_as(wanted) for has in item.restrictions)


def _strictest(some: Iterable[Restriction]) -> Restriction:
    """A single restriction that is as strict, as wide and as long as all of these."""
    total = overall(every := list(some))
    assert total is not None
    return Restriction(
        level=total.level,
        until=max(every, key=lambda restriction: restriction.end).until,
        reason=total.reason,
        only=total.only if len(total.only or ()) <= limits.CLOSED_LABELS else None,
    )
