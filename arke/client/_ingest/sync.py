"""Making the server's entities match a stream of items, sending only what differs."""

import json
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from arke.client import _content
from arke.client._content import Content
from arke.client._http import Http, raise_if_general
from arke.client._ingest.items import Item, Report
from arke.client._ingest.sender import Contents, Sender
from arke.ipld.cid import Cid
from arke.model.description import FILE_LIST, FOLDER, METADATA, FileEntry, json_object
from arke.model.entity_api import EntityState
from arke.model.errors import ArkeError, Conflict
from arke.model.filenames import label_for
from arke.model.media import OCTETS, media_type
from arke.model.pi import new_pi

_ITEMS_AT_ONCE, _WEIGHT_AT_ONCE = 500, 1 << 20


@dataclass
class Sync:
    http: Http
    report: Report
    sender: Sender
    org: str | None
    note: str | None
    _failed: dict[str, Item] = field(default_factory=dict)

    def check(self, source_id: str, kinds: Container[str]) -> None:
        """Fail before any work if the key is wrong, or the id stands for another kind of thing."""
        lookup = {"source_ids": [source_id], "org": self.org}
        now = self.http.call("POST", "/batch/lookup", lookup)["entities"].get(source_id)
        if (kind := self._earlier(now, FOLDER).get("kind")) and kind not in kinds:
            raise Conflict(
                f"The id {source_id!r} is that of a {kind}, {now['pi']}. Give another --id."
            )

    def run(self, items: Iterable[Item]) -> Item:
        """Children must come before their parents. Returns the last item."""
        for window in _windows(items):
            contents = self.sender.store(window)
            try:
                self._write(window, contents)
            except ArkeError as error:
                raise_if_general(error)
                for item in window:  # after a lost race, or to find the one at fault
                    self._write_alone(item, contents)
            for item in window:
                item.files, item.children = {}, []
        return window[-1]

    def _write_alone(self, item: Item, contents: dict[str, Contents]) -> None:
        try:
            self._write([item], contents)
        except ArkeError as error:
            raise_if_general(error)
            self.report.fail(item.where, error)
            item.has_failed = True
            self._write([item], contents)

    def _write(self, items: Sequence[Item], contents: dict[str, Contents]) -> None:
        lookup = {"source_ids": [item.source_id for item in items], "org": self.org}
        known = self.http.call("POST", "/batch/lookup", lookup)["entities"]
        writes: list[tuple[Item, dict[str, Any]]] = []
        made: list[Content] = []
        for item in items:
            now: EntityState | None = known.get(item.source_id)
            item.pi, item.ark = (now["pi"], now.get("ark")) if now else (None, None)
            item.has_changed = False
            if item.has_failed:
                if now:
                    item.state, self._failed[now["pi"]] = now["components"].get(FOLDER), item
                continue
            item.pi = item.pi or new_pi()
            files, extras = self._components(item, contents[item.source_id], now)
            if write := self._change(item, files, extras, now):
                item.has_changed = True
                writes.append((item, write | {"note": self.note}))
                made += extras.values()
        if writes and not self.sender.dry_run:
            self.sender.send_all(made)
            results = self.http.call("POST", "/batch", {"writes": [w for _, w in writes]})[
                "results"
            ]
            for (item, _), result in zip(writes, results, strict=True):
                item.ark = result.get("ark")
        for item, write in writes:
            gone = len(write.get("components_remove", ())), len(write.get("children_pi_remove", ()))
            if any(gone):
                self.report.say(
                    f"Note: {item.where} no longer has {gone[0]} of its files "
                    f"and {gone[1]} of its children"
                )
        created = sum(write["op"] == "create" for _, write in writes)
        self.report.created += created
        self.report.updated += len(writes) - created
        self.report.unchanged += sum(not item.has_failed for item in items) - len(writes)

    def _children(self, item: Item, now: EntityState | None) -> list[Item]:
        """An item that failed stays where the last run put it."""
        kept = [
            self._failed[pi]
            for pi in (now.get("children_pi", ()) if now else ())
            if pi in self._failed
        ]
        return [child for child in item.children if not child.has_failed] + kept

    def _components(
        self, item: Item, contents: Contents, now: EntityState | None
    ) -> tuple[dict[str, str], dict[str, Content]]:
        """The CIDs of the item's files by label, and the components that ingest itself makes."""
        files, listed = {}, {}
        earlier = self._earlier(now, FILE_LIST) if None in contents.values() else {}
        for name, content in contents.items():
            label = (
                METADATA if name == "metadata.json" and item.metadata is None else label_for(name)
            )
            if content:
                files[label] = str(content.cid)
                listed[label] = asdict(
                    FileEntry(name, content.size, media_type(name) or OCTETS, content.sha256)
                )
            elif now and label in earlier and label in now["components"]:
                # A file that cannot be read today has not been removed.
                files[label], listed[label] = now["components"][label], earlier[label]
        extras = {FILE_LIST: _as_json(listed)}
        if now and listed and now["components"].get(FILE_LIST) != extras[FILE_LIST].cid:
            _keep_media_types(listed, earlier or self._earlier(now, FILE_LIST))
            extras[FILE_LIST] = _as_json(listed)
        if item.metadata is not None:
            extras[METADATA] = _as_json(item.metadata)
        # Each child's own `_folder` stands here, so that a change anywhere below changes this one.
        extras[FOLDER] = _as_json(
            {
                "kind": item.kind,
                "name": item.name,
                "files": extras[FILE_LIST].cid,
                "metadata": extras[METADATA].cid if METADATA in extras else files.get(METADATA),
                "children": {child.pi: child.state for child in self._children(item, now)},
            }
        )
        item.state = extras[FOLDER].cid
        return files, extras

    def _change(
        self, item: Item, files: dict[str, str], extras: dict[str, Content], now: EntityState | None
    ) -> dict[str, Any] | None:
        wanted = files | {label: content.cid for label, content in extras.items()}
        children = [child.pi for child in self._children(item, now)]
        if now is None:
            names = {"op": "create", "pi": item.pi, "source_id": item.source_id, "org": self.org}
            return names | {"components": wanted, "children_pi": children}
        has, has_children = now["components"], set(now.get("children_pi", ()))
        put = {label: cid for label, cid in wanted.items() if has.get(label) != cid}
        added = [pi for pi in children if pi not in has_children]
        # What others added or described on the server stays, unless the source has changed it too.
        earlier = self._earlier(now, FOLDER) if put else {}
        if METADATA in put and METADATA in extras and earlier.get("metadata") == put[METADATA]:
            del put[METADATA]
        if not (put or added or any(child.has_changed for child in item.children)):
            return None
        gone = set(self._earlier(now, FILE_LIST) if FILE_LIST in put else ()) - wanted.keys()
        return {
            "op": "append",
            "pi": item.pi,
            "expect_tip": now["manifest_cid"],
            "components": put,
            "components_remove": sorted(gone & has.keys()),
            "children_pi_add": added,
            "children_pi_remove": sorted(
                has_children.intersection(earlier.get("children", ())) - set(children)
            ),
        }

    def _earlier(self, now: EntityState | None, label: str) -> dict[str, Any]:
        cid = now["components"].get(label) if now else None
        return json_object(_content.read(self.http, Cid(cid))) if cid else {}


def _keep_media_types(listed: dict[str, Any], earlier: dict[str, Any]) -> None:
    """An unchanged file keeps its type, which another table of suffixes may have given it."""
    for label, entry in listed.items():
        match earlier.get(label):
            case {"media_type": str(kind), "sha256": digest} if digest == entry["sha256"]:
                entry["media_type"] = kind


def _as_json(value: object) -> Content:
    text = json.dumps(value, ensure_ascii=False, sort_keys=True)
    return Content.of(text.encode(errors="backslashreplace"))  # a name need not be Unicode


def _windows(items: Iterable[Item]) -> Iterator[list[Item]]:
    window, weight = list[Item](), 0
    for item in items:
        if len(window) == _ITEMS_AT_ONCE or weight > _WEIGHT_AT_ONCE:
            yield window
            window, weight = [], 0
        window.append(item)
        weight += item.weight
    yield window
