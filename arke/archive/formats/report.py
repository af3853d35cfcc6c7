"""The archive in figures, for a board or a funder. Each comes from a running total."""

from dataclasses import dataclass
from typing import NamedTuple

from arke.archive.formats import file_names
from arke.archive.gate.archive import GatedArchive
from arke.catalog import checks, copies, damage, entities
from arke.catalog.access.row_filter import viewer_of
from arke.catalog.checks import Checks
from arke.catalog.copies import CopyRow
from arke.catalog.damage import STORE, Tally
from arke.catalog.engine.database import Sql
from arke.catalog.files import formats
from arke.catalog.files.formats import UNKNOWN, UNREAD, FormatTotal
from arke.catalog.transaction import read_state
from arke.model.entity import Current
from arke.model.errors import Forbidden

MOST_FORMATS, MOST_MISNAMED = 25, 25
_NAMES = {UNKNOWN: "Not known to PRONOM", UNREAD: "Could not be read"}


class PlaceFigures(NamedTuple):
    name: str | None
    """A copy's name, or None for the store."""
    kind: str
    synced: int | None
    is_current: bool
    is_in_trouble: bool
    checks: Checks
    damage: Tally


class MisnamedFile(NamedTuple):
    record: Current
    name: str
    format: str


@dataclass
class Report:
    records: int
    formats: list[FormatTotal]
    is_counting: bool
    """Whether the newest files have yet to be identified, and so to be counted."""
    places: list[PlaceFigures]

    @property
    def files(self) -> int:
        return sum(total.files for total in self.formats)

    @property
    def bytes(self) -> int:
        return sum(total.bytes for total in self.formats)

    @property
    def commonest_formats(self) -> list[FormatTotal]:
        """The rest are summed up in a last row."""
        shown, rest = self.formats[:MOST_FORMATS], self.formats[MOST_FORMATS:]
        if len(rest) < 2:
            return self.formats
        sums = sum(total.files for total in rest), sum(total.bytes for total in rest)
        return [*shown, FormatTotal("", f"{len(rest):,} other formats", *sums)]


def figures(sql: Sql) -> Report:
    if not viewer_of(sql).sees_all:
        raise Forbidden(
            "The report counts the whole archive, so it takes an administrator or an auditor "
            "with no limit to an organization or to collections."
        )
    state, rounds, tallies = read_state(sql), checks.of_places(sql), damage.tallies(sql)

    def place(copy: CopyRow | None) -> PlaceFigures:
        name = copy.name if copy else STORE
        history = rounds.get(name, Checks()), tallies.get(name, Tally())
        if copy is None:
            return PlaceFigures(None, "", None, True, False, *history)
        kind = "A folder" if copy.machine else "An S3 service"
        is_current = copy.files_change >= state.published
        return PlaceFigures(name, kind, copy.synced, is_current, bool(copy.trouble), *history)

    totals = [
        total._replace(puid="", name=_NAMES[total.puid]) if total.puid in _NAMES else total
        for total in formats.totals(sql)
    ]
    places = [place(copy) for copy in (None, *copies.every(sql))]
    return Report(state.entities, totals, formats.is_waiting(sql), places)


async def misnamed(archive: GatedArchive, report: Report) -> tuple[list[MisnamedFile], bool]:
    """Some files whose names disagree with their formats, and whether there are more."""
    rows = await archive.read(formats.misnamed, MOST_MISNAMED + 1)
    records = await archive.read(entities.current_of_each, {pi for pi, _, _ in rows})
    known, found = {total.puid: total.name for total in report.formats}, []
    for pi, named, puid in rows[:MOST_MISNAMED]:
        if record := records.get(pi):
            manifest = await archive.read(entities.manifest, record.version.cid)
            names = await file_names.of(archive.files.unrecorded, manifest.components)
            if name := names.get(named):
                found.append(MisnamedFile(record, name, known.get(puid, _NAMES.get(puid, puid))))
    return found, len(rows) > MOST_MISNAMED
