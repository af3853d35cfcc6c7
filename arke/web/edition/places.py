"""Where each address of the live site is in the folder. An address with no place is not linked."""

import re
from typing import NamedTuple
from urllib.parse import parse_qsl, quote, unquote, urlsplit

from arke.archive.edition import Surveyed
from arke.model.log.receipt import SUFFIX
from arke.web.edition.names import escaped
from arke.web.edition.survey import Survey
from arke.web.pages.home import PAGE

_NUMBER = re.compile("[1-9][0-9]{0,15}")


class Place(NamedTuple):
    """`address` is asked for what goes at `path`. It is None for a stored file, and for the logo.

    `pi` and `cid` are the entity and the stored file that it belongs to.
    """

    address: str | None
    path: str
    pi: str | None = None
    cid: str | None = None
    is_fixed: bool = False
    """Once it is written, it is never asked for again."""
    is_certain: bool = False
    """The survey shows that it exists. Any other is asked for before it is linked."""


def place(address: str, survey: Survey) -> Place | None:
    url = urlsplit(address)
    query = dict(parse_qsl(url.query))
    match [unquote(segment) for segment in url.path.split("/")[1:]]:
        case [""]:
            return Place("/", "index.html")
        case ["view", pi, *rest] if entity := survey.entity(pi):
            return _of_entity(entity, rest, query, url.fragment)
        case ["ipfs" | "cat", cid] if "format" not in query and (path := survey.file(cid)):
            return Place(None, path, cid=cid, is_certain=True)
        case ["thumbnails", cid] if survey.file(cid):
            size = "large" if query.get("size") == "large" else "small"
            page = _number(query.get("page"))
            path = f"thumbnails/{cid[-3:-1]}/{cid}-{size}-{page}.webp"
            asked = f"/thumbnails/{cid}?size={size}&page={page}"
            return Place(asked, path, cid=cid, is_fixed=True, is_certain=True)
        case ["browse"] if entity := survey.entity(query.get("cursor", "")):
            return Place(f"/browse?cursor={entity.pi}", f"browse/{entity.pi}.html", is_certain=True)
        case ["browse" | "collections" | "organizations" | "about" | "trust", *_] as segments:
            path = "/".join(map(escaped, segments))
            return None if query else Place(url.path, f"{path}/index.html")
        case ["search" | "check" as name] if not query:
            return Place(url.path, f"{name}/index.html", is_certain=True)
        case ["receipts", cid] if version := survey.version(cid):
            # A receipt holds the description, and so goes when that is destroyed.
            path = f"receipts/{cid[-3:-1]}/{cid}{SUFFIX}"
            return Place(f"/receipts/{cid}", path, *version, is_fixed=True)
        case ["tlog", "checkpoint" | "key" as name]:
            return Place(url.path, f"tlog/{name}", is_fixed=True)  # `proofs` renews them
        case ["site", "logo"] if survey.logo:
            return Place(None, survey.logo.path, is_certain=True)
        case ["static", name] if re.fullmatch(r"\w[\w-]*\.\w+", name, re.ASCII):
            return Place(url.path, f"static/{name}")
        case [name] if re.fullmatch(r"robots\.txt|sitemap(-[0-9]+)?\.xml", name):
            return Place(url.path, name)
    return None


def of_notice(address: str) -> Place:
    """The place of an ARK that answers with a page of its own: a policy, or a tombstone."""
    return Place(address, f"notices/{escaped(address)}.html", is_certain=True)


def _of_entity(
    entity: Surveyed, rest: list[str], query: dict[str, str], fragment: str
) -> Place | None:
    """Only the newest version has a tree, and more than one page of contents.

    A collection gets a version with each new item, so old ones would take a page for each pair.
    """
    pi = entity.pi

    def at(address: str, name: str, is_certain: bool = True) -> Place:
        return Place(f"/view/{pi}{address}", f"view/{pi}/{name}", pi, is_certain=is_certain)

    if entity.is_withdrawn:
        return Place(f"/view/{pi}", f"view/{pi}/index.html", is_certain=True)
    if entity.whole:
        return at("", "index.html")
    ver = None
    if rest and rest[0].startswith("ver:"):
        ver, rest = _number(rest[0][4:], 0), rest[1:]
        if not 0 < ver <= entity.newest:
            return None
    children, files = _number(query.get("children")), _number(query.get("files"))
    is_today = ver in (None, entity.newest)
    match rest:
        case [] if "layout" in query:
            return None
        case [] if files > 1 and (children == 1 or fragment == "files"):
            if ver:
                return at(f"/ver:{ver}?files={files}", f"ver-{ver}-files-{files}.html")
            return at(f"?files={files}", f"files-{files}.html")
        case [] if is_today and 0 < (children - 1) * PAGE < entity.children:
            return at(f"?children={children}", f"children-{children}.html")
        case []:
            return at(f"/ver:{ver}", f"ver-{ver}.html") if ver else at("", "index.html")
        case ["citation.bib" | "citation.ris" as name] if ver:
            return at(f"/ver:{ver}/{name}", f"ver-{ver}{name[-4:]}")
        case ["tree", *number] if is_today and entity.children:
            page = _number("/".join(number))
            return at(f"/tree/{page}", _numbered("tree", page), page == 1)
        case ["history"] if (page := _number(query.get("page"))) <= entity.newest // PAGE + 1:
            if up_to := _number(query.get("up_to"), 0):
                return at(f"/history?page={page}&up_to={up_to}", f"history-{page}-{up_to}.html")
            return at(f"/history?page={page}", _numbered("history", page))
        case ["changes"]:
            newer = _number(query.get("newer"), entity.newest)
            older = _number(query.get("older"), max(newer - 1, 1))
            if older + 1 == newer <= entity.newest:
                return at(f"/changes?older={older}&newer={newer}", f"changes-{older}-{newer}.html")
            if older <= newer <= entity.newest:  # the history has each step between them
                return _of_entity(entity, ["history"], {}, "")
        case ["pictures"] if label := query.get("file"):
            page = _number(query.get("page"))
            address = f"/pictures?file={quote(label, safe='')}&page={page}&text=1"
            stem = f"pictures-{escaped(label)}-{page}"
            ver = _number(query.get("version", "").removeprefix("ver:"), entity.newest)
            if ver < entity.newest:
                return at(f"{address}&version=ver:{ver}", f"{stem}.ver-{ver}.html")
            return at(address, f"{stem}.html")
        case ["records", label]:
            start = _number(query.get("cursor"), 0)
            ver = _number(query.get("version", "").removeprefix("ver:"), entity.newest)
            address = f"/records/{quote(label, safe='')}?version=ver:{ver}&cursor={start}"
            return at(address, f"records-{escaped(label)}-{ver}-{start}.html", False)
    return None


def _number(text: str | None, default: int = 1) -> int:
    return int(text) if text and _NUMBER.fullmatch(text) else default


def _numbered(name: str, page: int) -> str:
    return f"{name}-{page}.html" if page > 1 else f"{name}.html"
