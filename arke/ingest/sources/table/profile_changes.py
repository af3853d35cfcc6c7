"""What a profile changes in a table that was stored without it."""

from collections.abc import Mapping
from contextlib import suppress
from copy import copy
from dataclasses import replace
from pathlib import Path

from arke.ingest.sources.table import remembered
from arke.ingest.sources.table.columns import ColumnRoles, are_ids
from arke.model.errors import Invalid
from arke.model.folder_component import SourceReading
from arke.tables.options import ReadingOptions
from arke.tables.profiles import Profile, header_in, is_comment, is_guidance
from arke.tables.profiles.fields import ProfileFields
from arke.tables.table import Row, Table


def without_guesses(path: Path, given: ReadingOptions, last: SourceReading) -> SourceReading:
    """`last`, without the header row and the id column if a new profile knows them better."""
    if given.profile in (None, last.profile):
        return last
    anew = last.model_copy(update={"header_row": None})
    with suppress(Invalid):
        table, _ = remembered.open_as_before(path, given, anew, lambda _: None)
        if table.profile:
            is_known = last.id_column != "" and _id_column(table, table.profile)
            return anew.model_copy(update={"id_column": None} if is_known else {})
    return last


def would_change(
    table: Table, roles: ColumnRoles, last: SourceReading, mapping: Mapping[str, str]
) -> Profile | None:
    """The profile that fits a table which is read without one, if that would change any row."""
    if not (profile := table.fitting_profile):
        return None
    if header_in([Row(0, table.headings)], profile) is None:
        return profile
    if any(is_guidance(row, profile) for row in table.rows[:1]):
        return profile
    if any(is_comment(row, profile) for row in table.rows):
        return profile
    if profile.depth and not (roles.parent or roles.is_flat):
        return profile
    if last.id_column != "" and _id_column(table, profile) not in (None, roles.id):
        return profile
    trial = replace(table, columns=list(table.columns), rows=list(map(copy, table.rows)))
    fields = ProfileFields(trial, profile, last.headings, mapping)
    fields.join(())
    return profile if fields.is_applied else None


def _id_column(table: Table, profile: Profile) -> str | None:
    found = (table.find(None, [name]) for name in profile.ids)
    return next((column for column in found if column and are_ids(table, column)), None)
