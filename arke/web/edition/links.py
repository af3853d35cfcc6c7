"""Making a live page's links lead to files. Every page passes here, so none has a broken link.

Users' text is escaped in a page, so whatever looks like a tag is one.
"""

import re
from collections.abc import Awaitable, Callable
from html import escape, unescape
from urllib.parse import quote

_TAG = re.compile(r"<(a|audio|body|form|img|link|script|source|track|video)\b[^>]*>")
_ADDRESS = re.compile(r' (href|src|action|data-root)="([^"]*)"')
_ELSEWHERE = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:(?://)|mailto:|tel:|data:|//|#")
_FOR_MACHINES = re.compile(
    r'("(?:url|image|contentUrl)": "|<meta name="citation_pdf_url" content=")([^"]*)'
)
_OTHERWISE = re.compile(r' data-otherwise="([^"]*)"')
_ALT = re.compile(r' alt="([^"]*)"')
_VOID = ("img", "link", "source", "track")

Target = Callable[[str], Awaitable[str | None]]
"""Gives what to write for an address, or None if it has no place."""


def is_elsewhere(target: str) -> bool:
    """Whether it is a full URL or a fragment, and so no path in the folder."""
    return bool(_ELSEWHERE.match(target))


def relative(source: str, target: str) -> str:
    """The link from one path of the folder to another, which may have a fragment."""
    if is_elsewhere(target):
        return target
    path, mark, fragment = target.partition("#")
    here, climbs = source[: source.rfind("/") + 1], 0
    while not path.startswith(here):
        here, climbs = here[: here.rfind("/", 0, -1) + 1], climbs + 1
    return "../" * climbs + quote(path[len(here) :]) + mark + fragment


def to_root(path: str) -> str:
    return "/".join([".."] * path.count("/")) or "."


async def with_urls_for_machines(html: str, in_full: Callable[[str], Awaitable[str]]) -> str:
    """Rewrite the full URLs of files and pages in the JSON-LD and the citation tags."""
    pieces, done = list[str](), 0
    for found in _FOR_MACHINES.finditer(html, 0, html.find("</head>")):
        pieces += html[done : found.start(2)], await in_full(found[2])
        done = found.end()
    return "".join([*pieces, html[done:]])


async def rewritten(html: str, target: Target, root: str) -> str:
    """A link with no place becomes its `data-otherwise` or its text, and a picture its `alt`.

    Other elements go.
    """
    pieces, done = list[str](), 0
    closing = -1  # where the link ends that has become text

    def copy_up_to(end: int) -> None:
        if done <= closing < end:
            pieces.extend((html[done:closing], "</span>", html[closing + len("</a>") : end]))
        else:
            pieces.append(html[done:end])

    position = 0
    while tag := _TAG.search(html, position):
        name, position = tag[1], tag.end()
        found = _ADDRESS.search(tag[0])
        if name == "script":
            position = html.index("</script>", position)
        if not found or is_elsewhere(address := unescape(found[2])):
            continue
        new = root if found[1] == "data-root" else await target(address)
        copy_up_to(tag.start())
        done = tag.end()
        if new is not None:
            pieces += tag[0][: found.start(2)], escape(new), tag[0][found.end(2) :]
        elif name == "a":
            pieces.append("<span>")
            closing = html.index("</a>", done)
            if otherwise := _OTHERWISE.search(tag[0]):
                pieces.append(otherwise[1])
                done = position = closing
        elif name == "img":
            pieces += _ALT.findall(tag[0])
        elif name not in _VOID:
            done = position = html.index(f"</{name}>", done) + len(f"</{name}>")
    copy_up_to(len(html))
    return "".join(pieces)
