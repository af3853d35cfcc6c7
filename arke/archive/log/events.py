"""The `/events` feed: the published commits, with their changes."""

from typing import Any

from pydantic_core import to_json, to_jsonable_python

from arke.catalog import entities, log
from arke.catalog.access import restrictions
from arke.catalog.access.row_filter import whole
from arke.catalog.engine.database import Sql
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.log.changes import CHANGE_LIST
from arke.model.log.commit import Commit
from arke.model.site import SITE_PI

_CHANGES_PER_PAGE = 10_000
_CHANGES_AT_ONCE = 50
_PIECE_BYTES = 256 << 10


def head(sql: Sql) -> tuple[Cid | None, int]:
    """The newest commit that is on the node, and its number."""
    found = log.published(sql)
    return (found.block.cid, found.seq) if found else (None, 0)


class EventPage:
    """A page of whole commits as JSON, oldest first. It comes in pieces: a commit may be huge."""

    def __init__(self, after: int, limit: int) -> None:
        self.is_whole = False
        self._after, self._last = after, after + limit
        self._size = self._count = 0
        self._unwritten = range(0)

    def next_piece(self, sql: Sql) -> bytes:
        (_, newest), piece = head(sql), bytearray(b"" if self._size else b'{"events":[')
        while len(piece) < _PIECE_BYTES and not self.is_whole:
            piece += (part := self._changes(sql) if self._unwritten else self._commit(sql, newest))
            self._size += len(part)
        return bytes(piece)

    def _commit(self, sql: Sql, newest: int) -> bytes:
        """The start of the next commit, or else the end of the page."""
        is_full = self._size >= limits.EVENT_PAGE_BYTES or self._count >= _CHANGES_PER_PAGE
        if is_full or self._after >= min(newest, self._last):
            self.is_whole = True
            return (
                b"]," + to_json({"next_after": self._after, "has_more": self._after < newest})[1:]
            )
        self._after += 1
        commit = log.numbered(sql, self._after)
        assert commit is not None
        self._unwritten = range(commit.first_change, commit.last_change + 1)
        self._count += len(self._unwritten)
        about = {"seq": commit.seq, "cid": commit.block.cid, "ts": Commit.decode(commit.block).ts}
        start = (b"," if self._size else b"") + to_json(about)[:-1] + b',"changes":['
        return start if self._unwritten else start + b"]}"

    def _changes(self, sql: Sql) -> bytes:
        some = self._unwritten[:_CHANGES_AT_ONCE]
        self._unwritten = self._unwritten[_CHANGES_AT_ONCE:]
        listed = to_json(_listed(sql, some[0], some[-1]))[1:-1]
        return listed + (b"," if self._unwritten else b"]}")


def _listed(sql: Sql, first: int, last: int) -> list[dict[str, Any]]:
    """A range of changes as JSON. Each change to a hidden entity appears only as `withheld`."""
    changes = CHANGE_LIST.validate_python(Block.join(log.changes(sql, first, last)).decode())
    listed = [{name: value for name, value in change if value is not None} for change in changes]
    for version in entities.versions_between(whole(sql), first, last):
        listed[version.seq - first] |= {"pi": version.pi, "ver": version.ver}
    for change in listed:
        change.pop("key", None)  # only the curators' history says who made a version
        if change.get("pi") == SITE_PI:  # no entity has it, so a follower could not fetch it
            change["type"] = f"site_{change['type']}"
            del change["pi"]
        for name in change.keys() & {"restrictions", "fields"}:
            change[name] = to_jsonable_python(change[name], exclude_none=True)
    mentions = [(change, name) for change in listed for name in ("pi", "parent_pi")]
    mentions += [(r, "inherited_from") for c in listed for r in c.get("restrictions", ())]
    named = {x[name] for x, name in mentions if name in x}
    featuring = [change for change in listed if "featured" in change]
    named.update(pi for change in featuring for pi in change["featured"])
    hidden = restrictions.with_withheld_changes(sql, named)
    for change in featuring:
        change["featured"] = [pi for pi in change["featured"] if pi not in hidden]
    for holder, name in mentions:
        if name != "pi" and holder.get(name) in hidden:
            del holder[name]
    return [{"type": "withheld"} if change.get("pi") in hidden else change for change in listed]
