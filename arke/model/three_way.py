"""Three-way merges of fields and of lists, from a common base, the source and the server."""

from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

Prefer = Literal["source", "server"] | None
"""Which side wins where both have changed one thing. With None that is a conflict."""

_ABSENT = object()


class FieldMerge(NamedTuple):
    taken: list[str]
    """The keys for which the source's value, or its lack of one, replaces the server's."""
    conflicts: list[str]


def merge_fields(
    base: Mapping[str, object],
    source: Mapping[str, object],
    server: Mapping[str, object],
    prefer: Prefer,
) -> FieldMerge:
    merge = FieldMerge([], [])
    for key in {**source, **base}:
        was, wanted, on_server = (side.get(key, _ABSENT) for side in (base, source, server))
        if wanted in (was, on_server):
            continue
        if on_server == was or prefer == "source":
            merge.taken.append(key)
        elif prefer is None:
            merge.conflicts.append(key)
    return merge


def merge_lists(
    base: Sequence[str], source: Sequence[str], server: Sequence[str], prefer: Prefer
) -> list[str] | None:
    """Apply both sides' additions and removals. None if they have reordered it differently."""
    if source == base:
        return list(server)
    was, wanted, on_server = set(base), set(source), set(server)
    common = was & wanted & on_server
    old, ours, theirs = (_only(common, side) for side in (base, source, server))
    if old not in (ours, theirs) and ours != theirs and prefer is None:
        return None
    kept = common | (wanted - was) | (on_server - was)
    follows_source = theirs == old or (ours != old and prefer == "source")
    lead, other = (source, server) if follows_source else (server, source)
    return interleave(_only(kept, lead), _only(kept, other))


def interleave(lead: Sequence[str], other: Sequence[str]) -> list[str]:
    """Insert into `lead` each item that only `other` has, after its predecessor in `other`.

    Items at the end of `other` go to the end of the result, where an appended item belongs.
    """
    known = set(lead)
    after: dict[str | None, list[str]] = {}
    anchor, run = None, list[str]()
    for item in other:
        if item in known:
            after[anchor], anchor, run = run, item, []
        else:
            run.append(item)
    merged = list(after.get(None, ()))
    for item in lead:
        merged += [item, *after.get(item, ())]
    return merged + run


def _only(wanted: Container[str], items: Iterable[str]) -> list[str]:
    return [item for item in items if item in wanted]


def conflict(things: Iterable[str]) -> str:
    return (
        f"both the source and the server have changed {', '.join(things)}, so it is left alone. "
        "--prefer source or --prefer server settles it"
    )
