"""Requests and replies about ARKs, shoulders and organizations."""

import re
from collections import Counter
from typing import Annotated, Any, Literal, NotRequired

from pydantic import AfterValidator, Field
from typing_extensions import TypedDict

from arke.ark.elements import Elements
from arke.ark.minter import Template
from arke.ark.syntax import is_shoulder, parse_naan
from arke.ark.target import Pattern, Target, check_target, is_host
from arke.model import limits
from arke.model.api.entity import Cited
from arke.model.api.site import Accent, Languages
from arke.model.api.staff_only import StaffOnlyList
from arke.model.fields import (
    Body,
    CidText,
    Items,
    Label,
    LongText,
    PiList,
    PiText,
    Slug,
    Text,
    with_pattern,
)
from arke.model.log.changes import CheckScope, Status


def _shoulder(text: str) -> str:
    if not is_shoulder(text):
        raise ValueError(
            f"the shoulder {text[:40]!r} must be letters and then one digit, like 'x6'"
        )
    return text


def _alphabet(text: str) -> str:
    if not re.fullmatch("[0-9A-Za-z]{2,}", text) or len(set(text)) < len(text):
        raise ValueError("an alphabet is two or more letters and digits, none of them twice")
    return text


def _template(text: str) -> str:
    Template.parse(text)
    return text.removeprefix(".")


Naan = Annotated[str, Field(max_length=64), AfterValidator(parse_naan)]
ShoulderName = Annotated[str, Field(max_length=64), AfterValidator(_shoulder)]
ShoulderPrefix = Annotated[
    str, with_pattern("^[a-z]{1,16}$", "a prefix is 1 to 16 lower-case letters")
]
Code = Annotated[
    str,
    with_pattern("^[0-9A-Fa-f]{4}$", "a code is four hexadecimal digits, like '080A'"),
    AfterValidator(str.upper),
]
BladeLength = Annotated[int, Field(ge=1, le=64)]


class ShoulderFields(Body):
    project_name: Text | None = None
    route_pattern: Pattern | None = None
    uses_check_character: bool | None = None
    blade_length: BladeLength | None = None
    template: Annotated[str, AfterValidator(_template)] | None = None
    alphabet: Annotated[str, AfterValidator(_alphabet)] | None = None
    check_scope: CheckScope | None = None


class CreateShoulder(ShoulderFields):
    shoulder: ShoulderName
    org: Slug | None = None


class ShoulderReply(TypedDict):
    shoulder: str
    naan: str
    org: str
    project_name: str
    route_pattern: str | None
    uses_check_character: bool
    blade_length: int
    template: str | None
    alphabet: str
    check_scope: CheckScope
    example_ark: str


class Shoulders(TypedDict):
    shoulders: list[ShoulderReply]


class ServiceInfo(Shoulders):
    naan: str


class FieldChoice(Body):
    """`key` names a field of `metadata`, or is `*` for all the fields that are not listed."""

    key: Annotated[Text, Field(min_length=1, max_length=255)]
    label: Annotated[Text, Field(max_length=100)] | None = None


def _each_once(choices: list[FieldChoice]) -> list[FieldChoice]:
    for key, count in Counter(choice.key for choice in choices).items():
        if count > 1:
            raise ValueError(f"the field {key!r} is listed twice")
    return choices


FieldChoices = Annotated[
    Items[FieldChoice], Field(max_length=limits.SHOWN_FIELDS), AfterValidator(_each_once)
]


def _public_url(url: str) -> str:
    """With no path, a wrong address cannot break the links between the site's own pages."""
    if (url := url.strip().rstrip("/")) and not re.fullmatch("https?://[^/?#@]+", url):
        raise ValueError(
            "expected a scheme and a host, like https://archive.example.org. "
            "An address with a path takes ARKE_PUBLIC_URL"
        )
    if url and not is_host(host := url.partition("://")[2]):
        raise ValueError(f"{host[:80]!r} is not a host's name, like archive.example.org")
    return url and check_target(url)


PublicUrl = Annotated[str, AfterValidator(_public_url)]
_Trimmed = Annotated[Text, AfterValidator(str.strip)]


class SiteFields(Body):
    """A member that is not sent stays. Null clears one, except for `name` and `naan`."""

    name: Annotated[Text, Field(min_length=1)] | None = None
    naan: Naan | None = None
    about: _Trimmed | None = None
    contact: _Trimmed | None = None
    logo: CidText | None = None
    accent: Accent | None = None
    languages: Languages | None = None
    featured: Annotated[PiList, Field(max_length=limits.FEATURED_COLLECTIONS)] | None = None
    public_url: PublicUrl | None = None


class SiteReply(TypedDict):
    name: str
    naan: str
    former_naans: list[str]
    about: str
    contact: str | None
    logo: str | None
    accent: str | None
    languages: list[str]
    featured: list[str]
    public_url: str | None


