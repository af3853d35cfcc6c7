"""Markdown as HTML that runs nothing, loads nothing from elsewhere, and fits below a title."""

import re
import time
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from markupsafe import Markup

if TYPE_CHECKING:
    from markdown_it import MarkdownIt
    from markdown_it.token import Token

_CPU_SECONDS = 2
_MOST_TOKENS = 100_000
_MOST_ATTRIBUTE_CHARACTERS = 1 << 20
"""One long address can be defined once and used thousands of times."""

# The parser has undone entities and escapes by then, and percent-encoded spaces and controls.
_LINK = re.compile(r"(https?|mailto|tel|ark):|[^:]*($|[/?#])", re.IGNORECASE)
_STORED_FILE = re.compile("/(ipfs|cat|thumbnails)/(?P<cid>[A-Za-z0-9]+)")
# Other routes may redirect to another host.
_STORED_PICTURE = re.compile(rf"{_STORED_FILE.pattern}($|\?)")


class _TooCostly(Exception):
    pass


def as_html(text: str, site_url: str) -> Markup:
    """Call it in a thread. Text that would take too much time or room is shown as it was typed.

    `site_url` is the public address, and is empty if there is none.
    """
    parser = _parser(time.thread_time() + _CPU_SECONDS)
    if (blocks := _parsed(parser, text)) is None:
        return Markup('<p class="text" dir="auto">{}</p>').format(text)
    _fit_headings(blocks)
    for block in blocks:
        _fit_block(block)
        if block.children:
            block.children = list(_fit_links(block.children, site_url))
    return Markup(parser.renderer.render(blocks, parser.options, {}))


def files_named(text: str, site_url: str) -> list[str]:
    """The CIDs of this archive's files that it shows or links to. Call it in a thread."""
    tokens = _flattened(_parsed(_parser(time.thread_time() + _CPU_SECONDS), text) or ())
    addresses = (str(token.attrs.get("src") or token.attrs.get("href", "")) for token in tokens)
    found = (_STORED_FILE.match(_own_path(address, site_url)) for address in addresses)
    return list(dict.fromkeys(match["cid"] for match in found if match))


def _parsed(parser: "MarkdownIt", text: str) -> list["Token"] | None:
    try:
        blocks = parser.parse(text)
        tokens = list(_flattened(blocks))
    except (_TooCostly, RecursionError):
        return None
    size = sum(len(str(value)) for token in tokens for value in token.attrs.values())
    return None if len(tokens) > _MOST_TOKENS or size > _MOST_ATTRIBUTE_CHARACTERS else blocks


def _parser(deadline: float) -> "MarkdownIt":
    from markdown_it import MarkdownIt

    def check_cost(state: object, *_: object) -> bool:
        """A rule that comes first and matches nothing, so it runs at every step of parsing."""
        if time.thread_time() > deadline or len(getattr(state, "tokens", ())) > _MOST_TOKENS:
            raise _TooCostly
        return False

    parser = MarkdownIt("commonmark", {"html": False, "xhtmlOut": False})
    parser.enable(["table", "strikethrough"])
    parser.validateLink = lambda url: bool(_LINK.match(url))  # type: ignore[method-assign]
    interrupts = ["paragraph", "reference", "blockquote", "list"]
    parser.block.ruler.before("table", "cost", check_cost, {"alt": interrupts})
    parser.inline.ruler.before("text", "cost", check_cost)
    return parser


def _flattened(tokens: Sequence["Token"]) -> Iterator["Token"]:
    for token in tokens:
        yield token
        yield from _flattened(token.children or ())


def _fit_headings(blocks: Sequence["Token"]) -> None:
    """The page's title is its h1, so these start at h2, and skip no level."""
    above: list[str] = []
    for token in blocks:
        if token.type == "heading_open":
            above = [*(tag for tag in above if tag < token.tag), token.tag]
        if token.type in ("heading_open", "heading_close"):
            token.tag = f"h{min(len(above) + 1, 6)}"


def _fit_block(token: "Token") -> None:
    if style := token.attrs.pop("style", None):  # a column's alignment, which the CSP would refuse
        token.attrs["class"] = str(style).replace("text-align:", "align-")
    # `auto` skips the text of descendants that have a `dir`, so only the outermost gets one.
    if token.nesting == 1 and token.level == 0:
        token.attrs["dir"] = "auto"


def _fit_links(tokens: Sequence["Token"], site_url: str) -> Iterator["Token"]:
    """Put the archive's own addresses under its root, and turn others' pictures into links."""
    from markdown_it.token import Token

    root, is_in_link = urlsplit(site_url).path, False

    def rooted(address: str) -> str:
        return root + address if re.match("/(?!/)", address) else address

    for token in tokens:
        if token.type in ("link_open", "link_close"):
            is_in_link = token.type == "link_open"
        if token.type == "link_open":
            token.attrs["href"] = rooted(_own_path(str(token.attrs["href"]), site_url))
        if token.type != "image":
            yield token
        elif _STORED_PICTURE.match(source := _own_path(str(token.attrs["src"]), site_url)):
            token.attrs |= {"src": rooted(source), "loading": "lazy"}
            yield token
        elif is_in_link:
            yield Token("text", "", 0, content=token.content or source)
        else:
            yield Token("link_open", "a", 1, attrs={"href": rooted(source)})
            yield Token("text", "", 0, content=token.content or source)
            yield Token("link_close", "a", -1)


def _own_path(address: str, site_url: str) -> str:
    """An ARK, or a whole address of this archive, as a path. Any other is left as it is."""
    if address.lower().startswith("ark:"):
        return f"/{address}"
    path = address.removeprefix(site_url)
    return path if re.match("/(?!/)", path) else address
