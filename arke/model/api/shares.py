"""Requests and replies about share links."""

from typing import Annotated, Literal
from unicodedata import category

from pydantic import AfterValidator, Field
from typing_extensions import TypedDict

from arke.model import clock, limits
from arke.model.access import Until
from arke.model.fields import Body, Items, Text

ShareState = Literal["active", "ended", "revoked"]


def _name(text: str) -> str:
    name = " ".join(text.split())
    if not name or any(category(letter) in ("Cc", "Cs") for letter in name):
        raise ValueError("must say in plain text whom the link is for")
    return name


def _to_come(until: str) -> str:
    if clock.from_text(until) <= clock.now():
        raise ValueError("must be in the future, and a date begins at 00:00 UTC")
    return until


class NewShare(Body):
    name: Annotated[
        str,
        Field(max_length=100, description="Whom it is for. Only staff see it."),
        AfterValidator(_name),
    ]
    until: Annotated[Until, AfterValidator(_to_come)]
    only: Annotated[
        Annotated[Items[Text], Field(min_length=1, max_length=limits.CLOSED_LABELS)] | None,
        Field(description="Files, by label or name. Left out, it reads all."),
    ] = None


class Share(TypedDict):
    id: str
    pi: str
    name: str | None
    created: str
    until: str
    only: list[str] | None
    state: ShareState


class MadeShare(Share):
    url: str
    key: str


class ShareList(TypedDict):
    shares: list[Share]
