"""The page that checks a receipt. It is one file, alike on every server, and sends nothing."""

from functools import cache
from hashlib import sha256
from importlib.resources import files

from aiohttp import web

from arke.model.roles import Permission
from arke.tlog.canonical_text import to_base64
from arke.web.routing import Routes

routes = Routes()

# They become one module, so each may use the names of those before it.
_SCRIPTS = ("bytes.js", "tlog.js", "ipld.js", "receipt.js", "form.js")


@routes("GET /check", needs=Permission.READ_OPEN)
async def check_page() -> web.Response:
    page, policy = _page()
    headers = {
        "Content-Security-Policy": f"{policy}; frame-ancestors 'none'",
        "Cache-Control": "no-cache",
    }
    return web.Response(text=page, content_type="text/html", headers=headers)


@cache
def _page() -> tuple[str, str]:
    """Return the page and its Content-Security-Policy.

    The policy is in the page too, so that a saved copy cannot send anything either.
    """
    script = "\n".join(_source("check", name) for name in _SCRIPTS)
    style = _source("static", "arke.css")
    policy = (
        f"default-src 'none'; script-src {_hash(script)}; style-src {_hash(style)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    return _source("check", "page.html").format(policy=policy, style=style, script=script), policy


def _source(folder: str, name: str) -> str:
    return files("arke.web.pages").joinpath(folder, name).read_text("utf-8")


def _hash(text: str) -> str:
    return f"'sha256-{to_base64(sha256(text.encode()).digest())}'"
