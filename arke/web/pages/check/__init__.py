"""The page that checks a receipt. It is one file, alike on every server, and sends nothing."""

import asyncio
from functools import lru_cache
from hashlib import sha256
from importlib.resources import files

from aiohttp import web
from markupsafe import Markup

from arke.languages.extraction import in_script
from arke.languages.language import ENGLISH, Language
from arke.model.roles import Permission
from arke.tlog.canonical_text import to_base64
from arke.web.pages.rendering import fragment, language_of
from arke.web.routing import Routes

routes = Routes()

# They become one module, so each may use the names of those before it.
_SCRIPTS = ("words.js", "bytes.js", "tlog.js", "ipld.js", "receipt.js", "form.js")


@routes("GET /check", needs=Permission.READ_OPEN)
async def check_page(request: web.Request) -> web.Response:
    language = await language_of(request)
    page, policy = await asyncio.to_thread(_page, language)
    headers = {
        "Content-Security-Policy": f"{policy}; frame-ancestors 'none'",
        "Cache-Control": "no-cache",
        "Content-Language": language.code,
        "Vary": "Accept-Language, Cookie",
    }
    return web.Response(body=page, content_type="text/html", charset="utf-8", headers=headers)


@lru_cache(maxsize=16)
def _page(language: Language) -> tuple[bytes, str]:
    """Return the page and its Content-Security-Policy.

    The policy is in the page too, so that a saved copy cannot send anything either.
    """
    script = "\n".join(_source("check", name) for name in _SCRIPTS)
    style = _source("static", "arke.css")
    policy = (
        f"default-src 'none'; script-src {_hash(script)}; style-src {_hash(style)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    messages = () if language is ENGLISH else in_script(script)
    words = {x.text: language.form(x, 1).unescape() for x in messages}
    own = {"policy": Markup(policy), "style": Markup(style), "script": Markup(script)}
    return fragment("check", "", language, words=words, **own), policy


def _source(folder: str, name: str) -> str:
    return files("arke.web.pages").joinpath(folder, name).read_text("utf-8")


def _hash(text: str) -> str:
    return f"'sha256-{to_base64(sha256(text.encode()).digest())}'"
