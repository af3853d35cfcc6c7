"""Checking a proof, with nothing but the proof and a head that one trusts."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from arke.ipld.block import Block
from arke.ipld.cid import DAG_CBOR, DAG_JSON, DAG_PB, RAW, Cid
from arke.model import clock
from arke.model.errors import Invalid, TooLarge
from arke.model.log import hash_strength
from arke.model.log.changes import CHANGE_LIST, STAMPS, Change, NewVersion
from arke.model.log.commit import Commit, skip_target
from arke.model.log.excerpt import LogExcerpt
from arke.model.manifest import Manifest


class ProvenVersion(NamedTuple):
    """What a proof shows, and what it does not.

    `unseen` counts the commits that it skips between the head and the version, or the earlier head.
    `weak_links` are the version's links that another program made with SHA-1 or a short hash.
    """

    manifest_cid: Cid
    manifest: Manifest
    commit_seq: int
    unseen: int
    weak_links: list[Cid]


def check_proof(blocks: Iterable[Block], head: Cid, since: Cid | None) -> ProvenVersion:
    """The blocks must already have been checked against their CIDs."""
    unused = {block.cid: block for block in blocks}
    if head not in unused:
        raise Invalid(f"it does not start from the head {head}")
    commits = _commits(unused, head)
    if since is not None and since not in commits:
        raise Invalid(f"it does not show that {head} extends {since}")
    excerpt = _excerpt(unused, commits)
    found = [unused.pop(cid) for cid in excerpt.versions if cid in unused]
    if unused:
        raise Invalid(f"nothing under the head links to its block {next(iter(unused))}")
    if len(found) != 1:
        raise Invalid("it does not lead to exactly one version")
    [block] = found
    logged = excerpt.versions[block.cid]
    manifest = _manifest(block, logged.change)
    excerpt.check_version(block.cid, manifest)
    named = dict.fromkeys(filter(None, [block.cid, manifest.prev, *manifest.components.values()]))
    for link in named:
        hash_strength.check_foreign(link)
    weak = [link for link in named if not hash_strength.is_strong(link)]
    oldest = min(logged.commit_seq, commits[since or head].seq)
    unseen = commits[head].seq - oldest + 1 - sum(c.seq >= oldest for c in commits.values())
    return ProvenVersion(block.cid, manifest, logged.commit_seq, unseen, weak)


def _commits(unused: dict[Cid, Block], head: Cid) -> dict[Cid, Commit]:
    """Remove from `unused` the commits that the head reaches. Each must have a number to itself."""
    commits, waiting = {}, [head]
    numbered, numbers = dict[int, Cid | None]({0: None}), dict[Cid | None, int]({None: 0})
    while waiting:
        cid = waiting.pop()
        if cid in unused:
            commit = commits[cid] = _commit(unused.pop(cid))
            claims = (
                (commit.seq, cid),
                (commit.seq - 1, commit.prev),
                (skip_target(commit.seq), commit.skip),
            )
            for seq, link in claims:
                if (link is None) != (seq == 0):
                    raise Invalid(f"commit {commit.seq} lacks a link, or has one too many")
                if numbered.setdefault(seq, link) != link:
                    raise Invalid(f"it holds two histories: commit {seq} was rewritten")
                if numbers.setdefault(link, seq) != seq:
                    raise Invalid(f"commit {link} is both number {numbers[link]} and number {seq}")
            waiting += filter(None, (commit.prev, commit.skip))
    if both := numbers.keys() & {cid for commit in commits.values() for cid in commit.changes}:
        raise Invalid(f"{both.pop()} is linked to both as a commit and as a list of changes")
    return commits


def _excerpt(unused: dict[Cid, Block], commits: Mapping[Cid, Commit]) -> LogExcerpt:
    """Remove from `unused` the lists of changes that the commits link to."""
    excerpt, with_versions = LogExcerpt(), set[Cid]()
    for commit in sorted(commits.values(), key=lambda commit: commit.seq):
        shown: list[Change | None] = []
        for cid in commit.changes:
            if cid in with_versions:
                raise Invalid(f"it records the versions in {cid} twice")
            changes = _changes(unused.pop(cid)) if cid in unused else []
            if any(isinstance(change, NewVersion) for change in changes):
                with_versions.add(cid)
            shown += changes or [None]
        excerpt.add_commit(commit.seq, shown)
    return excerpt


@contextmanager
def _reading(block: Block, kind: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, OverflowError, TooLarge):
        raise Invalid(f"{block.cid} is not {kind} as Arke writes it") from None


def _require(holds: object) -> None:
    if not holds:
        raise ValueError


def _is_exact_time(text: str) -> bool:
    return clock.to_text(clock.from_text(text)) == text


# Each block must encode back to the same bytes, so that no other program can read it differently.
def _commit(block: Block) -> Commit:
    hash_strength.check_own(block.cid)
    with _reading(block, "a commit"):
        commit = Commit.decode(block)
        _require(commit.encode() == block and commit.changes and _is_exact_time(commit.ts))
    for link in filter(None, [commit.prev, commit.skip, *commit.changes]):
        hash_strength.check_own(link)
    return commit


def _changes(block: Block) -> list[Change]:
    with _reading(block, "a list of changes"):
        changes = CHANGE_LIST.validate_python(given := block.decode())
        values = [change.model_dump(exclude_unset=True, exclude_none=True) for change in changes]
        for value, stored in zip(values, given, strict=True):
            value.update((x, stored[x]) for x in STAMPS if isinstance(stored.get(x), str))
        _require(changes and Block.encode(values) == block and all("type" in v for v in values))
    for version in (change for change in changes if isinstance(change, NewVersion)):
        if version.components is None:
            hash_strength.check_own(version.manifest)
        for link in [version.manifest, *(version.components or ())]:
            hash_strength.check_foreign(link)
    return changes


def _manifest(block: Block, change: NewVersion) -> Manifest:
    """An adopted manifest may be encoded in an older way, and its change must list its files."""
    with _reading(block, "a manifest"):
        manifest = Manifest.decode(block)
        files = set(manifest.components.values())
        _require(manifest.prev is None or manifest.prev.codec in (DAG_CBOR, DAG_JSON))
        if change.components is None:
            _require(manifest.encode() == block and _is_exact_time(manifest.ts))
            _require(len(set(manifest.children)) == len(manifest.children))
            # Only version 1 is checked: a later version may keep any link that an adopted version
            # had.
            _require(manifest.prev or all(file.codec in (RAW, DAG_PB) for file in files))
        else:
            clock.from_text(manifest.ts)
    if change.components is not None and set(change.components) != files:
        raise Invalid(f"the change for {block.cid} lists other files than the manifest")
    return manifest
