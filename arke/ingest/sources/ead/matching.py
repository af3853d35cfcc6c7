"""Matching a file's components with those of the last run. A doubtful one is not matched."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence

from arke.ingest.sources.ead.outline import Node

Key = Callable[[Node], Hashable]
"""What a node is looked for by. None stands for nothing."""

_TITLES_THAT_SHOW_A_SHIFT = 3
_NUMBER = re.compile("[0-9]+")


class ComponentMatcher:
    """`match` sets `match` on both sides. Those that are matched by ARK have it already."""

    def __init__(self, file: Node, stored: Node) -> None:
        self._top = file
        file.match, stored.match = stored, file
        file.hash_branches()
        stored.hash_branches()
        self._new, self._old = list(file.walk())[1:], list(stored.walk())[1:]
        self._rivals = dict[Node, list[list[Node]]]()
        self._ids_are_stable = False
        self._renumbered = set[Node]()
        """The nodes whose reference codes have shifted, and so say nothing."""
        self._contested = set[Node]()
        """The nodes whose id fits one component, and whose title another."""

    def match(self) -> None:
        new, old = self._new, self._old
        if not _has_shifted(new, old, _id):
            for ours, theirs in _contested(new, old):
                self._contested.update((ours, theirs))
                self._rivals.setdefault(ours, []).append([theirs])
            paired = self._pair(new, old, _id, lambda node, _: node not in self._contested)
            self._ids_are_stable = 2 * paired > min(len(new), len(old))
        self._pair_by_reference(new, old)
        self._among_siblings(is_last=False)
        self._pair(new, old, self._branch)
        self._pair(new, old, self._row)
        self._among_siblings(is_last=True)

    def doubtful(self) -> list[Node]:
        """The file's nodes that have no match, since more than one pairing fitted."""
        has_free = {
            id(group): any(node.match is None for node in group)
            for group in {id(g): g for groups in self._rivals.values() for g in groups}.values()
        }
        return [
            node
            for node in self._new
            if node.match is None and any(has_free[id(g)] for g in self._rivals.get(node, ()))
        ]

    def _among_siblings(self, is_last: bool) -> None:
        """From the top down, so that each match lets those beneath it be found."""
        for parent in self._top.walk():
            if parent.match is None or all(child.match for child in parent.children):
                continue
            new, old = parent.children, parent.match.children
            self._pair_by_reference(new, old)
            self._pair(new, old, self._branch)
            self._pair_twins(new, old)
            self._pair(_free(new), _free(old), self._row)
            if is_last:
                for key in _WEAK_KEYS:
                    self._pair(new, old, key, self._may_be_edited)
                _pair_destroyed(new, old)

    def _pair_by_reference(self, new: Sequence[Node], old: Sequence[Node]) -> None:
        if _has_shifted(new, old, _reference):
            self._renumbered.update(new, old)
        elif self._renumbered.isdisjoint(new):
            self._pair(new, old, _reference)

    def _pair(
        self,
        new: Iterable[Node],
        old: Iterable[Node],
        key: Key,
        allows: Callable[[Node, Node], bool] = lambda *_: True,
    ) -> int:
        """Match the free nodes that are alone with their key on both sides. Return how many."""
        count, known = 0, _grouped(old, key)
        for value, ours in _grouped(new, key).items():
            theirs = known.get(value, [])
            if len(ours) == len(theirs) == 1:
                if not (ours[0].match or theirs[0].match) and allows(ours[0], theirs[0]):
                    count += _join(ours, theirs)
            elif theirs:
                for node in _free(ours):
                    self._rivals.setdefault(node, []).append(theirs)
        return count

    def _pair_twins(self, new: Sequence[Node], old: Sequence[Node]) -> None:
        """Siblings that nothing tells apart are matched in order, while their number is the same.

        If it has changed, that still holds for each run of them after a matched sibling.
        """
        runs = _runs(old)
        pairs = [(run, runs.get(after, [])) for after, run in _runs(new).items()]
        for ours, theirs in (*pairs, (new, old)):
            known = _grouped(_free(theirs), self._branch)
            for key, twins in _grouped(_free(ours), self._branch).items():
                if len(twins) == len(known.get(key, ())):
                    _join(twins, known[key])

    def _row(self, node: Node) -> Hashable:
        """All its fields, as a table's row without an id is known by all its cells."""
        return node.cells, None if node in self._renumbered else node.reference

    def _branch(self, node: Node) -> Hashable:
        return self._row(node), node.below

    def _may_be_edited(self, new: Node, old: Node) -> bool:
        """Another id or reference code shows that one has left, and a similar one has come."""
        if new in self._contested or old in self._contested:
            return False
        if self._ids_are_stable and new.id and old.id and new.id != old.id:
            return False
        is_other = new.reference and old.reference and new.reference != old.reference
        return not is_other or new in self._renumbered


