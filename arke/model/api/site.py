"""Requests and replies about the site's pages and files, and the members of its settings."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field
from typing_extensions import TypedDict

from arke.model import limits
from arke.model.fields import Body, CidText, Items, LongText, Text, with_pattern
from arke.model.site import CONTACT, LOGO, PAGE

_SLUG = "[a-z0-9][a-z0-9-]{0,63}"
_TAG = "^[A-Za-z]{2,3}(-[A-Za-z0-9]{1,8}){0,4}$"


def _in_usual_case(tag: str) -> str:
    """As RFC 5646 writes it: `pt-BR`, `zh-Hant`."""
    return re.sub(
        r"(?<=-)([a-z]{2}|[a-z]{4})\b",
        lambda part: part[0].upper() if len(part[0]) == 2 else part[0].title(),
        tag.lower(),
    )


def _title(text: str) -> str:
    if not (text := " ".join(text.split())):
        raise ValueError("a page needs a title")
    if len(text) > limits.SITE_TITLE_CHARACTERS:
        raise ValueError(f"longer than the limit of {limits.SITE_TITLE_CHARACTERS} characters")
    return text


Accent = Annotated[
    str,
    with_pattern("^(#[0-9A-Fa-f]{6})?$", "expected a colour like #1a5c8a"),
    AfterValidator(str.lower),
]
_Language = Annotated[
    str,
    with_pattern(_TAG, "expected a language tag like fr or pt-BR"),
    AfterValidator(_in_usual_case),
]
Languages = Annotated[
    Items[_Language],
    Field(max_length=limits.SITE_LANGUAGES),
    AfterValidator(lambda tags: list(dict.fromkeys(tags))),
]
PageSlug = Annotated[
    str,
    with_pattern(
        f"^{_SLUG}$",
        "a page's slug is 1 to 64 lower-case letters, digits and '-', and does not start with '-'",
    ),
]
SiteLabel = Annotated[
    str,
    with_pattern(f"^({CONTACT}|{LOGO}|{PAGE}{_SLUG})$", "expected contact, logo or page-SLUG"),
]


class PageFields(Body):
    """`body` is Markdown. `expect_cid` is the `cid` that the page must have, or null if none."""

    title: Annotated[Text, AfterValidator(_title)]
    body: LongText
    expect_cid: CidText | None = None


class PageHeading(TypedDict):
    slug: str
    title: str
    cid: str


class PageList(TypedDict):
    pages: list[PageHeading]


class PageReply(PageHeading):
    """`ver` and `ts` are those of the version of the site's files that brought this text."""

    body: str
    ver: int
    ts: str


class SiteEvent(TypedDict):
    """A change to the contact, the logo or a page. `cid` is null if it was removed."""

    of: str
    ver: int
    ts: str
    cid: str | None
    is_current: bool
    destroyed: bool


class SiteHistory(TypedDict):
    items: list[SiteEvent]


class DestroyFormer(Body):
    """Whose former files to destroy. `confirm` repeats `of`. A dry run needs only `of`."""

    of: SiteLabel
    reason: Text | None = None
    confirm: str | None = None
    dry_run: bool = False


class FormerDestroyed(TypedDict):
    """`erased` is false in a dry run, and while the bytes are still being removed."""

    files: list[str]
    dry_run: bool
    erased: bool
    warnings: list[str]
