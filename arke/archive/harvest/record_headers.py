"""Working out each entity's OAI-PMH header. Its sets come from its ancestors, so those go first.

An entity that has never been public does not count as a parent, so no set reveals it.
"""

from collections import defaultdict
from graphlib import TopologicalSorter

from arke.archive.harvest import finding_aids
from arke.archive.harvest.deleted_records import every_set
from arke.catalog import entities, harvest
from arke.catalog.engine.database import Sql
from arke.model.entity import Current
from arke.model.harvest_state import HarvestState, RecordHeader, StaleHeaders, set_of
from arke.model.pi import Pi

_AT_ONCE = 1000


def renew_headers(sql: Sql) -> bool:
    """Renew a batch of the headers that are out of date. False if there was none."""
    if not (known := {one.pi: one for one in harvest.due(sql, _AT_ONCE)}):
        return False
    parents = _load_parents(sql, known)
    found = entities.current_of_each(sql, known)
    order = TopologicalSorter(parents).static_order()
    due = [known[pi] for pi in order if known[pi].due]
    for one in due:
        above = [known[pi] for pi in parents[one.pi] if known[pi].org == one.org]
        _inherit_from_parents(sql, one, [x for x in above if x.was_public], found)
    known |= harvest.of_each(sql, {top for one in due for top in one.tops} - known.keys())
    shown = [one for one in due if one.was_public_by_ark]
    old = harvest.headers(sql, [one.ark for one in shown if one.ark])
    harvest.save(sql, due)
    finding_aids.renew(sql, due, found)
    ever = every_set(sql, [one for one in shown if not one.is_public])
    new = (
        _header(one, found[one.pi], old.get(one.ark or ""), known, ever.get(one.pi, set()))
        for one in shown
    )
    changed = [header for header in new if header and header != old.get(header.ark)]
    harvest.replace_headers(sql, [old[h.ark] for h in changed if h.ark in old], changed)
    return True


def _load_parents(sql: Sql, known: dict[Pi, HarvestState]) -> dict[Pi, list[Pi]]:
    """Add the entities' parents to `known`, and the parents of any of those that are due too."""
    parents, waiting = defaultdict[Pi, list[Pi]](list), list(known)
    while waiting:
        parents.update((pi, []) for pi in waiting)
        pairs = harvest.parents(sql, waiting)
        known |= (new := harvest.of_each(sql, {parent for _, parent in pairs} - known.keys()))
        for child, parent in pairs:
            if parent in known:
                parents[child].append(parent)
        waiting = [pi for pi, one in new.items() if one.due]
    return parents


def _inherit_from_parents(
    sql: Sql, one: HarvestState, above: list[HarvestState], found: dict[Pi, Current]
) -> None:
    entity, version = found[one.pi]
    tops = {top for x in above for top in x.tops}
    tops.update(x.pi for x in above if not x.tops and found[x.pi].entity.kind != "part")
    moved = max([one.moved, *(x.moved for x in above)])
    has_moved = one.due == StaleHeaders.BELOW_TOO or (moved, tops) != (one.moved, set(one.tops))
    if has_moved and one.was_public and version.children_count:
        harvest.note_due(sql, one.org, entities.manifest(sql, version.cid).children)
    one.tops, one.moved, one.due = sorted(tops), moved, StaleHeaders.NOTHING
    one.is_set = one.is_public and not tops and entity.kind != "part" and entity.item_count > 0


def _header(
    one: HarvestState,
    current: Current,
    old: RecordHeader | None,
    known: dict[Pi, HarvestState],
    ever: set[str],
) -> RecordHeader | None:
    """A deleted record keeps its sets, because a change to them would reveal a hidden move."""
    assert one.ark is not None
    if current.entity.kind == "part":
        return old and old._replace(stamp=one.changed, is_deleted=True)
    own = [one.pi] * (current.entity.item_count > 0 and not one.tops)
    if one.is_public:
        sets = [set_of(one.org, top) for top in one.tops + own if known[top].is_public]
    elif old and old.is_deleted and old.stamp == one.stamp:
        return old
    else:
        sets = sorted(ever.union((set_of(one.org, x) for x in own), old.sets[1:] if old else ()))
    return RecordHeader(one.ark, one.pi, one.stamp, not one.is_public, [one.org, *sets])
