"""The target archive behind a server. Nothing else in ingest knows HTTP or a route."""

import base64
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import Any, cast

from arke.ark.api import BindingReply
from arke.client import Changes, Client, _content
from arke.client._idempotency import post_once
from arke.hashed_file import HashedFile
from arke.ingest.target_archive import (
    BatchOutcome,
    BatchWrite,
    EntityVersion,
    StoredTable,
    TargetArchive,
    WriteLimits,
    batches,
)
from arke.ipld.cid import Cid
from arke.jobs.progress import Progress
from arke.model import limits
from arke.model.api.access import AffectedList
from arke.model.api.restrictions import restrictions_in
from arke.model.errors import Invalid


def version_from_json(state: Mapping[str, Any]) -> EntityVersion:
    return EntityVersion(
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
        staff_only_fields=tuple(state.get("staff_only_fields", ())),
        inherited_staff_only_fields=tuple(state.get("inherited_staff_only_fields", ())),
    )


class RemoteArchive(TargetArchive):
    def __init__(self, client: Client) -> None:
        self._client, self._http = client, client._http
        self._limits: WriteLimits | None = None
        """Every look-up tells them."""

    def check_key(self) -> None:
        self._http.check_key()

    def check_may_write(self, org: str | None) -> None:
        self._look_up(org=org)

    def write_limits(self) -> WriteLimits:
        if self._limits is None:
            self._look_up()
        return self._limits or WriteLimits()

    def locate(self, name: str) -> tuple[str, str | None]:
        return self._client._locate(name)

    def get(self, name: str, selector: str | None = None) -> EntityVersion:
        version = version_from_json(state := self._client.get(name, selector))
        version.time = state["ts"]
        return version

    def by_pi(self, pis: Iterable[str]) -> dict[str, EntityVersion]:
        return {pi: version_from_json(state) for pi, state in self._read("pis", "entities", pis)}

    def by_source_id(self, source_ids: Iterable[str], org: str | None) -> dict[str, EntityVersion]:
        def look_up(batch: list[str]) -> list[tuple[str, EntityVersion]]:
            child_folder_cids = self._look_up(source_ids=batch, org=org)["entities"]
            return [
                (source_id, version_from_json(state))
                for source_id, state in child_folder_cids.items()
            ]

        with ThreadPoolExecutor(
            2
        ) as threads:  # one reply is parsed while the server makes the next
            return dict(chain.from_iterable(threads.map(look_up, batches(source_ids))))

    def is_taken(self, source_id: str, org: str | None) -> bool:
        return bool(self._look_up(source_ids=[source_id], org=org, taken=True)["taken"])

    def pis_of_arks(self, arks: Iterable[str]) -> dict[str, str]:
        return dict(self._read("arks", "arks", arks))

    def tables(self, org: str | None) -> list[StoredTable]:
        tables = self._look_up(tables=True, org=org)["tables"]
        return [StoredTable(table["source_id"], table["ark"], table["title"]) for table in tables]

    def staff_only_fields(self, org: str | None) -> list[str]:
        return list(self._look_up(org=org).get("staff_only_fields", ()))

    def read(self, cid: str) -> bytes:
        return _content.read(self._http, Cid(cid))

    def stream(self, cid: str, start: int) -> Generator[bytes]:
        yield from self._http.stream(f"/cat/{cid}", {"Range": f"bytes={start}-"} if start else {})

    def read_small_files(self, cids: Iterable[str]) -> Iterator[tuple[str, bytes]]:
        for cid, encoded in self._read("cids", "files", cids):
            if HashedFile.of(data := base64.b64decode(encoded)).cid == cid:
                yield cid, data

    def missing_files(self, cids: Iterable[str]) -> tuple[set[str], dict[str, Mapping[str, Any]]]:
        missing, destroyed = set[str](), dict[str, Mapping[str, Any]]()
        for batch in batches(dict.fromkeys(cids), limits.LOOKUP_FILES):
            reply = self._look_up(cids=batch)
            missing.update(reply["missing"])
            destroyed |= reply.get("destroyed", {})
        return missing, destroyed

    def upload(self, files: Sequence[HashedFile], is_hidden: bool, progress: Progress) -> list[str]:
        return _content.upload(self._http, files, is_hidden, progress)

    def write(self, writes: Sequence[BatchWrite]) -> BatchOutcome:
        sent = [dict(write) for write in writes]
        for write in sent:
            write |= self._guard(write.pop("may_open", False))
        reply = post_once(self._http, "/batch", {"writes": sent})
        names = [(written["pi"], written.get("ark")) for written in reply["results"]]
        return BatchOutcome(names, reply.get("opens"))

    def add_children(self, pi: str, children: Sequence[str], hand_down: bool) -> None:
        changes: Changes = {"children_pi_add": children, **self._guard()}
        if hand_down:  # a server from before restrictions would refuse the field
            changes["hand_down"] = True
        self._client.update(pi, lambda _: changes)

    def remove_children(self, pi: str, children: Sequence[str]) -> None:
        self._client.update(pi, lambda _: {"children_pi_remove": children, **self._guard()})

    def can_keep_private(self) -> bool:
        return bool(self._look_up(is_private=True)["is_private"])

    def has_restrictions(self, org: str | None) -> bool:
        try:
            return "holders" in self._look_up(holders_of=[], org=org)
        except Invalid:
            if self._http.can_restrict:
                raise
            return False

    def restricted_uses(
        self, cids: Iterable[str], org: str | None
    ) -> dict[str, list[tuple[str, str]]]:
        return {
            cid: [(use["pi"], use["label"]) for use in uses]
            for batch in batches(dict.fromkeys(cids))
            for cid, uses in self._look_up(holders_of=batch, org=org).get("holders", {}).items()
        }

    def set_access(
        self, pi: str, terms: Mapping[str, object], may_open: bool
    ) -> AffectedList | None:
        body = {**terms, **self._guard(may_open)}
        reply = self._http.call("PUT", f"/entities/{pi}/access", body, is_long=True)
        return cast(AffectedList | None, reply.get("opens"))

    def bindings(self) -> Iterator[BindingReply]:
        return self._client.bindings()

    def bind_arks(
        self, bindings: Sequence[Mapping[str, object]], **flags: bool
    ) -> list[dict[str, Any]]:
        return list(self._http.call("POST", "/api/v1/arks", {"arks": bindings, **flags})["results"])

    def _guard(self, may_open: bool = False) -> Changes:
        """The field that has the server refuse an opening. An older server would refuse the field.

        It is never sent as true, since the server would then keep no restriction even where it can.
        """
        return {"allow_opening": False} if self._http.guards_openings and not may_open else {}

    def _look_up(self, **question: object) -> Any:
        reply = self._http.call("POST", "/batch/lookup", question)
        self._limits = WriteLimits(**reply.get("limits", {}))
        return reply

    def _read(self, question: str, answer: str, keys: Iterable[str]) -> Iterator[tuple[str, Any]]:
        """A reply has a limit on its size, and lists the keys that did not fit."""
        for batch in batches(dict.fromkeys(keys)):
            while batch:
                reply = self._http.call("POST", "/batch/read", {question: batch})
                yield from reply[answer].items()
                batch = reply["rest"][question]
