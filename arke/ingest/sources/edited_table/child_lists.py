"""Who lists a child now, and who has listed it, with storage parts seen through."""

from collections.abc import Collection, Iterable, Mapping

from arke.ingest.target_archive import EntityVersion, TargetArchive, batches


class ChildLists:
    """Remembers what it has read. `refreshed` gives one that sees later writes."""

    def __init__(self, archive: TargetArchive) -> None:
        self._archive, self._known = archive, dict[str, EntityVersion]()
        self._entities, self._listers = (
            dict[str, EntityVersion | None](),
            dict[str, dict[str, EntityVersion]](),
        )
        self._is_part = dict[str, bool]()

    def refreshed(self, known: dict[str, EntityVersion] | None = None) -> "ChildLists":
        """Only what is a part is kept, since learning that takes a look at every child."""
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
        """The children that it has listed at some moment since their time, and at every moment."""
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
        """And every child that was met on the way."""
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
        return ever, always.difference(waiting), seen  # those that wait are older than it
