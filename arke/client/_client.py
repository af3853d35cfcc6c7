"""The client's methods: one for each thing that a script does."""

import os
import random
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self, TypedDict, Unpack, cast
from urllib.parse import quote

from arke.ark.api import BindingReply, Verdict
from arke.ark.syntax import parse_ark, parse_named_ark
from arke.client import _content
from arke.client._http import Http
from arke.client._idempotency import post_once
from arke.ipld.cid import Cid
from arke.jobs.progress import SILENT
from arke.model.access import Level
from arke.model.api.access import AccessSet, AccessState, DestroyReply
from arke.model.api.entity import EntityItem, EntityState, VersionItem, Written
from arke.model.api.search import SearchPage, Sort
from arke.model.errors import CasFailure, Invalid, NotFound, Withdrawn
from arke.model.files.media_types import FileKind
from arke.model.log.changes import Status
from arke.model.pi import is_pi

DEFAULT_URL = "http://127.0.0.1:8787"


class Changes(TypedDict, total=False):
    """What a new version changes."""

    components: Mapping[str, str]
    components_remove: Sequence[str]
    children_pi: Sequence[str]
    children_pi_add: Sequence[str]
    children_pi_remove: Sequence[str]
    note: str
    hand_down: bool
    allow_opening: bool


class _CreateArguments(TypedDict, total=False):
    pi: str
    children_pi: Sequence[str]
    note: str
    parent_pi: str
    source_id: str
    org: str
    access: Mapping[str, object]
    allow_opening: bool


class _ChangeOptions(TypedDict, total=False):
    dry_run: bool
    allow_opening: bool
    expect_access: str


class _DraftArguments(_ChangeOptions, total=False):
    until: str | None
    reason: str | None
    below: bool


class _ClosureArguments(_DraftArguments, total=False):
    only: Sequence[str] | None


class _AccessArguments(_ChangeOptions, total=False):
    until: str | None
    reason: str | None
    only: Sequence[str] | None
    recursive: bool
    lift: bool
    add: bool


class _SearchArguments(TypedDict, total=False):
    level: str | Sequence[str] | None
    creator: str | Sequence[str] | None
    subject: str | Sequence[str] | None
    place: str | Sequence[str] | None
    person: str | Sequence[str] | None
    rights: str | Sequence[str] | None
    year_from: int | None
    year_to: int | None
    within: str | None
    kind: FileKind | None
    sort: Sort
    limit: int
    cursor: str | None


class _TargetArguments(TypedDict, total=False):
    url: str | None
    pi: str | None
    who: str | None
    what: str | None
    when: str | None


class _BindArguments(_TargetArguments, total=False):
    status: Status
    reason: str | None


