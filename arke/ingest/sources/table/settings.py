"""Settling how one run reads a table: by its options, by the collection's memory, or by guesses."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace

from arke.ingest.sources.protocol import SourceContext
from arke.ingest.sources.table import columns, profile_changes, remembered, staff_columns
from arke.ingest.sources.table.attachments import Attachments, SentAttachments
from arke.ingest.sources.table.inferred import StoredSample
from arke.ingest.sources.uploaded_files import UploadedFiles
from arke.model.errors import Invalid
from arke.model.folder_component import SourceReading, reading_of
from arke.tables.profiles import AUTO, NONE, PROFILES, Profile
from arke.tables.profiles.fields import ProfileFields

_LAYOUT = ("sheet", "header_row", "encoding", "quotes", "profile")
_COLUMNS = ("id_column", "files_column", "parent_column", "ark_column")


class TableSettings:
    """Making one opens the table, renames its columns, and gives them their roles."""

    def __init__(self, context: SourceContext, uploaded: UploadedFiles | None) -> None:
        """Only a table that came with a form has `uploaded`."""
        self._context, self._uploaded = context, uploaded
        options, previous = context.options, context.previous
        self._recorded = reading_of(previous.settings) if previous else SourceReading()
        self._last = self._recorded if self._recorded.headings else self._infer()
        self._open()
        marked = staff_columns.unmark(self.table)
        self._headings = list(self.table.columns)
        self.last_map = previous.settings.get("columns", {}) if previous else {}
        is_given = options.map is not None
        self.mapping = columns.rename(
            self.table, options.map or {} if is_given else self.last_map, must_exist=is_given
        )
        self.map_to_record = self.mapping if is_given else self.last_map
        self.renamed_by_profile = dict[str, str]()
        self.understood_columns = set(self.mapping.values())
        """Those that the user or the profile has given a meaning."""
        self._settle_fields(marked)
        self.attachments = self._find_attachments()
        self._renamed = self.mapping | self.renamed_by_profile
        self._last_roles = _renamed(self._last, self._renamed)
        # Release a75a092 did not follow the parent cells to find the ids.
        keeps_ids = self.is_of_last_release and not (options.reread or options.profile)
        self.roles = columns.choose(
            self.table, options, self._last_roles, self.attachments, self._renamed, keeps_ids
        )
        staff_columns.check_roles(self.table, self.roles, context.staff_only)
        self.reading_to_record = self._describe_reading()

    def _open(self) -> None:
        """A stored collection gains a profile only when asked, so no upgrade rewrites it."""
        context, options, last = self._context, self._context.options, self._last
        is_free = not last.profile and (options.reread or not context.previous)
        given = replace(options.reading, profile=options.profile or (AUTO if is_free else None))
        if context.previous:
            self._last = last = profile_changes.without_guesses(context.path, given, last)
        self.table, self._reading = remembered.open_as_before(
            context.path, given, last, context.report.tell
        )
        is_switched = self.table.profile != PROFILES.get(last.profile or "")
        if is_switched and context.previous and options.partial:
            raise Invalid(
                "Another profile changes every row, so it takes a table with all the rows. "
                "Leave out --partial.",
                options=["partial"],
            )

    def _settle_fields(self, marked: set[str]) -> None:
        table, selection = self.table, self._context.staff_only
        fields = table.profile and ProfileFields(table, table.profile, self._headings, self.mapping)
        self._headings += table.columns[len(self._headings) :]
        names = dict(zip(self._headings, table.columns, strict=True))
        selection.settle(names, marked, fields.staff_only if fields else ())
        if fields:
            fields.join({column for column in table.columns if column in selection})
            self.renamed_by_profile = fields.renamed
            self.understood_columns |= fields.status_columns

    @property
    def better_profile(self) -> Profile | None:
        """The profile by which `reread` would store this table otherwise. Ask before it is read."""
        if (reading := self.reading_to_record).profile or self._reading.profile == AUTO:
            return None
        return profile_changes.would_change(self.table, self.roles, reading, self.mapping)

    def _infer(self) -> SourceReading:
        context, previous = self._context, self._context.previous
        if previous is None:
            return SourceReading()
        context.tree.load(previous.entity, ())
        sample = StoredSample(context.reader, context.tree, previous)
        # The first release's misreadings are not to be repeated. It recorded no `columns`.
        if not self.is_of_last_release:
            return sample.columns()
        layout = sample.layout(context.path, context.options.reading)
        return sample.columns().model_copy(update=layout.as_json())

    def _find_attachments(self) -> Attachments:
        """A job never follows the remembered way, which would lead about the server's disk."""
        table, folder = self._context.path, self._context.options.files_dir
        self._way, self._followed = self._last.files_dir, None
        if folder and self._uploaded:
            return SentAttachments(folder, table, self._uploaded)
        if folder:
            self._way = remembered.way_to(folder, table, self._context.source_id)
        elif self._way:
            folder = self._followed = remembered.follow(self._way, table, self._context.source_id)
        return Attachments(folder or table.parent, table, is_chosen=bool(folder))

    def _describe_reading(self) -> SourceReading:
        """A column that the sheet lacks this time keeps its role, for when it is back."""
        options, last, roles = self._context.options, self._last, self.roles
        original = dict(zip(self.table.columns, self._headings, strict=True))

        def column(option: str, found: str | None) -> str | None:
            if getattr(options, option) == "":
                return ""
            return original[found] if found else getattr(last, option)

        profile = self.table.profile
        only = roles.files[0] if options.files_column else None
        files_column = column("files_column", only)
        found = {*last.files_columns, *(original[name] for name in roles.files)}
        return SourceReading(
            sheet=self.table.sheet,
            header_row=self.table.header_row,
            headings=self._headings,
            encoding=remembered.code_page_of(self.table, self._reading),
            quotes=self._reading.quotes,
            profile=profile.name if profile else NONE if self._reading.profile == NONE else None,
            profile_fields=self.renamed_by_profile,
            id_column=column("id_column", roles.id),
            parent_column=column("parent_column", roles.parent),
            ark_column=column("ark_column", roles.ark),
            files_column=files_column,
            files_columns=[]
            if options.files_column is not None
            else sorted(found - {files_column}),
            files_dir=self._way,
        )

    @property
    def is_changed_by_options(self) -> bool:
        """What was found without an option can be found again, and is not worth a version."""
        return any(
            getattr(self._context.options, name) is not None
            and getattr(self.reading_to_record, name) != getattr(self._recorded, name)
            for name in (*_LAYOUT, *_COLUMNS, "files_dir")
        )

    @property
    def has_record(self) -> bool:
        return bool(self._recorded.headings)

    @property
    def is_of_last_release(self) -> bool:
        """Release a75a092 recorded a table's renamings, but not how it was read."""
        previous = self._context.previous
        return bool(previous and "columns" in previous.folder and not self.has_record)

    def heading_of(self, column: str) -> str:
        """A column's name before any renaming."""
        renamed = self.map_to_record | self._renamed
        return next((old for old, new in renamed.items() if new == column), column)

    @property
    def last_files_columns(self) -> set[str]:
        return set(filter(None, [self._last_roles.files_column, *self._last_roles.files_columns]))

    @property
    def lacks_files_column(self) -> bool:
        return not self.last_files_columns.issubset(self.roles.files)

    @property
    def remembered(self) -> dict[str, str]:
        """By the name of its option, each setting that is in use and comes from an earlier run."""
        options, last, now = self._context.options, self._last, self.reading_to_record
        used: dict[str, object] = {
            name: value
            for name in (*_LAYOUT, *_COLUMNS)
            if (value := getattr(last, name)) is not None and value == getattr(now, name)
            if name in _LAYOUT or value in ("", *self._headings)
        }
        if files := [name for name in last.files_columns if name in self._headings]:
            used.setdefault("files_column", ", ".join(files))
        if self._followed:
            used["files_dir"] = os.path.relpath(self._followed, self._context.path.parent)
        if self.mapping:
            used["map"] = ", ".join(f"{column}={name}" for column, name in self.mapping.items())
        return {name: str(x) for name, x in used.items() if getattr(options, name) is None}

    @property
    def new_files_columns(self) -> list[str]:
        """The columns of files that the release which stored this table would take for text."""
        is_guessed = self._context.options.files_column is None and not self._last.files_column
        if self.has_record or not (is_guessed and self._context.previous):
            return []
        usual = [x for x in self.roles.files if columns.is_usual_for_files(self.table, x)]
        return [column for column in self.roles.files if column not in usual[:1]]

    def warnings(self) -> Iterator[str]:
        """A rerun must not publish files unannounced."""
        for column in self.new_files_columns:
            yield (
                f"The column {column!r} names files that are there, so they would be attached. "
                "If it is only text, give --files-column ''."
            )


def _renamed(reading: SourceReading, mapping: Mapping[str, str]) -> SourceReading:
    """The same, with each column under the name that the mapping gives it."""
    one = {option: mapping.get(name := getattr(reading, option), name) for option in _COLUMNS}
    several = [mapping.get(name, name) for name in reading.files_columns]
    return reading.model_copy(update={**one, "files_columns": several})
