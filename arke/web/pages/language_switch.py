"""Remembering the language that a reader chooses."""

from typing import Annotated

from aiohttp import web

from arke.languages.installed import CODE
from arke.model.fields import with_pattern
from arke.model.roles import Permission
from arke.web.authentication import require_own_page
from arke.web.pages.people.signing_in import SignInQuery, own_path
from arke.web.pages.rendering import redirect
from arke.web.pages.translating import COOKIE
from arke.web.routing import Routes

routes = Routes()

_A_YEAR = 365 * 86400


class LanguageForm(SignInQuery):
    language: Annotated[str, with_pattern(f"^{CODE.pattern}$", "expected a code such as pt-BR")]


@routes("POST /language", needs=Permission.READ_OPEN)
async def switch_language(request: web.Request, posted: LanguageForm) -> web.Response:
    require_own_page(request)
    response = redirect(request, own_path(posted.next))
    response.set_cookie(COOKIE, posted.language, max_age=_A_YEAR, httponly=True, samesite="Lax")
    return response
