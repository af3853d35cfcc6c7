"""What a server holds, asked for in bulk."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, Self, TypeVar

from arke.client import _content
from arke.client._http import Http
from arke.hashed_file import HashedFile
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.api.restrictions import Restrictions, destroyed_in_words, restrictions_in
from arke.model.description import FILE_LIST, json_object, read_file_list
from arke.model.errors import Destroyed, Invalid
from arke.model.filenames import label_for

T = TypeVar("T")


@dataclass(slots=True)
class Held:
    """One version of an entity. A look-up by source id leaves the last four fields empty."""

    pi: str
    ark: str | None
    ver: int
    tip: str
    components: dict[str, str]
    children: list[str]
    restrictions: Restrictions = ()
    org: str | None = None
    source_id: str | None = None
    is_part: bool = False
    parents: tuple[str, ...] = ()

    @classmethod
    def of(cls, state: dict[str, Any]) -> Self:
        return cls(
            state["pi"],
            state.get("ark"),
            state["ver"],
            state["manifest_cid"],
            state["components"],
            state.get("children_pi", []),
            restrictions_in(state.get("access")),
            state.get("org"),
            state.get("source_id"),
            state.get("is_part", False),
            tuple(state.get("parents", ())),
        )


def batches(items: Iterable[T], size: int = limits.BATCH_WRITES) -> Iterator[list[T]]:
    rest = iter(items)
    while batch := list(islice(rest, size)):
        yield batch


class Holdings:
    """Whatever does not exist is left out of an answer."""

    def __init__(self, http: Http, org: str | None = None) -> None:
        self.http, self.org = http, org
        self._files: dict[str, bytes] = {}
        self.destroyed: dict[str, str] = {}
        """By CID, when and why each file was destroyed, of those that have been asked about."""

    def by_source_id(self, source_ids: Iterable[str]) -> dict[str, Held]:
        def look_up(batch: list[str]) -> list[tuple[str, Held]]:
            reply = self.http.call("POST", "/batch/lookup", {"source_ids": batch, "org": self.org})
            return [(key, Held.of(state)) for key, state in reply["entities"].items()]

        with ThreadPoolExecutor(2) as threads:  # one reply is read while the next is made
            return dict(chain.from_iterable(threads.map(look_up, batches(source_ids))))

    def by_pi(self, pis: Iterable[str]) -> dict[str, Held]:
        return {pi: Held.of(state) for pi, state in self._ask("pis", "entities", pis)}

    def missing(self, cids: Iterable[str]) -> set[str]:
        """The files to upload, which those that were destroyed never are."""
        missing = set[str]()
        for batch in batches(dict.fromkeys(cids), limits.LOOKUP_FILES):
            reply = self.http.call("POST", "/batch/lookup", {"cids": batch})
            missing.update(reply["missing"])
            for cid, details in reply.get("destroyed", {}).items():
                self.destroyed[cid] = destroyed_in_words(details)
        return missing.difference(self.destroyed)

    def has_restrictions(self) -> bool:
        """Whether the archive has anything closed, or hidden and in sight of this key."""
        try:
            return "holders" in self._look_up_holders([])
        except Invalid:
            if self.http.can_restrict:
                raise
            return False

    def holders(self, cids: Iterable[str]) -> dict[str, list[tuple[Held, str]]]:
        """Of each file that is restricted wherever it is, some of those entities and its labels."""
        found = dict[str, list[dict[str, str]]]()
        for batch in batches(dict.fromkeys(cids)):
            found |= self._look_up_holders(batch).get("holders", {})
        helds = self.by_pi(use["pi"] for uses in found.values() for use in uses)
        return {
            cid: [(helds[use["pi"]], use["label"]) for use in uses if use["pi"] in helds]
            for cid, uses in found.items()
        }

    def _look_up_holders(self, cids: list[str]) -> Any:
        return self.http.call("POST", "/batch/lookup", {"holders_of": cids, "org": self.org})

    def labels(self, pi: str, texts: Sequence[str]) -> list[str]:
        """Each text is a label or a file's name or, if the entity has none such, a list of them."""
        if not texts:
            return []
        components = self.version(pi, None).components
        listed = read_file_list(self.read(components[FILE_LIST])) if FILE_LIST in components else {}
        known = {entry.name: x for x, entry in listed.items()} | {x: x for x in components}
        names = (
            name for t in texts for name in ([t] if t in known else map(str.strip, t.split(",")))
        )
        found = (known.get(name) or (label_for(name) if "." in name else name) for name in names)
        return list(dict.fromkeys(found))

    def owners(self, arks: Iterable[str]) -> dict[str, str]:
        """The PI that each ARK is bound to."""
        return dict(self._ask("arks", "arks", arks))

    def version(self, pi: str, selector: str | None) -> Held:
        version = f"/versions/{selector}" if selector else ""
        return Held.of(self.http.get(f"/entities/{pi}{version}"))

    def before(self, held: Held) -> Iterator[Held]:
        """The earlier versions, newest first."""
        return (self.version(held.pi, f"ver:{ver}") for ver in range(held.ver - 1, 0, -1))

    def prefetch(self, cids: Iterable[str | None]) -> None:
        """Fetch small files together, so that reading them takes no request."""
        wanted = (cid for cid in cids if cid and cid not in self._files)
        for cid, encoded in self._ask("cids", "files", wanted):
            if HashedFile.of(data := base64.b64decode(encoded)).cid == cid:
                self._files[cid] = data

    def read(self, cid: str) -> bytes:
        """A destroyed file reads as an empty object, and is noted."""
        if cid not in self._files:
            try:
                self._files[cid] = _content.read(self.http, Cid(cid))
            except Destroyed as error:
                self._files[cid], self.destroyed[cid] = b"{}", destroyed_in_words(error.details)
        return self._files[cid]

    def why_gone(self, cid: str | None) -> str | None:
        """When and why a description or a list was destroyed, if it was."""
        if cid and cid not in self.destroyed:
            self.read(cid)
        return self.destroyed.get(cid or "")

    def object(self, cid: str | None) -> dict[str, Any]:
        return json_object(self.read(cid)) if cid else {}

    def forget_files(self) -> None:
        self._files.clear()

    def _ask(self, question: str, answer: str, keys: Iterable[str]) -> Iterator[tuple[str, Any]]:
        for batch in batches(dict.fromkeys(keys)):
            while batch:
                reply = self.http.call("POST", "/batch/read", {question: batch})
                yield from reply[answer].items()
                batch = reply["rest"][question]