_WEAK_KEYS: tuple[Key, ...] = (
    lambda node: node.title,
    lambda node: node.date and (node.title, node.date),
    lambda node: node.containers and (node.title, node.containers),
    lambda node: node.below,
)
"""What an edited component may have kept, and no sibling shares."""


def _id(node: Node) -> Hashable:
    return node.id


def _reference(node: Node) -> Hashable:
    return node.reference


def _runs(siblings: Iterable[Node]) -> dict[Hashable, list[Node]]:
    """The free nodes, by the nearest pair that is matched before them."""
    runs, after = dict[Hashable, list[Node]](), None
    for node in siblings:
        if node.match:
            after = frozenset((node, node.match))
        else:
            runs.setdefault(after, []).append(node)
    return runs


def _pair_destroyed(new: Sequence[Node], old: Sequence[Node]) -> None:
    """A destroyed description leaves only a place. A new entity there would bring it back."""
    runs = _runs(new)
    for after, theirs in _runs(old).items():
        if len(ours := runs.get(after, [])) == len(theirs):
            for one, other in zip(ours, theirs, strict=True):
                if other.is_blank:
                    _join([one], [other])


def _has_shifted(new: Sequence[Node], old: Sequence[Node], label: Key) -> bool:
    """Whether labels have passed from one component to another, as numbers by position do."""
    taken, given = set(map(label, old)), set(map(label, new))

    def moved(key: Key) -> int:
        known = _grouped(old, key)
        pairs = (
            (label(ours[0]), label(known[value][0]))
            for value, ours in _grouped(new, key).items()
            if len(ours) == len(known.get(value, ())) == 1
        )
        return sum(bool(a and b and a != b and (a in taken or b in given)) for a, b in pairs)

    return len(taken | given) > 1 and (
        moved(lambda node: (node.cells, node.below)) > 0
        or moved(lambda node: node.title) >= _TITLES_THAT_SHOW_A_SHIFT
    )


def _contested(new: Sequence[Node], old: Sequence[Node]) -> Iterator[tuple[Node, Node]]:
    """The pairs that share an id which may have shifted, though too few moved to prove it.

    One's title is on the other side under a like id (`c8` for `c7`) that only that side has.
    """
    new_ids, old_ids = _grouped(new, _id), _grouped(old, _id)

    def spare(nodes: Sequence[Node], others: dict[Hashable, list[Node]]) -> set[Hashable]:
        return {_title_and_series(x) for x in nodes if x.id and x.title and x.id not in others}

    come, gone = spare(new, old_ids), spare(old, new_ids)
    for label, (ours, *_) in new_ids.items() if come or gone else ():
        for theirs in old_ids.get(label, [])[:1]:
            if ours.title != theirs.title and (
                _title_and_series(ours) in gone or _title_and_series(theirs) in come
            ):
                yield ours, theirs


def _title_and_series(node: Node) -> Hashable:
    return node.title, _NUMBER.sub("0", str(node.id))


def _grouped(nodes: Iterable[Node], key: Key) -> dict[Hashable, list[Node]]:
    groups = dict[Hashable, list[Node]]()
    for node in nodes:
        if (value := key(node)) is not None:
            groups.setdefault(value, []).append(node)
    return groups


def _free(nodes: Iterable[Node]) -> list[Node]:
    return [node for node in nodes if node.match is None]


def _join(ours: Sequence[Node], theirs: Sequence[Node]) -> int:
    for new, old in zip(ours, theirs, strict=True):
        new.match, old.match = old, new
    return len(ours)
