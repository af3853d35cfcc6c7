"""The published log as a feed: its head, and its commits with their changes."""

from typing import Any

from arke.catalog import entities, log
from arke.catalog.database import Sql
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.log.changes import CHANGE_LIST
from arke.model.log.commit import Commit

_CHANGES_A_PAGE = 10_000


def head(sql: Sql) -> tuple[Cid | None, int]:
    """The newest commit that is on the node, and its number."""
    found = log.published(sql)
    return (found.block.cid, found.seq) if found else (None, 0)


def page(sql: Sql, after: int, limit: int) -> tuple[list[dict[str, Any]], bool]:
    """Whole commits, oldest first, and whether more follow."""
    (_, newest), found, total = head(sql), list[dict[str, Any]](), 0
    while after < newest and len(found) < limit and total < _CHANGES_A_PAGE:
        commit = log.numbered(sql, after := after + 1)
        assert commit is not None
        first, last = commit.first_change, commit.last_change
        changes = CHANGE_LIST.validate_python(Block.join(log.changes(sql, first, last)).decode())
        listed = [
            {name: value for name, value in change if value is not None} for change in changes
        ]
        for version in entities.versions_between(sql, first, last):
            listed[version.seq - first] |= {"pi": version.pi, "ver": version.ver}
        found.append(
            {
                "seq": after,
                "cid": commit.block.cid,
                "ts": Commit.decode(commit.block).ts,
                "changes": listed,
            }
        )
        total += len(listed)
    return found, after < newest
