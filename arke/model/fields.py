"""Field types that turn outside text into checked values, once."""

from collections import Counter
from itertools import islice
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
    model_validator,
)
from pydantic_core import core_schema

from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.errors import Invalid
from arke.model.pi import PATTERN, Pi, parse_pi

T = TypeVar("T")

# pydantic keeps about a kilobyte for each error, so it is never given more items than this at once.
_MOST_ERRORS = 100


class Body(BaseModel):
    """A request body. An unknown field is refused, since a misspelt one would lose data."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _with_few_unknown(cls, given: object) -> object:
        if not isinstance(given, dict) or len(given) <= _MOST_ERRORS:
            return given
        known = {name: given[name] for name in cls.model_fields if name in given}
        return known | dict(islice(given.items(), _MOST_ERRORS))


def checked(kind: TypeAdapter[T], value: object, *place: str) -> T:
    try:
        return kind.validate_python(value)
    except ValidationError as error:
        raise Invalid.explaining(error, *place) from None


def with_pattern(pattern: str, rule: str) -> GetPydanticSchema:
    """Text that must match a pattern. The schema shows `pattern`, and an error says `rule`."""
    text = core_schema.str_schema(pattern=pattern)
    schema = core_schema.custom_error_schema(text, "spelling", custom_error_message=rule)
    return GetPydanticSchema(lambda _type, _handler: schema.copy())


def _in_slices(given: object, check: ValidatorFunctionWrapHandler) -> Any:
    if not isinstance(given, dict) or len(given) <= _MOST_ERRORS:
        return check(given)
    items, whole = iter(given.items()), dict[Any, Any]()
    while some := dict(islice(items, _MOST_ERRORS)):
        whole |= check(some)
    return whole


def _at_most(limit: int, text: str) -> str:
    if len(text.encode()) > limit:
        raise ValueError(f"longer than the limit of {limit:,} bytes")
    return text


def _label(text: str) -> str:
    if not text or "/" in text or "\\" in text or "." in text:
        raise ValueError("a label must not be empty, nor hold '/', '\\' or '.'")
    return _at_most(limits.LABEL_BYTES, text)


def _storable(text: str) -> str:
    if "\0" in text:
        raise ValueError("holds a NUL character")
    return text


def _distinct(pis: list[Pi]) -> list[Pi]:
    if len(set(pis)) < len(pis):
        raise ValueError(f"{Counter(pis).most_common(1)[0][0]} is listed twice")
    return pis


def _link(value: object) -> Cid:
    if type(value) is bytes:
        return Cid.from_bytes(value)
    match value:
        case Cid():
            return value
        case {"/": str(text)}:
            return Cid.parse(text)
    raise ValueError("expected a link")


_CID_SCHEMA = core_schema.no_info_after_validator_function(Cid.parse, core_schema.str_schema())
_LINK_SCHEMA = {"type": "object", "required": ["/"], "properties": {"/": {"type": "string"}}}
_PI_SCHEMA = {"type": "string", "pattern": "^[0-9A-HJKMNP-TV-Za-hjkmnp-tv-z]{26}$"}

Items = Annotated[list[T], Field(fail_fast=True)]
IN_SLICES = WrapValidator(_in_slices)

CidText = Annotated[Cid, GetPydanticSchema(lambda _type, _handler: _CID_SCHEMA)]
PiText = Annotated[Pi, AfterValidator(parse_pi), WithJsonSchema(_PI_SCHEMA)]
PiList = Annotated[Items[PiText], AfterValidator(_distinct)]
Label = Annotated[str, AfterValidator(_label)]
Note = Annotated[str, AfterValidator(lambda text: _at_most(limits.NOTE_BYTES, text))]
Text = Annotated[str, Field(max_length=limits.TEXT_CHARACTERS), AfterValidator(_storable)]
LongText = Annotated[Note, AfterValidator(_storable)]
SourceId = Annotated[str, Field(min_length=1, max_length=512), AfterValidator(_storable)]
Slug = Annotated[
    str,
    with_pattern(
        "^[a-z0-9][a-z0-9_-]{0,63}$",
        "a slug is 1 to 64 lower-case letters, digits, '-' and '_', "
        "and starts with a letter or digit",
    ),
]

StoredPi = Annotated[
    Pi, with_pattern(PATTERN, "a PI is 26 digits and capital letters other than I, L, O and U")
]
Link = Annotated[Cid, PlainValidator(_link), PlainSerializer(bytes), WithJsonSchema(_LINK_SCHEMA)]
