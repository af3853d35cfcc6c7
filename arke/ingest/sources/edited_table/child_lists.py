"""The children that a parent has and has had, with the children of its parts counted as its own."""

from collections.abc import Collection, Iterable, Mapping

from arke.ingest.target_archive import EntityVersion, TargetArchive, batches


class ChildLists:
    """It caches the entities that it reads. `refreshed` gives a copy that sees later writes."""

    def __init__(self, archive: TargetArchive) -> None:
        self._archive, self._known = archive, dict[str, EntityVersion]()
        self._entities = dict[str, EntityVersion | None]()
        self._listers = dict[str, dict[str, EntityVersion]]()
        self._is_part = dict[str, bool]()

    def refreshed(self, known: dict[str, EntityVersion] | None = None) -> "ChildLists":
        """A copy that remembers only which entities are parts, since that is costly to learn."""
        fresh = ChildLists(self._archive)
        fresh._known, fresh._is_part = known or {}, self._is_part
        return fresh

    def note(self, read: Iterable[EntityVersion]) -> None:
        self._is_part.update((entity.pi, entity.is_part) for entity in read)

    def load(self, pis: Iterable[str]) -> None:
        wanted = [pi for pi in pis if pi not in self._entities and pi not in self._known]
        self._entities |= dict.fromkeys(wanted) | self._archive.by_pi(wanted)

    def get(self, pi: str) -> EntityVersion | None:
        self.load([pi])
        return self._known.get(pi) or self._entities[pi]

    def name(self, pi: str) -> str:
        return ((entity := self.get(pi)) and entity.ark) or pi

    def parts_among(self, pis: Collection[str]) -> list[EntityVersion]:
        for batch in batches([pi for pi in pis if pi not in self._is_part]):
            self._is_part.update(dict.fromkeys(batch, False))
            self.note(self._archive.by_pi(batch).values())
        self.load(parts := [pi for pi in pis if self._is_part[pi]])
        return list(filter(None, map(self.get, parts)))

    def listers(self, parent: EntityVersion) -> dict[str, EntityVersion]:
        """For each child, in order, the parent itself or the part that holds it."""
        if parent.pi not in self._listers:
            parts = {part.pi: part for part in self.parts_among(parent.children)}
            self._listers[parent.pi] = listers = dict[str, EntityVersion]()
            for pi in parent.children:
                listers |= (
                    dict.fromkeys(parts[pi].children, parts[pi]) if pi in parts else {pi: parent}
                )
        return self._listers[parent.pi]

    def since(self, parent: str, times: Mapping[str, str]) -> tuple[set[str], set[str]]:
        """Two sets: the children that the parent has had at some moment, and at every moment.

        `times` gives the children to ask about, each with the time to start from.
        """
        ever, always, seen = self._directly_since(parent, times)
        for part in self.parts_among(seen):
            its_ever, its_always, _ = self._directly_since(part.pi, times)
            ever, always = ever | its_ever, always | its_always
        return ever, always

    def time_of(self, pi: str, ver: int) -> str:
        return self._archive.get(pi, f"ver:{ver}").time

    def _directly_since(
        self, pi: str, times: Mapping[str, str]
    ) -> tuple[set[str], set[str], set[str]]:
        """As `since`, but ignoring parts. The third set has every child of the versions read."""
        ever, always, seen = set[str](), set(times), set[str]()
        waiting = sorted(times, key=times.__getitem__)
        for ver in range(entity.ver if (entity := self.get(pi)) else 0, 0, -1):
            version = self._archive.get(pi, f"ver:{ver}")
            seen.update(listed := set(version.children))
            ever.update(listed.intersection(waiting))
            always.difference_update(child for child in waiting if child not in listed)
            while waiting and times[waiting[-1]] >= version.time:
                waiting.pop()
            if not waiting:
                break
        # A child that is still waiting has a time before the parent's first version.
        return ever, always.difference(waiting), seen
