"""The configuration for nginx. Only the table depends on the archive, and it holds only values."""

from collections.abc import Iterator
from urllib.parse import quote

from arke.archive.edition import OWN_FOLDER
from arke.model.files.media_types import BY_SUFFIX
from arke.web.edition.arks.leads import NAME, Lead
from arke.web.http.downloads import FOR_PDFS, SANDBOX

_DEPTH = 8
"""The most segments of an ARK that longer ones are looked for beneath."""
_LONGEST_VALUE = 4000  # nginx refuses a word of its configuration that has 4,096 bytes
_TYPES = BY_SUFFIX | {
    "bib": "text/plain",
    "js": "text/javascript",
    "m4a": "audio/mp4",
    "m4v": "video/mp4",
    "md": "text/plain",
    "mjs": "text/javascript",
    "oga": "audio/ogg",
    "ogg": "audio/ogg",
    "ogv": "video/ogg",
    "ris": "application/x-research-info-systems",
    "weba": "audio/webm",
}
TEXT_SUFFIXES = sorted(suffix for suffix, kind in _TYPES.items() if kind == "text/plain")
"""Those of the files that are sent with a charset."""
_FOR_PAGES = (
    "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; object-src 'none'; "
    "base-uri 'self'; frame-ancestors 'none'"
)

TEMPLATE_VALUES = {
    "depth": _DEPTH,
    "types": sorted(_TYPES.items()),
    "texts": TEXT_SUFFIXES,
    "record": OWN_FOLDER,
    "for_pages": _FOR_PAGES,
    "sandbox": SANDBOX,
    "for_pdfs": FOR_PDFS,
}


def entries(alike: list[tuple[str, Lead]]) -> Iterator[str]:
    """For spellings that differ only in case. nginx tells such keys apart only as patterns."""
    for spelling, lead in alike:
        key = _key(spelling)
        if value := _value(key, lead) or _value(key, lead, through_page=True):
            exact = rf"~^\Q{key}\E$" if len(alike) > 1 else key
            yield f'"{exact}" "{value}";\n'


def needs_page(lead: Lead) -> bool:
    """Whether its target is too long for the table, which then leads to a page that leads on."""
    return _value(_key(lead.ark), lead) is None


def _key(ark: str) -> str:
    return ark.removeprefix("ark:")


def _value(key: str, lead: Lead, through_page: bool = False) -> str | None:
    """An ARK and a URI hold no quote, backslash or space. Only `$` means something to nginx."""
    kind, target = ("page", lead.own_page) if through_page else (lead.kind, lead.target)
    target = quote(target, safe="/#") if kind == "page" else target
    value = f"{key} {kind} {lead.name} {target}"
    if not value.isascii() or not value.isprintable() or '"' in value or "\\" in value:
        raise ValueError(f"{value!r} would be read as configuration")
    value = value.replace("$", "${arke_dollar}").replace(NAME, "${arke_value}")
    return value if len(value) <= _LONGEST_VALUE else None