class Client:
    """Talks to one server. `url` and `key` default to ARKE_URL and ARKE_KEY.

    Replies are the API's JSON, as typed dictionaries. A refusal raises ArkeError. Wherever a
    method takes an `entity`, a PI or an ARK will do. One client may be shared by threads.
    """

    def __init__(
        self, url: str | None = None, key: str | None = None, *, timeout: float = 300
    ) -> None:
        url, key = url or os.environ.get("ARKE_URL"), key or os.environ.get("ARKE_KEY")
        self._http = Http(url or DEFAULT_URL, key, timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def upload(
        self,
        source: bytes | str | os.PathLike[str],
        *,
        access: Literal["hidden"] | None = None,
        progress: Callable[[int, int], object] | None = None,
    ) -> str:
        """Store bytes, or the file at a path, and return the CID.

        A hidden upload is kept to the key's organization until a version names it. A large
        upload goes on where it was cut, in this call or a later one. `progress` is called with
        the bytes that are sent, and the bytes in all.
        """
        if access not in (None, "hidden"):
            raise Invalid(f"An upload's access is 'hidden' or None, not {access!r}.")
        file = source if isinstance(source, bytes) else Path(source)
        shown = _content.Reported(progress) if progress else SILENT
        return _content.upload_one(self._http, file, bool(access), shown)

    def read(self, cid: str) -> bytes:
        """A file's bytes, checked against its CID."""
        return _content.read(self._http, Cid.parse(cid))

    def download(self, cid: str, path: str | os.PathLike[str]) -> None:
        """Stream a file to a path, checked against its CID."""
        _content.download(self._http, Cid.parse(cid), Path(path))

    def create(self, components: Mapping[str, str], **fields: Unpack[_CreateArguments]) -> Written:
        """Create an entity. With a `source_id` the call is safe to repeat."""
        return cast(
            Written, post_once(self._http, "/entities", {"components": components, **fields})
        )

    def get(self, entity: str, selector: str | None = None) -> EntityState:
        """The version that the selector, or else the ARK's variant, picks; or the newest."""
        pi, variant = self._locate(entity)
        selector = selector or variant
        version = f"/versions/{quote(selector, safe=':')}" if selector else ""
        return cast(EntityState, self._http.get(f"/entities/{pi}{version}"))

    def append(self, entity: str, expect_tip: str, **changes: Unpack[Changes]) -> Written:
        """Append a version. Raises CasFailure unless the tip is still `expect_tip`."""
        path = f"/entities/{self._locate(entity)[0]}/versions"
        return cast(Written, self._http.call("POST", path, {"expect_tip": expect_tip, **changes}))

    def update(
        self, entity: str, change: Callable[[EntityState], Changes], *, attempts: int = 50
    ) -> Written:
        """Append what `change` makes of the newest version, calling it again after a lost race."""
        pi, attempt = self._locate(entity)[0], 0
        while True:
            state = self.get(pi)
            try:
                return self.append(pi, state["manifest_cid"], **change(state))
            except CasFailure:
                if (attempt := attempt + 1) >= attempts:
                    raise
                time.sleep(random.uniform(0, min(0.01 * 2**attempt, 1)))

    def batch(
        self, writes: Sequence[Mapping[str, Any]], *, allow_opening: bool | None = None
    ) -> list[Written]:
        """Make creates and appends, all or none."""
        guard = {} if allow_opening is None else {"allow_opening": allow_opening}
        return list(post_once(self._http, "/batch", {"writes": writes, **guard})["results"])

    def versions(self, entity: str) -> Iterator[VersionItem]:
        """Every version, newest first."""
        return self._pages(f"/entities/{self._locate(entity)[0]}/versions", "items")

    def entities(self, *, source_id: str | None = None) -> Iterator[EntityItem]:
        return self._pages("/entities", "entities", source_id=source_id, include_metadata=True)

    def parents(self, entity: str) -> list[str]:
        return list(self._http.get(f"/entities/{self._locate(entity)[0]}/parents")["parents"])

    def search(self, q: str = "", **asked: Unpack[_SearchArguments]) -> SearchPage:
        """One page of results, with the facets of them all. Give its `next_cursor` for the next."""
        return cast(SearchPage, self._http.get("/api/v1/search", q=q, **asked))

    def access(self, entity: str) -> AccessState:
        return cast(AccessState, self._http.get(f"/entities/{self._whole(entity)}/access"))

    def set_access(self, entity: str, level: Level, **terms: Unpack[_AccessArguments]) -> AccessSet:
        """Open, close or hide every version of an entity."""
        path = f"/entities/{self._whole(entity)}/access"
        return cast(AccessSet, self._http.call("PUT", path, {"level": level, **terms}, True))

    def publish(self, entity: str, **options: Unpack[_ChangeOptions]) -> AccessSet:
        """Publish a draft, and all that is a draft only because it is. Closures stay."""
        return self._change_access("POST", entity, "publish", options)

    def unpublish(self, entity: str, **terms: Unpack[_DraftArguments]) -> AccessSet:
        """Make an entity a draft, by default with all below it. Closures stay."""
        return self._change_access("POST", entity, "unpublish", terms)

    def set_closure(
        self, entity: str, closure: str | None = None, **terms: Unpack[_ClosureArguments]
    ) -> AccessSet:
        """Add a closure or, given the `id` of one, replace all of its terms."""
        if closure is None:
            return self._change_access("POST", entity, "closures", terms)
        return self._change_access("PUT", entity, f"closures/{quote(closure, safe='')}", terms)

    def lift_closure(
        self, entity: str, closure: str, **options: Unpack[_ChangeOptions]
    ) -> AccessSet:
        """Lift the closure that has this `id`, here and below."""
        route = f"closures/{quote(closure, safe='')}/lift"
        return self._change_access("POST", entity, route, options)

    def destroy(
        self,
        entity: str,
        reason: str | None = None,
        *,
        components: Sequence[str] | None = None,
        everywhere: bool = False,
        dry_run: bool = False,
    ) -> DestroyReply:
        """Remove for good the bytes of some components, or of all. A dry run needs no reason."""
        pi = self._whole(entity)
        body = {"components": components, "reason": reason, "confirm": pi}
        flags = {"everywhere": everywhere, "dry_run": dry_run}
        path = f"/entities/{pi}/destroy"
        return cast(DestroyReply, self._http.call("POST", path, body | flags, True))

    def mint(
        self, shoulder: str | None = None, count: int = 1, **meaning: Unpack[_TargetArguments]
    ) -> list[str]:
        body = {"shoulder": shoulder, "count": count, **meaning}
        return list(post_once(self._http, "/api/v1/mint", body)["arks"])

    def bind(self, ark: str, **fields: Unpack[_BindArguments]) -> BindingReply:
        """Bind an ARK, or change the given fields of its binding."""
        try:
            return cast(BindingReply, self._http.call("PATCH", _binding_path(ark), fields))
        except NotFound:
            return cast(BindingReply, self._http.call("PUT", _binding_path(ark), fields))

    def withdraw(self, ark: str, reason: str | None = None) -> BindingReply:
        body = {"status": "withdrawn"} | ({"reason": reason} if reason else {})
        return cast(BindingReply, self._http.call("PATCH", _binding_path(ark), body))

    def binding(self, ark: str) -> BindingReply:
        """An ARK's binding, with its history."""
        return cast(BindingReply, self._http.get(_binding_path(ark)))

    def bindings(self, prefix: str | None = None) -> Iterator[BindingReply]:
        return self._pages("/api/v1/arks", "arks", prefix=prefix)

    def find(self, *, url: str | None = None, pi: str | None = None) -> list[str]:
        """The public ARKs of a URL or of an entity."""
        return list(self._http.get("/api/v1/find", url=url, pi=pi)["arks"])

    def validate(
        self, arks: Sequence[str], *, has_check_character: bool | None = None
    ) -> list[Verdict]:
        body = {"arks": arks, "has_check_character": has_check_character}
        return list(self._http.call("POST", "/api/v1/validate", body)["results"])

    def describe(self, ark: str) -> dict[str, Any]:
        """What `?json` says of an ARK, with `url`, where it leads."""
        found = self._http.get("/api/ark/resolve", path=ark)
        if found["metadata"] is None:
            raise NotFound(found.get("message", f"{ark} names nothing in particular."))
        return dict(found["metadata"])

    def _change_access(
        self, method: str, entity: str, route: str, body: Mapping[str, object]
    ) -> AccessSet:
        self._require_closures()
        path = f"/entities/{self._whole(entity)}/{route}"
        return cast(AccessSet, self._http.call(method, path, body, True))

    def _require_closures(self) -> None:
        if not self._http.guards_openings:
            raise Invalid(
                "This server is of an earlier release, which sets access only as one level. "
                "Use `arke access`."
            )

    def _whole(self, entity: str) -> str:
        """The PI of an entity, even by a withdrawn ARK.

        An ARK of one file or version is refused.
        """
        if is_pi(entity := entity.strip()):
            return entity.upper()
        about = self._about(entity)
        pi = self.binding(about["ark"])["pi"] if about["status"] == "withdrawn" else about.get("pi")
        if not pi:
            raise NotFound(f"{about['ark']} is not the name of an entity.")
        is_longer = about["status"] == "withdrawn" and str(parse_ark(entity)) != about["ark"]
        if is_longer or about["type"] != "entity":
            raise Invalid(
                f"{entity} names one version or file. Name the entity itself, {pi}, "
                "and any files by their labels."
            )
        return str(pi)

    def _about(self, ark: str) -> dict[str, Any]:
        if "ark" not in ark.lower():
            raise Invalid(f"{ark[:80]!r} is neither a PI nor an ARK.")
        return self.describe(ark)

    def _locate(self, entity: str) -> tuple[str, str | None]:
        if is_pi(entity := entity.strip()):
            return entity.upper(), None
        about = self._about(entity)
        if about["status"] == "withdrawn":
            raise Withdrawn(f"{about['ark']} was withdrawn: {about['reason'] or 'no reason given'}")
        if "pi" not in about:
            raise NotFound(f"{about['ark']} leads to {about['url']}, and is not an entity.")
        return about["pi"], f"ver:{about['ver']}" if about["versioned"] else None

    def _pages(self, path: str, key: str, **query: object) -> Iterator[Any]:
        cursor = None
        while True:
            page = self._http.get(path, limit=1000, cursor=cursor, **query)
            yield from page[key]
            if (cursor := page["next_cursor"]) is None:
                return


def _binding_path(ark: str) -> str:
    return "/api/v1/arks/" + quote(str(parse_named_ark(ark)), safe="")
