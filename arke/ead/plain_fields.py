"""Any description in the fields of the table, with all else under its own name.

What this gives for an ingested export is what it gave for the original, so exports are stable.
"""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from arke.ead.fields import BY_NAME, DATE_NORMALIZED, FINDING_AID_URL, INTERNAL_PREFIX, LEVEL
from arke.ead.plain_text import as_attribute, one_line, paragraphs_of, texts_of
from arke.ead.values import Creator
from arke.model.dates.reading import read_dates
from arke.model.description import vocabulary
from arke.model.description.access_points import access_points
from arke.model.description.dates_and_names import date_of, names_of
from arke.model.description.reference import level_key, reference
from arke.model.description.statements import statements
from arke.model.staff_component import field_key

# Dublin Core's and AtoM's names, where they are not the table's.
_OTHER_NAMES = {
    "scope_and_content": ("description", "scope_content"),
    "extent": ("extent_and_medium",),
    "custodial_history": ("archival_history",),
    "technical_requirements": ("physical_characteristics",),
    "other_finding_aids": ("finding_aids",),
    "related_material": ("related_units_of_description",),
    "notes": ("note", "general_note"),
    "genres": ("genre", "genre_access_points"),
    "rights": (
        *("license", "licence", "licenses", "licences", "license_url", "license_uri"),
        *("rights_statement", "rights_uri", "rights_url", "copyright", "copyright_status"),
        *("terms_of_use", "dc.rights", "dc.rights.uri", "dc:rights", "dcterms:rights"),
        "dcterms:license",
    ),
}
_ATTRIBUTES = (LEVEL, DATE_NORMALIZED, FINDING_AID_URL)
_NAMES = {field_key(name): name for name in (*BY_NAME, *_ATTRIBUTES)}
_NAMES |= {field_key(other): name for name, others in _OTHER_NAMES.items() for other in others}
_RANKS = {name: n for n, name in enumerate((*BY_NAME, *_ATTRIBUTES))}
_HEADING = ("title", "creator", "date")
_FURTHER = {"title": "other_titles", "reference_code": "other_identifiers"}
_ACCESS_POINTS = {"subject": "subjects", "place": "places", "person": "people"}
_TYPES = {"person": "person", "family": "family", "body": "organization"}
_PLAIN_ROLES = ("creator", "creators", "creator (cre)", "cre")
_SEVERAL = re.compile(r"[|;]|\^\^")
_MONTH, _DAY = "(?:0[1-9]|1[0-2])", "(?:0[1-9]|[12][0-9]|3[01])"
_POINT = f"-?[012][0-9]{{3}}(?:{_MONTH}{_DAY}|-{_MONTH}(?:-{_DAY})?)?"
_NORMAL = re.compile(f"{_POINT}(?:/{_POINT})?")


class WrittenDate(NamedTuple):
    words: str
    normal: str


Fields = dict[str, list[Any]]
"""Each value is a line, a paragraph of a note, a `Creator` or a `WrittenDate`."""


def public_fields(metadata: dict[str, Any], defaults: dict[str, str] | None = None) -> Fields:
    """`defaults` are for the fields that the description does not give under any name."""
    fields, rest = _sorted_out(metadata)
    _find_heading(fields, rest)
    _find_others(fields, rest)
    for name, value in (defaults or {}).items():
        fields.setdefault(name, [value])
    # An ingest stores the rest as text, in which more may be found.
    rest = {name: "\n\n".join(texts) for name, texts in _as_notes(rest).items()}
    for name in (name for name in _HEADING if metadata.get(name) is False):
        _set_aside(rest, name)
    _find_heading(fields, rest)
    _find_others(fields, rest)
    return _finished(fields, rest)


def rank(name: str) -> int:
    """The table's fields come in its order, and then the others."""
    return _RANKS.get(name, len(_RANKS))


def staff_fields(staff: dict[str, Any]) -> Fields:
    """Only the table's own names count here. A staff-only `name` is not the title."""
    found = Fields()
    for key, value in staff.items():
        name = re.sub(f"^(?:{INTERNAL_PREFIX})+", "", key)
        fields, rest = _sorted_out({name if _known(name) else key: value})
        if _known(name):
            _find_heading(fields, rest)
        for each, values in (fields | _as_notes(rest)).items():
            found.setdefault(each, []).extend(values)
    return _finished(found, {})


@lru_cache(4096)
def _known(key: str) -> str | None:
    return _NAMES.get(field_key(one_line(key)))


def _sorted_out(metadata: dict[str, Any]) -> tuple[Fields, dict[str, Any]]:
    """The fields that have a name of the table, and the rest."""
    fields, rest = Fields(), dict[str, Any]()
    for key, value in metadata.items():
        name = _known(key) if len(key) < 100 else None
        if name is None or (name in _HEADING and not (key == name and _is_plain(name, value))):
            rest[key] = value
        elif values := _values(name, value):
            fields.setdefault(name, []).extend(values)
    return fields, rest


def _is_plain(name: str, value: object) -> bool:
    """Whether it is in the form in which a finding aid gives it."""
    if name == "creator":
        return isinstance(value, list) and all(
            isinstance(x, dict)
            and {"name"} <= x.keys() <= set(Creator._fields)
            and all(isinstance(text, str) for text in x.values())
            and x.get("type", "person") in _TYPES.values()
            for x in value
        )
    return all(isinstance(text, str) for text in (value if isinstance(value, list) else [value]))


