"""Applying the log's commits, and the ends of embargoes, to each entity's harvest state."""

from collections import defaultdict
from collections.abc import Iterator

import libipld

from arke.archive.harvest import finding_aids
from arke.archive.harvest.deleted_records import every_set
from arke.catalog import entities, harvest, log
from arke.catalog.engine.database import Sql
from arke.catalog.harvest import HarvestPosition, Made, Span
from arke.model import clock
from arke.model.description import METADATA
from arke.model.harvest_state import HarvestState, RecordHeader
from arke.model.log.changes import CHANGE_LIST, Access, Binding, Destruction, EntitySettings
from arke.model.pi import Pi

_CHANGES_AT_ONCE, _ENDS_AT_ONCE = 2000, 1000

_Event = Made | Access | Binding | EntitySettings | Destruction


def apply_commits(sql: Sql, progress: HarvestPosition) -> None:
    """Apply the next batch of commits, going no further than `progress.target`."""
    spans = harvest.commits(sql, progress.done, progress.target, _CHANGES_AT_ONCE)
    commits = list(zip(spans, _events(sql, spans), strict=True))
    pis = {pi for _, events in commits for pi in events}
    known = {pi: HarvestState(pi) for pi in pis} | harvest.of_each(sql, pis)
    moves = list[tuple[str, set[Pi], int]]()
    retired, unnamed = list[RecordHeader](), dict[Pi, int]()
    for span, events in commits:
        progress.done, progress.clock = span.seq, max(progress.clock, span.millis)
        stamp = max(progress.floor, progress.clock // 1000)
        for pi, its in events.items():
            one = known[pi]
            # An embargo that was extended in time has not ended, however late the commit came.
            times = (clock.from_text(x.ts) for x in its if isinstance(x, Access))
            one.pass_time(min([span.millis, *times]), progress.floor)
            was_shown = one.is_shown(span.millis)
            retired += _apply_events(one, its, span.millis, stamp)
            if not one.is_enabled and (was_shown or one.is_shown(span.millis)):
                unnamed[pi] = stamp
            if one.was_public and (children := _moved_by(sql, its)):
                moves.append((one.org, children, stamp))
            if one.is_public and (children := _shown_anew(sql, pi, its, span.last)):
                moves.append((one.org, children, stamp))
    harvest.save(sql, known.values())
    finding_aids.note_changed(sql, unnamed)
    for move in moves:
        harvest.note_moved(sql, *move)
    _save_former_arks(sql, {header.ark: header for header in retired}, known)


def end_embargoes(sql: Sql, by: int, floor: int) -> bool:
    """Apply a batch of the embargoes that ended by the time `by`. False if there was none."""
    for one in (ended := harvest.ending(sql, by, _ENDS_AT_ONCE)):
        one.pass_time(by, floor)
    harvest.save(sql, ended)
    unnamed = (one.pi for one in ended if not one.is_enabled and one.is_shown(by))
    finding_aids.note_changed(sql, dict.fromkeys(unnamed, max(by // 1000, floor)))
    return bool(ended)


def _events(sql: Sql, spans: list[Span]) -> Iterator[dict[Pi, list[_Event]]]:
    """For each commit, yield its events grouped by entity."""
    first, last = spans[0].first, spans[-1].last
    versions, encoded = harvest.versions(sql, first, last), log.changes(sql, first, last)
    for span in spans:
        found = defaultdict[Pi, list[_Event]](list)
        for seq in range(span.first, span.last + 1):
            match event := versions.get(seq) or _about_an_entity(encoded[seq - first]):
                case Destruction(files=files):
                    for pi in harvest.users_of(sql, files):
                        found[pi].append(event)
                case Made() | Access() | Binding() | EntitySettings() if event.pi:
                    found[event.pi].append(event)
        yield found


def _about_an_entity(encoded: bytes) -> object:
    value = libipld.decode_dag_cbor(encoded)
    return CHANGE_LIST.validate_python([value])[0] if "pi" in value else None


def _apply_events(
    one: HarvestState, events: list[_Event], now: int, stamp: int
) -> list[RecordHeader]:
    """If the entity's primary ARK changes, return a deleted record for its former ARK."""
    ark, last_seen = one.was_public_by_ark and one.ark, stamp if one.is_public else one.changed
    for event in events:
        if isinstance(event, Made):
            one.org = event.org
        elif not isinstance(event, Destruction):
            one.take(event)
    one.judge(now, stamp, any(isinstance(x, Made | Access | Destruction) for x in events))
    return [RecordHeader(ark, one.pi, last_seen, True, [one.org])] if ark and ark != one.ark else []


def _save_former_arks(
    sql: Sql, new: dict[str, RecordHeader], known: dict[Pi, HarvestState]
) -> None:
    old, ever = harvest.headers(sql, new), every_set(sql, [known[h.pi] for h in new.values()])
    placed = [
        h._replace(sets=old[ark].sets if ark in old else h.sets + sorted(ever[h.pi]))
        for ark, h in new.items()
    ]
    harvest.replace_headers(sql, old.values(), placed)


def _moved_by(sql: Sql, events: list[_Event]) -> set[Pi]:
    """The children that these versions have added or dropped."""
    moved = set[Pi]()
    for made in (x for x in events if isinstance(x, Made) and (x.now or x.before)):
        now, before = (entities.manifest(sql, x).children if x else [] for x in made[2:4])
        if now != before:
            moved |= set(now).symmetric_difference(before)
    return moved


def _shown_anew(sql: Sql, pi: Pi, events: list[_Event], last: int) -> set[Pi]:
    """The entity's children, if these events change what the records below show of it."""
    is_changed = any(isinstance(x, Made) and x.changes_below for x in events)
    destroyed = {file for x in events if isinstance(x, Destruction) for file in x.files}
    version = entities.version_by_change(sql, pi, last) if is_changed or destroyed else None
    if not (version and version.children_count):
        return set()
    manifest = entities.manifest(sql, version.cid)
    is_changed = is_changed or manifest.components.get(METADATA) in destroyed
    return set(manifest.children) if is_changed else set()
