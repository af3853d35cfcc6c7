"""Column names, and the common headings by which a header line is recognized."""

import re
import unicodedata

_LONGEST, _LONGEST_KNOWN = 32_767, 200
_FIRST_RELEASE_HEADINGS = {
    "id",
    "identifier",
    "title",
    "name",
    "ark",
    "url",
    "target",
    "file",
    "files",
}
_ROLES = {
    "id": "id|.+ id|(.+ )?identifier|(object|legacy|item|record)id|pid|ref|reference( code)?"
    "|(accession|call|object|inventory|catalog|catalogue) (number|no)|shelfmark|signatur|cote"
    "|signatura|identifiant|identificador|inventarnummer",
    "parent": "parents?|parent ?id",
    "title": "title|name|what|titel|titre|t[ií]tulo|titolo|tytuł|název|название|заголовок",
    "creator": "creators?|authors?|contributor( author)?|artist|maker|who|event actors|autor"
    "|auteur|autore|urheber|автор",
    "date": "dates?|date (issued|created|text)|created|issued|year|when|event dates|datum|fecha"
    "|datierung|дата",
    "description": "description|abstract|scope and content|beschreibung|descripción",
    "subject": "subjects?|keywords?",
    "ark": "ark",
    "url": "url|target|object location",
    "file": "files?|file ?names?",
}
_ROLE = re.compile("|".join(f"(?P<{role}>{words})" for role, words in reversed(_ROLES.items())))
_QUALIFIERS = re.compile(r"^(dc|dcterms|dct|erc|datacite|schema|dublin core)\W+|\[.*|@.*|\*$")


def column_name(heading: str) -> str:
    """Return the heading in lower case, unless capitals separate its words, as in `dateText`."""
    name = " ".join(heading[:_LONGEST].split())
    return name if re.fullmatch(r"[a-z]+([A-Z][a-z0-9]+)+", name) else name.lower()


def column_names(headings: list[str]) -> list[str]:
    return [column_name(cell) or f"column {n}" for n, cell in enumerate(headings, 1)]


def comparable_name(column: str) -> str:
    """Return only the letters and digits, in lower case, for comparing names loosely."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFC", column).lower())


def role(cell: str) -> str | None:
    """What a column under this heading would hold, if the heading is a usual one."""
    if not cell or len(cell) > _LONGEST_KNOWN:
        return None
    name = _QUALIFIERS.sub("", re.sub("(?<=[a-z])(?=[A-Z])", " ", cell.strip()).lower())
    found = _ROLE.fullmatch(re.sub(r"[\s_.:-]+", " ", name).strip())
    return found.lastgroup if found else None


def roles(cells: list[str]) -> set[str]:
    return set(filter(None, map(role, cells)))


def count_first_release_headings(cells: list[str]) -> int:
    """Count the cells that the first release recognized as headings."""
    return len(
        _FIRST_RELEASE_HEADINGS.intersection(
            column_name(c) for c in cells if len(c) < _LONGEST_KNOWN
        )
    )