def _values(name: str, value: Any) -> list[Any]:
    kind = BY_NAME[name].kind if name in BY_NAME else "text"
    if kind == "creator":
        return _creators((x["name"], x.get("type", ""), x.get("role", "")) for x in value)
    if name in ("date", DATE_NORMALIZED):
        texts = texts_of("|".join(texts_of(value)).split("|"))
        return [text for text in texts if not vocabulary.NO_VALUE.fullmatch(text)]
    if kind == "note":
        return paragraphs_of(value)
    if isinstance(value, str) and kind in ("list", "container"):
        return texts_of(_SEVERAL.split(value))
    return texts_of(value)


def _creators(names: Iterable[tuple[str, str, str]]) -> list[Creator]:
    return [
        Creator(one_line(name), kind, "" if role.lower() in _PLAIN_ROLES else role)
        for name, kind, written in names
        if one_line(name)
        for role in [as_attribute(written)]
    ]


def _find_heading(fields: Fields, rest: dict[str, Any]) -> None:
    """Take the title, creator and date from wherever every other reader finds them."""
    if not rest or all(name in fields for name in _HEADING):
        return
    whole, said = dict(rest), statements(rest)
    for name in (name for name in _HEADING if name in said and name not in fields):
        values: list[Any]
        if name == "creator":
            names = names_of(said[name])
            values = _creators((x.text, _TYPES.get(x.kind or "", ""), x.role) for x in names)
        else:
            values = _values(name, [s.text for s in said[name]])
        if name == "date" and len(values) == 1 and (normal := date_of(whole).normal):
            fields.setdefault(DATE_NORMALIZED, [normal])
        if values:
            fields[name] = values
            texts = [text for s in said[name] for text in (s.text, s.role)]
            for key in {s.key for s in said[name] if _says_only(whole[s.key], texts)}:
                rest.pop(key, None)


def _set_aside(rest: dict[str, Any], name: str) -> None:
    """EAD has no `date: false`, so a `year` that it overrules gets a name that is no date's."""
    for key in [key for key in rest if name in statements({key: rest[key]})]:
        rest[f"{key} as a note"] = rest.pop(key)


def _find_others(fields: Fields, rest: dict[str, Any]) -> None:
    if not rest:
        return
    if LEVEL not in fields and (key := level_key(rest)) and texts_of(rest[key]):
        fields[LEVEL] = texts_of(rest.pop(key))
    beside = {LEVEL: "series"} if LEVEL in fields else {}  # it makes an `identifier` a code
    found = reference(rest | beside)
    code, containers = found.code, found.containers
    wanted = {"reference_code": [code] if code else [], "containers": list(containers)}
    wanted = {name: texts_of(x) for name, x in wanted.items() if texts_of(x) and name not in fields}
    fields |= wanted
    for key, value in list(rest.items()):
        own = reference({key: value} | beside) if wanted else None
        is_code = own and own.code and texts_of(value) == wanted.get("reference_code")
        is_container = own and own.containers and "containers" in wanted
        if is_code or (is_container and all(x in " ".join(containers) for x in texts_of(value))):
            del rest[key]
        elif vocabulary.further_sense(key) and (points := access_points({key: value})):
            texts = [point.text for point in points]
            if _says_only(value, texts) and not any("\n" in text for text in texts):
                for point in points:
                    fields.setdefault(_ACCESS_POINTS[point.kind], []).extend(texts_of(point.text))
                del rest[key]


def _says_only(value: object, texts: list[str]) -> bool:
    return set(_pieces(value)) <= {"", "null", *_pieces(texts)}


def _pieces(value: object) -> Iterator[str]:
    if isinstance(value, dict):
        value = [x for key, x in value.items() if key not in vocabulary.SILENT_KEYS]
    if isinstance(value, list):
        yield from (piece for entry in value for piece in _pieces(entry))
    elif value is not None:
        yield from (one_line(piece).lower() for piece in _SEVERAL.split(str(value)))


def _as_notes(rest: dict[str, Any]) -> Fields:
    notes = Fields()
    for key, value in rest.items():
        name = one_line(key) or "(no name)"
        if not (name in _HEADING and value is False) and (texts := paragraphs_of(value)):
            notes.setdefault(f"{name} (in full)" if _known(name) else name, []).extend(texts)
    return notes


def _finished(fields: Fields, rest: dict[str, Any]) -> Fields:
    for name, further in _FURTHER.items():
        if len(fields.get(name, ())) > 1:
            fields[name], fields[further] = (
                fields[name][:1],
                fields[name][1:] + fields.get(further, []),
            )
    if "language" in fields:
        fields["language"] = list(dict.fromkeys(fields["language"]))
    if FINDING_AID_URL in fields:
        fields[FINDING_AID_URL] = ["; ".join(fields[FINDING_AID_URL])]
    _pair_dates(fields)
    fields |= _as_notes(rest)
    return {name: fields[name] for name in sorted(fields, key=rank) if fields[name]}


def _pair_dates(fields: Fields) -> None:
    """A normalized date that `normal` cannot hold, such as `1900/..`, stays a field of its own."""
    normals = fields.get(DATE_NORMALIZED, [])
    words = fields.get("date") or normals
    if len(normals) > len(words) or not all(map(_NORMAL.fullmatch, normals)):
        fields["date"] = [WrittenDate(text, "") for text in words]
        return
    fields.pop(DATE_NORMALIZED, None)
    normals = [*normals, *(read_dates(text).normal or "" for text in words[len(normals) :])]
    dates = map(WrittenDate, words, (x if _NORMAL.fullmatch(x) else "" for x in normals))
    fields["date"] = sorted(dates, key=lambda date: not date.normal)
