"""Settling which of a source's fields are staff-only in this run."""

import shlex
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches

from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.items import Item
from arke.ingest.merging.last_run import IngestedEntity, StoredTree
from arke.ingest.options import CollectionOptions
from arke.ingest.report import RunReport
from arke.ingest.staff_only.descriptions import fields_in
from arke.model import limits
from arke.model.errors import Invalid
from arke.model.folder_component import SourceReading, reading_of
from arke.model.staff_component import field_key, normalized_with, staff_only_among

_LONGEST = 255


class StaffOnlySelection:
    """It comes from the options, the collection's memory, and the lists that hold above it.

    A source that needs the outcome while it reads calls `settle`. Otherwise the run does.
    """

    def __init__(
        self,
        reader: ArchiveReader,
        options: CollectionOptions,
        previous: IngestedEntity | None,
        parent: str | None,
        report: RunReport,
    ) -> None:
        self._options, self.report = options, report
        self._reader, self._previous = reader, previous
        self._last = reading_of(previous.settings) if previous else SourceReading()
        self.stored_list = previous.entity.staff_only_fields if previous else ()
        """The collection's own list on the server."""
        self._is_memory_lost = bool(previous and previous.why_record_destroyed)
        self._above = [
            *reader.archive.staff_only_fields(reader.org),
            *(previous.entity.inherited_staff_only_fields if previous else ()),
            *(reader.archive.by_pi([parent])[parent].all_staff_only_fields if parent else ()),
        ]
        self._columns: Mapping[str, str] = {}
        self._chosen, self._released, self._public = list[str](), list[str](), list[str]()
        self._keys = set[str]()
        self.is_settled = False
        self.published = list[str]()
        """The fields that were staff-only, and that this run is asked to make public."""

    @property
    def is_in_use(self) -> bool:
        asked = self._options.staff_only or self._options.not_staff_only
        return bool(asked or self._above or self.stored_list or self._last.staff_only)

    def settle(
        self,
        columns: Mapping[str, str],
        marked: Collection[str] = (),
        presumed: Collection[str] = (),
    ) -> None:
        """`columns` has each field by its name in the source, which itself says `marked` ones.

        The `presumed` ones are staff-only unless the user has said that they are not.
        """
        self._columns, self.is_settled = columns, True
        options, last = self._options, self._last
        remembered = [*last.staff_only, *self.stored_list]
        self._check_names("staff_only", options.staff_only, [*remembered, *self._above])
        self._check_names("not_staff_only", options.not_staff_only, remembered)
        public = self._meant(options.not_staff_only)
        self._released = [*options.not_staff_only, *public, *(columns[x] for x in public)]
        for names, cause in (
            (options.staff_only, "it is also given as --staff-only"),
            (marked, "its heading says that it is staff-only. Take that out of the heading"),
            (self._above, "it is staff-only for the organization, or for a collection above"),
        ):
            if clash := public & self._meant(names):
                raise Invalid(
                    f"{min(clash)!r} cannot be made public, since {cause}.",
                    options=["not_staff_only"],
                )
        chosen = self._meant([*options.staff_only, *marked, *remembered, *self._above]) - public
        chosen |= self._meant(presumed) - public - set(last.not_staff_only)
        anew = (columns[x] for x in chosen if x not in last.staff_only)
        chosen |= self._meant(normalized_with(anew)) - public - set(last.not_staff_only)
        absent = self._still_absent(self.stored_list if self._is_memory_lost else last.staff_only)
        chosen |= self._possible_successors(absent, chosen | public)
        self._chosen = sorted({*chosen, *absent})
        self._public = sorted({*last.not_staff_only, *public} - chosen)
        self._keys = set(map(field_key, [*self.fields, *self._above]))
        self.published = sorted(columns[x] for x in public & self._meant(remembered))
        self._check_list()

    def _check_list(self) -> None:
        """What the server would refuse of the list is refused in the plan."""
        names = self.fields
        if staff_only_among(names, ["title"]):
            raise Invalid(
                "A staff-only field cannot be called 'title', since the collection has a public "
                f"one. Give it another name, as in {flag('map', 'title=working title')}",
                options=["map"],
            )
        if len(names) > limits.STAFF_ONLY_FIELDS or any(len(x) > _LONGEST for x in names):
            raise Invalid(
                f"A collection can have {limits.STAFF_ONLY_FIELDS:,} staff-only fields, each with "
                f"a name of up to {_LONGEST} characters. --map gives a column a shorter one.",
                options=["staff_only"],
            )

    def _meant(self, names: Iterable[str]) -> set[str]:
        """The columns that have one of these names, in the source or as a field."""
        keys = set(map(field_key, names))
        return {x for x, name in self._columns.items() if {field_key(x), field_key(name)} & keys}

    def _check_names(self, option: str, names: Iterable[str], known: Iterable[str]) -> None:
        present = list(dict.fromkeys([*self._columns, *self._columns.values()]))
        by_key = {field_key(name): name for name in (*known, *present)}
        for name in (name for name in names if field_key(name) not in by_key):
            key = field_key(name)
            near = get_close_matches(key, by_key, 1) or [x for x in by_key if key and key in x]
            hint = f"Did you mean {by_key[near[0]]!r}?" if near else f"There are: {_some(present)}."
            raise Invalid(
                f"{flag(option)} names {name!r}, but there is no such column or field. {hint}",
                options=[option],
            )

    def _still_absent(self, names: Iterable[str]) -> list[str]:
        return [x for x in names if not (self._meant([x]) or staff_only_among([x], self._released))]

    def _possible_successors(self, absent: list[str], decided: set[str]) -> set[str]:
        """While a staff-only column is missing, any new one may be it under another heading."""
        if not absent:
            return set()
        known = {*self._last.headings, *self._last.known_columns}
        public = self._meant(["title", *(self._stored_public() if self._is_memory_lost else ())])
        new = self._columns.keys() - known - decided - public
        if new:
            self.report.warnings.append(
                f"The staff-only {_some(absent)} is missing, and may have become "
                f"{_some(sorted(new))}, which is therefore staff-only too. If that should be "
                f"public, give {flag('not_staff_only', min(new))}"
            )
        return new

    def _stored_public(self) -> set[str]:
        """The public fields that the last run found. They stand in for its destroyed headings."""
        assert self._previous
        tree = StoredTree(self._reader)
        tree.load(self._previous.entity, ())
        described = tree.public_descriptions(tree.members.values())
        return {key for description in described.values() for key in fields_in(description)}

    def __contains__(self, name: str) -> bool:
        """Whether a field is staff-only throughout the collection."""
        return bool(self._keys) and field_key(name) in self._keys

    def is_declared_public(self, name: str) -> bool:
        """Whether this run or an earlier one was told that the field is not staff-only."""
        return any(self._columns.get(column, column) == name for column in self._public)

    def is_released(self, name: str) -> bool:
        """Whether this run is told that the field is not staff-only."""
        return bool(staff_only_among([name], self._released))

    def was_public(self, column: str) -> bool:
        last = self._last
        return column in (*last.headings, *last.known_columns) and column not in last.staff_only

    @property
    def fields(self) -> list[str]:
        """The collection's own list after this run."""
        kept = (name for name in self.stored_list if not self.is_released(name))
        present = (self._columns[x] for x in self._chosen if x in self._columns)
        first = dict[str, str]()
        for name in (*kept, *present):
            first.setdefault(field_key(name), name.strip())
        return list(first.values())

    @property
    def is_changed(self) -> bool:
        return self._chosen != self._last.staff_only or self.fields != list(self.stored_list)

    @property
    def remembered(self) -> dict[str, str]:
        """As the plan shows it."""
        names = [x for x in self._last.staff_only if x in self._chosen and x in self._columns]
        return {"staff_only": ", ".join(names)} if names else {}

    def record_in(self, top: Item) -> None:
        last = self._last
        known = {*last.known_columns, *last.headings, *self._columns} if self._chosen else ()
        said = {"staff_only": self._chosen, "not_staff_only": self._public}
        reading = top.reading or SourceReading()
        top.reading = reading.model_copy(update=said | {"known_columns": sorted(known)})
        top.reading_is_new |= self.is_changed or self._public != last.not_staff_only
        if self.fields != list(self.stored_list):
            top.staff_only_list = self.fields


def flag(option: str, *values: str) -> str:
    return " ".join([f"--{option.replace('_', '-')}", *map(shlex.quote, values)])


def _some(names: list[str]) -> str:
    return ", ".join(map(repr, names[:30])) + (f" and {len(names) - 30:,} more" * bool(names[30:]))
