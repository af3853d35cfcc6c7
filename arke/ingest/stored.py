"""An entity as the last run left it and as the server holds it now, with its parts folded in."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Literal

from arke.ingest.holdings import Holdings
from arke.ingest.record import Entries
from arke.ingest.target_archive import Held
from arke.ipld.cid import Cid
from arke.ipld.unixfs import CHUNK_SIZE
from arke.model.description import FILE_LIST, FOLDER, METADATA, json_object

_FileMember = Literal["metadata", "files"]

_OWN = (FILE_LIST, FOLDER, METADATA)
_EMPTY = Cid.of(b"{}")


class Holder:
    """One entity that ingest made: a whole, or one of its parts."""

    def __init__(self, holdings: Holdings, held: Held) -> None:
        self._holdings, self.held = holdings, held
        self.record = holdings.read_folder(held)
        self.states = self.record.get("children", {})
        self.word = self.record.get("access", {})
        if held.components.get(FOLDER) in holdings.destroyed:
            self.states = dict.fromkeys(held.children)

    def source_of(self, key: _FileMember) -> bytes:
        """The `metadata` or the list of `files` that the last run found."""
        cid = self.record.get(key)
        if text := self.record.get("texts", {}).get(cid or ""):
            return str(text).encode(errors="backslashreplace")
        return self._holdings.read(cid) if cid else b"{}"

    @property
    def lost_record(self) -> str | None:
        """When and why what a rerun merges from was destroyed. An empty list is no loss."""
        cids = self._named(FILE_LIST, "files") if self.record.get("files") != _EMPTY else []
        causes = map(self._holdings.why_destroyed, [self.held.components.get(FOLDER), *cids])
        return next(filter(None, causes), None)

    @property
    def lost_description(self) -> str | None:
        """The CID of the last run's description, or of today's, if it was destroyed."""
        return next(filter(self._holdings.why_destroyed, self._named(METADATA, "metadata")), None)

    def _named(self, label: str, key: _FileMember) -> list[str]:
        found = None if (cid := self.record.get(key)) in self.record.get("texts", {}) else cid
        return list(filter(None, [found, self.held.components.get(label)]))

    @cached_property
    def entries(self) -> Entries:
        return json_object(self.source_of("files"))

    def cid_of(self, label: str) -> str:
        """The file that the last run found."""
        if (entry := self.entries[label])["size"] <= CHUNK_SIZE:
            return Cid.from_bytes(bytes.fromhex(f"01551220{entry['sha256']}"))
        return str(self.record.get("cids", {}).get(label) or self.origin.components.get(label))

    @cached_property
    def origin(self) -> Held:
        """The version that the last run made. It stands in for details that the record lacks."""
        origin = self.held
        for earlier in self._holdings.earlier_versions(self.held):
            if earlier.components.get(FOLDER) != self.held.components.get(FOLDER):
                break
            origin = earlier
        return origin

    @property
    def knows_order(self) -> bool:
        return "order" in self.record or len(self.states) < 2

    @property
    def order(self) -> list[str]:
        listed = self.record.get("order", ()) if self.knows_order else self.origin.children
        return [pi for pi in dict.fromkeys([*listed, *self.states]) if pi in self.states]


class Stored:
    def __init__(self, holdings: Holdings, held: Held, parts: Iterable[Held] = ()) -> None:
        self._holdings = holdings
        self.whole = Holder(holdings, held)
        self.parts = {part.pi: Holder(holdings, part) for part in parts}
        self.holders = [self.whole, *self.parts.values()]

    @property
    def states(self) -> dict[str, str | None]:
        """The children that the last run found, each with its state then."""
        return {
            pi: state
            for h in self.holders
            for pi, state in h.states.items()
            if pi not in self.parts
        }

    def order(self, source: Sequence[str]) -> list[str]:
        """The order of those children.

        The first release recorded none, and put each later child at the end. So where it may
        have done that, the same children count as being in the same order.
        """
        unsure = [holder for holder in self.holders if not holder.knows_order]
        if unsure and self.states.keys() == set(source):
            is_sorted = self.whole.record.get("kind") in ("folder", "bag")
            if is_sorted or source == self.children or any(h.origin.ver > 1 for h in unsure):
                return list(source)
        return [
            pi
            for child in self.whole.order
            for pi in (self.parts[child].order if child in self.parts else [child])
        ]

    @cached_property
    def holder_of(self) -> dict[str, Holder]:
        """By label, where the last run put each file."""
        return {label: holder for holder in self.holders for label in holder.entries}

    @property
    def children(self) -> list[str]:
        return [
            pi
            for child in self.whole.held.children
            for pi in (self.parts[child].held.children if child in self.parts else [child])
        ]

    @property
    def files(self) -> dict[str, str]:
        return {
            label: cid
            for holder in self.holders
            for label, cid in holder.held.components.items()
            if label not in _OWN
        }

    @property
    def listed(self) -> Entries:
        """What `_files` says now."""
        lists = (self._holdings.read_object(h.held.components.get(FILE_LIST)) for h in self.holders)
        return {label: entry for entries in lists for label, entry in entries.items()}


class StoredTree:
    """All that the last run stored at and below one entity."""

    def __init__(self, holdings: Holdings) -> None:
        self._holdings = holdings
        self.members: dict[str, Held] = {}
        """All below the top, but for parts."""
        self.branches: dict[str, Stored] = {}
        """Those that had children then, or have some now."""
        self._parts: dict[str, Held] = {}

    def load(self, top: Held, known: Iterable[Held]) -> None:
        helds, level = {held.pi: held for held in known}, [top]
        while level:
            self._holdings.prefetch(held.components.get(FOLDER) for held in level)
            below = {pi: None for held in level for pi in Holder(self._holdings, held).states}
            below = {pi: None for pi in below if pi not in self.members and pi not in self._parts}
            helds |= self._holdings.archive.by_pi(pi for pi in below if pi not in helds)
            found = [helds[pi] for pi in below if pi in helds]
            for held in found:
                (self._parts if held.is_part else self.members)[held.pi] = held
            # Version 1 lists all the children that were found, and later ones may not.
            level = [held for held in found if held.children or held.ver > 1]
        for held in (top, *self.members.values()):
            if held is top or held.children or held.ver > 1:
                stored = self.of(held)
                if stored.whole.states or held.children:
                    self.branches[held.pi] = stored

    def of(self, held: Held) -> Stored:
        if (branch := self.branches.get(held.pi)) and branch.whole.held is held:
            return branch
        stored = Stored(self._holdings, held)
        listed = [pi for pi in stored.whole.states if pi not in self.members]
        if any(pi not in self._parts for pi in listed):  # it is new to the tree, or was refreshed
            self._parts |= {
                pi: h for pi, h in self._holdings.archive.by_pi(listed).items() if h.is_part
            }
        parts = [self._parts[pi] for pi in listed if pi in self._parts]
        return Stored(self._holdings, held, parts) if parts else stored

    def files_of(self, held: Held) -> dict[str, str]:
        """By label, with those of its parts. Nothing is fetched."""
        if branch := self.branches.get(held.pi):
            return branch.files
        return {label: cid for label, cid in held.components.items() if label not in _OWN}

    def descriptions(self, helds: Collection[Held]) -> dict[str, bytes]:
        """By PI, what the last run found."""
        holdings = self._holdings
        holdings.prefetch(held.components.get(FOLDER) for held in helds)
        holdings.prefetch(holdings.read_folder(held).get("metadata") for held in helds)
        return {held.pi: Holder(holdings, held).source_of("metadata") for held in helds}

    def forget(self, held: Held) -> None:
        """Its parts are to be asked for again."""
        if branch := self.branches.pop(held.pi, None):
            for pi in branch.parts:
                self._parts.pop(pi, None)
