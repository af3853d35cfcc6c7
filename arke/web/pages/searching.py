"""The search page, and the list of the ARKs that name no entity."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Annotated, Any, Self

from aiohttp import web
from markupsafe import Markup
from pydantic import BaseModel, Field, model_validator

from arke.archive.derivatives.picture_choice import covers
from arke.archive.entities import browsing
from arke.archive.gate.archive import GatedArchive
from arke.archive.search.results import Hit
from arke.ark.syntax import parse_ark, written
from arke.model.api.search import SearchRequest
from arke.model.errors import Invalid
from arke.model.pi import is_pi
from arke.model.roles import Permission
from arke.model.search import terms
from arke.model.search.facets import FACETS, key, values_in
from arke.model.search.terms import Term
from arke.model.search.words import tidy
from arke.web.api.search import viewer_path
from arke.web.pages.entity.media import restricted_among
from arke.web.pages.home import PAGE, PageNumber
from arke.web.pages.rendering import abilities_of, redirect, render
from arke.web.routing import Routes
from arke.web.site import IS_EDITION

routes = Routes()

_PAGE = 25


class SearchPageQuery(SearchRequest):
    page: PageNumber = 1

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        """A reader who types the later year first means the same range."""
        if self.years.first > self.years.last:
            self.year_from, self.year_to = self.year_to, self.year_from
        return self


class ArkListQuery(BaseModel):
    q: Annotated[str, Field(max_length=4096)] = ""
    page: PageNumber = 1


@routes("GET /search", needs=Permission.READ_OPEN)
async def search_page(
    request: web.Request, archive: GatedArchive, query: SearchPageQuery
) -> web.Response:
    if IS_EDITION in request.app:
        listed, _total = await archive.read(browsing.listing, None, 1)
        return await render(request, "search_in_browser", is_empty=not listed)
    text = query.q.strip()
    if is_pi(text):
        return redirect(request, f"/view/{text.upper()}")
    if re.match(r"(\S*/)?ark(:|%3A)\S", text, re.IGNORECASE):
        with suppress(Invalid):  # then it is words, such as a title
            ark = parse_ark(text)
            return redirect(request, f"/ark:{ark.naan}/{ark.base}{written(ark.segments[1:])}")
    found = await archive.search(query, (query.page - 1) * _PAGE, _PAGE)
    values: dict[str, Any] = {
        "covers": await covers(archive, [hit.current for hit in found.hits]),
        "restricted": await restricted_among(archive, [hit.current for hit in found.hits]),
        "pages": -(-found.counts.total // _PAGE),
        "marked": marker(text),
        "viewer_path": viewer_path,
        "snippet": _snippet,
        "facets": FACETS,
        "is_chosen": lambda name, value: (
            key(value) in map(key, values_in(name, "; ".join(getattr(query, name))))
        ),
    }
    return await render(request, "search", q=text, query=query, found=found, **values)


@routes("GET /arks", needs=Permission.READ_OPEN)
async def ark_list_page(
    request: web.Request, archive: GatedArchive, query: ArkListQuery
) -> web.Response:
    span = range((query.page - 1) * PAGE, query.page * PAGE)
    may = await abilities_of(request)
    found, is_indexing = await archive.search_arks(query.q, span, with_reserved=may.bind)
    return await render(request, "arks", query=query, found=found, is_indexing=is_indexing)


def marker(query: str) -> Callable[[str], Markup]:
    """A function that marks the query's words in a text."""
    return partial(_marked, [term for term in terms.parse(query) if not term.is_excluded])


def _marked(wanted: list[Term], text: str) -> Markup:
    text, marks = terms.marked(tidy(text), wanted)
    pieces, done = [], 0
    for start, end in marks:
        pieces.append(Markup("{}<mark>{}</mark>").format(text[done:start], text[start:end]))
        done = end
    return Markup().join([*pieces, text[done:]])


def _snippet(hit: Hit) -> str:
    """The hit's snippet, without the values that the result shows anyway."""
    values = *hit.current.version.description, hit.reference.code, *hit.reference.containers
    shown = {" ".join(tidy(text).split()) for text in values if text}
    return terms.snippet([fragment for fragment in hit.fragments if fragment not in shown])