class OrganizationFields(Body):
    name: Annotated[Text, Field(min_length=1)] | None = None
    naan: Naan | None = None
    shoulder: ShoulderName | None = None
    policy: LongText | None = None
    fields: FieldChoices | None = None
    staff_only_fields: StaffOnlyList | None = None


class CreateOrganization(OrganizationFields):
    slug: Slug
    code: Code | None = None


class ChosenField(TypedDict):
    key: str
    label: str | None


class OrganizationReply(TypedDict):
    slug: str
    name: str
    naan: str
    shoulder: str
    code: str
    policy: str | None
    fields: NotRequired[list[ChosenField]]
    staff_only_fields: NotRequired[list[str]]


class Organizations(TypedDict):
    orgs: list[OrganizationReply]


class Meaning(Body):
    """What an ARK stands for, and its short description."""

    url: Target | None = None
    pi: PiText | None = None
    who: Text | None = None
    what: Text | None = None
    when: Text | None = None


class Mint(Meaning):
    shoulder: Annotated[Text, Field(max_length=64)] | None = None
    count: Annotated[int, Field(ge=1)] = 1


class Minted(TypedDict):
    count: int
    arks: list[str]


class Skip(Body):
    count: Annotated[int, Field(ge=0, le=100_000)]


class Skipped(TypedDict):
    """`shoulders` are those with a template, and `used_up` those that have no name left."""

    count: int
    shoulders: list[str]
    used_up: list[str]


class Renew(Body):
    """`after` is the last reply's `next_after`. `limit` is the number of entities in a batch."""

    after: Annotated[int, Field(ge=0, lt=2**63)] = 0
    limit: Annotated[int, Field(ge=1, le=limits.BATCH_WRITES)] = 200
    dry_run: bool = False


class Renewal(TypedDict):
    """`ark` is null in a dry run."""

    pi: str
    former: str
    ark: str | None


class Renewed(TypedDict):
    """`withdrawn` counts the archive's entities that keep a withdrawn ARK under 12345."""

    renewed: list[Renewal]
    withdrawn: int
    next_after: int | None


class BindingFields(Meaning):
    status: Status | None = None
    reason: Text | None = None
    elements: Elements | None = None


class BindingState(TypedDict):
    ts: str
    status: Status
    url: str | None
    pi: str | None
    who: str | None
    what: str | None
    when: str | None
    reason: str | None
    elements: NotRequired[dict[str, str]]
    deleted: NotRequired[bool]


class BindingReply(BindingState):
    ark: str
    ark_url: str
    org: str | None
    history: NotRequired[list[BindingState]]
    history_omitted: NotRequired[int]


class BindingPage(TypedDict):
    arks: list[BindingReply]
    next_cursor: str | None


class BindMany(Body):
    """Each item is an `ark` with the fields of a PUT, or of a PATCH if `existing` is set."""

    arks: Annotated[Items[dict[str, Any]], Field(max_length=limits.BATCH_WRITES)]
    existing: bool = False
    primary: Annotated[bool, Field(description="Make each its entity's primary ARK.")] = False
    expect_ts: Annotated[
        str | None,
        Field(description="Change only a binding with this `ts`, or if it is empty, bind anew."),
    ] = None


class BindOutcome(TypedDict):
    ark: str
    outcome: Literal["created", "updated", "unchanged", "failed"]
    error: NotRequired[str]
    message: NotRequired[str]


class BindOutcomes(TypedDict):
    results: list[BindOutcome]


class Found(TypedDict):
    arks: list[str]


class Validate(Body):
    arks: Annotated[Items[str], Field(max_length=10_000)]
    has_check_character: bool | None = None


class Verdict(TypedDict):
    ark: str
    valid: bool
    normalized: str | None
    naan: str | None
    shoulder: str | None
    blade: str | None
    qualifier: str | None
    shoulder_registered: bool | None
    has_check_character: bool | None
    check_character: str | None
    check_character_valid: bool | None
    error: NotRequired[str]
    warnings: NotRequired[list[str]]


class Verdicts(TypedDict):
    results: list[Verdict]


class ArkSettingsFields(Body):
    enabled: bool | None = None
    custom_url: Target | None = None
    ark: str | None = None


class ArkSettings(TypedDict):
    enabled: bool
    custom_url: str | None
    ark: str
    ark_url: str
    shoulder: str | None


class SetRecordType(Body):
    record_type: Label
    redirect_url_field: Annotated[Text, Field(min_length=1, max_length=255)] | None


class RecordType(TypedDict):
    record_type: str
    redirect_url_field: str


class Record(Cited):
    id: str
    url: str | None
    data: dict[str, Any]


class RecordPage(TypedDict):
    records: list[Record]
    total: int
    next_cursor: str | None


class Resolved(TypedDict):
    type: Literal["redirect", "not_found"]
    url: str | None
    metadata: dict[str, Any] | None
    message: NotRequired[str]
