"""A description's links as digital objects."""

import re
from typing import Any
from urllib.parse import quote

from arke.ead.component import Dao
from arke.ead.fields import INTERNAL_PREFIX, LINKS
from arke.ead.plain_text import as_attribute, one_line

_STRAY_PERCENT = re.compile("%(?![0-9A-Fa-f]{2})")
# Less than a URI may be, so that whatever fits is one.
_URI = re.compile(
    r"(?:(?:[a-z][a-z0-9+.-]+:)?//(?:[^/?#@]*@)?[^/?#@:]*(?::[0-9]{1,5})?(?=[/?#]|\Z)"
    r"|(?!file:)[a-z][a-z0-9+.-]+:(?!//)|www\.[^/?#:]*(?=[/?#]|\Z))[^#]*(?:#[^#]*)?",
    re.ASCII | re.IGNORECASE,
)


def as_address(text: str) -> str:
    """With escapes for the characters that a URI cannot hold."""
    return quote(_STRAY_PERCENT.sub("%25", one_line(text)), safe="%/:?#@!$&'()*+,;=")


def dao(address: str, title: str, role: str = "", is_internal: bool = False) -> Dao:
    return Dao(address, as_attribute(title), as_attribute(role), is_internal)


def take_links(fields: dict[str, Any], is_internal: bool) -> list[Dao]:
    """Remove the links from a description. What is no link stays, by another name."""
    found = list[Dao]()
    for name in (LINKS, INTERNAL_PREFIX + LINKS)[: 1 + is_internal]:
        value = fields.pop(name, None)
        for entry in value if isinstance(value, list) else [value]:
            if link := _link(entry):
                found.append(link._replace(is_internal=is_internal))
            elif entry is not None:
                other = f"other_{INTERNAL_PREFIX * is_internal}{LINKS}"
                fields[other] = [*_listed(fields.get(other)), entry]
    return found


def _listed(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def _link(entry: object) -> Dao | None:
    given = {"url": entry} if isinstance(entry, str) and " " not in entry else entry
    if not isinstance(given, dict) or not given.keys() <= {"url", "title", "role"}:
        return None
    url, title, role = texts = [given.get(key, "") for key in ("url", "title", "role")]
    if not all(isinstance(text, str) for text in texts):
        return None
    address = as_address(url)
    return dao(address, title, role) if _URI.fullmatch(address) else None
