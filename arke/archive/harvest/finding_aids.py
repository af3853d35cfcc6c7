"""The headers of finding aids. Each top entity has one, as new as the newest thing below it."""

from collections.abc import Collection

from arke.catalog import harvest
from arke.catalog.engine.database import Sql
from arke.model import clock
from arke.model.entity import Current
from arke.model.harvest_state import HarvestState, RecordHeader, set_of
from arke.model.pi import Pi


def renew(sql: Sql, due: Collection[HarvestState], found: dict[Pi, Current]) -> None:
    """Bring up to date the headers of these entities, and of the tops above them."""
    states = {one.pi: one for one in due if one.was_public}
    stamps = _handed_up(sql, {pi: one.stamp for pi, one in states.items()})
    old = harvest.finding_aids_of(sql, stamps)
    new = dict(old)
    for ark, header in old.items():
        one = states.get(header.pi)
        if header.is_deleted:
            continue
        # One that has moved beneath another entity is no longer a finding aid.
        is_gone = bool(one and (one.tops or ark != one.ark or found[one.pi].entity.kind == "part"))
        new[ark] = header._replace(stamp=max(header.stamp, stamps[header.pi]), is_deleted=is_gone)
    for pi, one in states.items():
        entity = found[pi].entity
        if one.tops or entity.kind == "part" or not (one.ark and one.was_public_by_ark):
            continue
        sets = [one.org, *[set_of(one.org, pi)] * (entity.item_count > 0)]
        before = old.get(one.ark)
        if one.is_public:
            stamp = max(stamps[pi], before.stamp if before else 0)
            new[one.ark] = RecordHeader(one.ark, pi, stamp, False, sets)
        elif not (before and before.is_deleted):
            stamp = max(one.stamp, before.stamp if before else 0)
            new[one.ark] = RecordHeader(one.ark, pi, stamp, True, before.sets if before else sets)
    harvest.save_finding_aids(sql, [x for ark, x in new.items() if x != old.get(ark)])


def note_changed(sql: Sql, changed: dict[Pi, int]) -> None:
    """For entities whose ARKs are switched off. They have no header, but finding aids have them."""
    stamps = _handed_up(sql, changed)
    found = (x for x in harvest.finding_aids_of(sql, stamps).values() if not x.is_deleted)
    harvest.save_finding_aids(sql, [x._replace(stamp=max(x.stamp, stamps[x.pi])) for x in found])


def _handed_up(sql: Sql, own: dict[Pi, int]) -> dict[Pi, int]:
    """Hand each datestamp up, but not to a hidden or withdrawn parent: no finding aid has it."""
    stamps, now = dict(own), clock.now()
    waiting = set(stamps)
    while waiting:
        pairs, waiting = harvest.parents(sql, waiting), set()
        above = harvest.of_each(sql, {parent for _, parent in pairs})
        for child, pi in pairs:
            is_shown = pi in above and above[pi].is_shown(now)
            if is_shown and stamps[child] > stamps.get(pi, -1):
                stamps[pi] = stamps[child]
                waiting.add(pi)
    return stamps
