"""Checking a proof, with nothing but the proof and a head that one trusts."""

from collections.abc import Iterable
from typing import NamedTuple

from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model.errors import Invalid
from arke.model.log.changes import CHANGE_LIST, NewVersion
from arke.model.log.commit import Commit, skip_target
from arke.model.manifest import Manifest


class Proven(NamedTuple):
    manifest_cid: Cid
    manifest: Manifest
    commit_seq: int


def check_proof(blocks: Iterable[Block], head: Cid, since: Cid | None) -> Proven:
    """The blocks must already have been checked against their CIDs."""
    unused = {block.cid: block for block in blocks}
    if head not in unused:
        raise Invalid(f"it does not start from the head {head}")
    commits = _commits(unused, head)
    if since is not None and since not in commits:
        raise Invalid(f"it does not show that {head} extends {since}")
    found = []
    for commit in commits.values():
        for changes in (unused.pop(cid) for cid in commit.changes if cid in unused):
            for change in CHANGE_LIST.validate_python(changes.decode()):
                if isinstance(change, NewVersion) and (block := unused.pop(change.manifest, None)):
                    found.append(Proven(block.cid, Manifest.decode(block), commit.seq))
    if unused:
        raise Invalid(f"nothing under the head links to its block {next(iter(unused))}")
    if len(found) != 1:
        raise Invalid("it does not lead to exactly one version")
    return found[0]


def _commits(unused: dict[Cid, Block], head: Cid) -> dict[Cid, Commit]:
    """Take out the commits that the head reaches. No number may stand for two of them."""
    commits, numbered, waiting = {}, dict[int, Cid | None]({0: None}), [head]
    while waiting:
        cid = waiting.pop()
        if cid in unused:
            commit = commits[cid] = Commit.decode(unused.pop(cid))
            links = (
                (commit.seq, cid),
                (commit.seq - 1, commit.prev),
                (skip_target(commit.seq), commit.skip),
            )
            for seq, link in links:
                if numbered.setdefault(seq, link) != link:
                    raise Invalid(f"it holds two histories: commit {seq} was rewritten")
            waiting += filter(None, (commit.prev, commit.skip))
    for seq, link in numbered.items():
        if link in commits and commits[link].seq != seq:
            raise Invalid(f"commit {link} is linked to as number {seq}, but is not")
    return commits
