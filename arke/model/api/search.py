"""A search's request and reply."""

from typing import Annotated, Any, Literal, NotRequired, Self

from pydantic import BaseModel, Field, WithJsonSchema, model_validator
from typing_extensions import TypedDict

from arke.model.dates.years import EVER, Years
from arke.model.files.media_types import FileKind
from arke.model.search.facets import FACETS

Sort = Literal["relevance", "title", "date", "-date", "newest"]
Year = Annotated[int, Field(ge=EVER.first, le=EVER.last)]
Chosen = Annotated[
    list[Annotated[str, Field(max_length=2000)]],
    Field(max_length=20, description="Whole values of this facet, all of which a result has"),
]


class SearchRequest(BaseModel):
    q: Annotated[str, Field(max_length=4096)] = ""
    level: Chosen = Field(default_factory=list)
    # Programs that were generated from the OpenAPI document know this one as a single text.
    creator: Annotated[Chosen, WithJsonSchema({"type": "string", "maxLength": 2000})] = Field(
        default_factory=list
    )
    subject: Chosen = Field(default_factory=list)
    place: Chosen = Field(default_factory=list)
    person: Chosen = Field(default_factory=list)
    rights: Chosen = Field(default_factory=list)
    year_from: Year | None = None
    year_to: Year | None = None
    within: Annotated[str | None, Field(max_length=2048, description="A PI or an ARK")] = None
    kind: FileKind | None = None
    sort: Sort = "relevance"

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: dict[str, Any]) -> dict[str, Any]:
        """A form sends its empty fields too, so treat them as absent."""
        return {name: value for name, value in given.items() if str(value).strip()}

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.years.first > self.years.last:
            raise ValueError(f"year_from {self.year_from} is later than year_to {self.year_to}")
        return self

    @property
    def chosen(self) -> dict[str, list[str]]:
        """The values that are asked for, by facet."""
        given = {name: [x for x in getattr(self, name) if x.strip()] for name in FACETS}
        return {name: values for name, values in given.items() if values}

    @property
    def has_filters(self) -> bool:
        return bool(self.chosen or self.within or self.kind or self.years != EVER)

    @property
    def years(self) -> Years:
        first = EVER.first if self.year_from is None else self.year_from
        return Years(first, EVER.last if self.year_to is None else self.year_to)


class Collection(TypedDict):
    pi: str
    title: str | None


class FileHit(TypedDict):
    """`file` names the scan, the PDF or the file of text. `viewer` is a path on this server."""

    file: str
    page: int
    viewer: str | None


class Result(TypedDict):
    """`snippet` is plain text, with the words that matched. All after "[Staff only]" is so.

    `path` has all that lies above the entity, from the top down to `collection`, its parent.
    """

    pi: str
    ark: str | None
    title: str | None
    creator: str | None
    date: str | None
    level: str | None
    reference_code: str | None
    containers: list[str]
    collection: Collection | None
    path: list[Collection]
    snippet: str
    found_in: list[FileHit]


class ArkResult(TypedDict):
    """A public ARK that names no entity. `url` is null if its shoulder's pattern gives that."""

    ark: str
    url: str | None
    title: str | None
    creator: str | None
    date: str | None


class Facet(TypedDict):
    value: str
    count: int


class DateFacet(Facet):
    year_from: int
    year_to: int


class CollectionFacet(Facet):
    """`value` is the collection's PI."""

    title: str | None


class Facets(TypedDict):
    level: list[Facet]
    creator: list[Facet]
    subject: list[Facet]
    place: list[Facet]
    person: list[Facet]
    rights: list[Facet]
    date: list[DateFacet]
    collection: list[CollectionFacet]
    kind: list[Facet]


class SearchPage(TypedDict):
    """`indexing` is true while some descriptions or files have yet to be indexed.

    `arks` has the first few matching ARKs of things kept elsewhere, if there are any.
    """

    total: int
    results: list[Result]
    facets: Facets
    next_cursor: str | None
    indexing: bool
    arks: NotRequired[list[ArkResult]]
