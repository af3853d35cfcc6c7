"""The options of an ingest. Each is declared once, under the name of its flag and query parameter.

`IngestOptions` has them all. Its bases are the subsets that a route may take from a request:
`ApplyOptions`, `FolderOptions` and `TableOptions`. None of those can name a path on the disk.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, cast

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from arke.model.access import Level
from arke.model.errors import Invalid
from arke.model.fields import Slug
from arke.model.three_way import Prefer as Prefer
from arke.tables.options import Quotes, ReadingOptions
from arke.tables.profiles import PROFILE_NAMES

_LONGEST = 4000

OptionText = Annotated[str, Field(max_length=_LONGEST, pattern=r"^[^\x00]*$")]


def parse_column_map(rules: Iterable[str]) -> dict[str, str]:
    """From rules of the form COLUMN=FIELD, the field of each column."""
    pairs = [rule.rpartition("=") for rule in rules if rule]
    if not all(column.strip() and field.strip() for column, _, field in pairs):
        raise Invalid("expected COLUMN=FIELD, as in 'Object name=title'", options=["map"])
    return {column: field for column, _, field in pairs}


def _column_map_from_text(given: object) -> object:
    """A query has one rule on each line."""
    if not isinstance(given, str):
        return given
    if len(given) > _LONGEST or "\0" in given:
        raise ValueError(f"expected at most {_LONGEST:,} characters, and no NUL")
    return parse_column_map(map(str.strip, given.splitlines())) or None


ColumnMap = Annotated[
    dict[str, str] | None,
    BeforeValidator(_column_map_from_text),
    WithJsonSchema({"type": "string", "maxLength": _LONGEST}),
]


def _names_from_text(given: object) -> object:
    """A query has one name on each line."""
    return (
        tuple(filter(None, map(str.strip, given.splitlines()))) if isinstance(given, str) else given
    )


ColumnNames = Annotated[
    tuple[OptionText, ...],
    BeforeValidator(_names_from_text),
    WithJsonSchema({"type": "string"}),
]


def _known_profile(name: str) -> str:
    if name not in PROFILE_NAMES:
        raise ValueError(f"must be one of {', '.join(PROFILE_NAMES)}")
    return name


ProfileName = Annotated[
    str,
    AfterValidator(_known_profile),
    WithJsonSchema({"type": "string", "enum": list(PROFILE_NAMES)}),
]


class RunOptions(BaseModel):
    """What every run takes. An unknown name is refused, since a misspelt `dry_run` would write."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    dry_run: bool = False
    strict: bool = False
    allow_opening: bool = False
    """Go ahead even where that makes restricted material public, though nothing asked to."""
    prefer: Prefer = None
    parent: OptionText | None = None
    note: OptionText | None = None


class ApplyOptions(RunOptions):
    """The options for applying an edited table."""

    encoding: OptionText | None = None
    sheet: OptionText | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None
    quotes: Quotes | None = None

    @property
    def reading(self) -> ReadingOptions:
        return ReadingOptions(self.encoding, self.sheet, self.header_row, self.quotes)


class CollectionOptions(RunOptions):
    """What an ingest takes, whatever its source."""

    id: OptionText | None = None
    title: OptionText | None = None
    org: Slug | None = None
    access: Literal["closed", "hidden"] | None = None
    staff_only: ColumnNames = Field(default=cast(tuple[()], ""), validate_default=True)
    not_staff_only: ColumnNames = Field(default=cast(tuple[()], ""), validate_default=True)
    """A column that is in neither stays as it was in the last run."""


class FolderOptions(CollectionOptions):
    """The options for ingesting a file, a folder or a bag."""

    keep_hidden: bool = False
    skip_hidden: bool = False
    """With neither, hidden files are treated as in the last run."""


class TableOptions(CollectionOptions, ApplyOptions):
    """The options for ingesting a table. What is not said of its reading is remembered."""

    profile: ProfileName | None = None
    map: ColumnMap = Field(default=cast(None, ""), validate_default=True)
    id_column: OptionText | None = None
    files_column: OptionText | None = None
    parent_column: OptionText | None = None
    ark_column: OptionText | None = None
    partial: bool = False
    reread: bool = False


class IngestOptions(FolderOptions, TableOptions):
    """All the options, with those that only the code that starts a run may set."""

    source: str = "folder"
    """The name under which the kind of source is registered."""
    files_dir: Path | None = None
    """Where the files that a table names are. By default, as in the last run, or beside it."""
    access: Level | None = None  # type: ignore[assignment]  # only the command takes "open"
