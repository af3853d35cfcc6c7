"""Finding who, what and when in EZID's elements, whose names depend on the record's profile."""

from collections.abc import Mapping
from contextlib import suppress
from xml.etree import ElementTree

_FIELDS = ("who", "what", "when")
_PROFILES = {
    "mapped": ("_mappedCreator", "_mappedTitle", "_mappedDate"),
    "erc": ("erc.who", "erc.what", "erc.when"),
    "dc": ("dc.creator", "dc.title", "dc.date"),
    "datacite": ("datacite.creator", "datacite.title", "datacite.publicationyear"),
    "crossref": ("crossref.creator", "crossref.title", "crossref.date"),
}

NAMES = ["_profile", *_PROFILES, *(name for some in _PROFILES.values() for name in some)]


def describe(elements: Mapping[str, str]) -> dict[str, str]:
    """Take each field from the record's own profile, or else from any other profile that has it."""
    found: dict[str, str] = {}
    for profile in sorted(_PROFILES, key=lambda name: name != elements.get("_profile")):
        values = [elements.get(name, "") for name in _PROFILES[profile]]
        for some in (values, _fields_in_record(profile, elements.get(profile, ""))):
            found = {f: value for f, value in zip(_FIELDS, some, strict=False) if value} | found
    return found


def _fields_in_record(profile: str, record: str) -> list[str]:
    """Read who, what and when from an element that is named after its profile.

    Such an element holds a whole record: ERC lines for `erc`, and XML for the others.
    """
    if profile == "erc" and record:
        lines = dict(line.partition(":")[::2] for line in record.splitlines())
        return [lines.get(field, "").strip() for field in _FIELDS]
    if "<" not in record or "<!DOCTYPE" in record:
        return []
    with suppress(ElementTree.ParseError):
        root = ElementTree.fromstring(record[record.index("<") :])
        # A Crossref record describes the journal or the book before the work in it.
        works = (e for e in root.iter() if e.find("{*}titles") is not None)
        work = [root, *works][-1] if profile == "crossref" else root
        people = [
            ", ".join(filter(None, (_text(person, "surname"), _text(person, "given_name"))))
            for person in work.iterfind("{*}contributors/{*}person_name")
        ]
        for path in ("{*}creators/*/{*}creatorName", "{*}contributors/{*}organization"):
            people += ["".join(name.itertext()).strip() for name in work.iterfind(path)]
        year = _text(work, "publicationYear") or _text(work, "year") or _text(root, "year")
        return ["; ".join(people), _text(work, "title"), year]
    return []


def _text(within: ElementTree.Element, name: str) -> str:
    found = within.find(f".//{{*}}{name}")
    return "" if found is None else " ".join("".join(found.itertext()).split())
