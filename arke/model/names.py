"""The one reading of a name: a person, a family or a body, with dates and role set apart."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from arke.model.parsing.encodings import storable

NameKind = Literal["person", "family", "body"]

_KINDS: dict[str, NameKind] = {
    **dict.fromkeys(("person", "personal", "persname"), "person"),
    **dict.fromkeys(("family", "famname"), "family"),
    **dict.fromkeys(("organization", "organisation", "organizational", "corporation"), "body"),
    **dict.fromkeys(("body", "corporate", "corporatebody", "corporateentity", "corpname"), "body"),
}
_RELATORS = dict(
    pair.split(":")
    for pair in """arc:architect art:artist aut:author cmp:composer col:collector com:compiler
    cre:creator crp:correspondent ctb:contributor ctg:cartographer dnr:donor drm:draftsman
    drt:director dsr:designer edt:editor egr:engraver etr:etcher ill:illustrator ive:interviewee
    ivr:interviewer ltg:lithographer nrt:narrator pbl:publisher pht:photographer prf:performer
    prm:printmaker pro:producer prt:printer rcp:addressee scl:sculptor spk:speaker srv:surveyor
    trl:translator own:owner fmo:owner dpc:depicted dpt:depositor len:lender""".split()  # noqa: SIM905
)
"""Of MARC's relator codes, those that archives use most."""

_ROLES = {*_RELATORS.values(), "painter", "draughtsman", "maker", "recipient", "writer"}
_ROLES |= {"former owner", "issuing body", "attributed name", "ed", "eds", "comp", "trans", "tr"}
_LONGEST = 500
_CODED = re.compile(r"relators:([a-z]{3}):(?:(person|family|corporate_body):)?(?=.)")
_LAST_PART = re.compile(r"(?:, ?([^,()\[\]]+)|\(([^()]+)\)|\[([^\[\]]+)\])[.,]?\Z")
_DATES = re.compile(
    r"(?=.*\d(?:\d\d|th)|.*\d b\.?c)(?:[\d\W]|(?:[abde]|fl|ca?|circa|born|died|active"
    r"|approximately|or|th|st|nd|rd|century|cent|ad|b?ce|bc)(?![a-z]))++"
)
_NATION_AND_DATES = re.compile(r"[^\W\d][\w ]*, (.+)")
_SUFFIX = re.compile(r"(?:, ?| )((?:[JS]n?r|Esq|Ph\.? ?D)\.?|Junior|Senior|II|III|IV)(?=,|\Z)")
_TITLE = re.compile(r"(?:Sir|Dame|Lady|Lord|Saint|Mrs?|Ms|Miss|Dr|Rev|Prof|Capt)\b\.?")
_FAMILY = re.compile(r"\bfamil(?:y|ies|ie|le|ia)\b", re.IGNORECASE)
_BODY = re.compile(
    r"\b(?:inc|ltd|llc|llp|plc|gmbh|co|corp|cie|bros|dept|limited|incorporated|company|corporation"
    r"|brothers|sons|partners|associates|ministry|department|office|bureau|agency|authority|board"
    r"|council|commission|committee|government|parliament|congress|court|army|navy|regiment|corps"
    r"|universi\w+|college|school|academy|institut\w*|museum|musée|library|archives?|gallery"
    r"|soci[eé]t\w+|association|foundation|trust|fund|union|league|federation|club|party|group"
    r"|organi[sz]ation|church|parish|hospital|bank|press|studios?|works|railway|railroad|services?"
    r"|survey|cent(?:er|re)|laborator\w+|observatory|orchestra|theat(?:er|re)|conference|project"
    r"|consortium|collaboration|team|division|national|international|united|county|city|nations"
    r"|minist[eè]r\w+|bibliot\w+|\w*gesellschaft|\w*verein|\w*archiv)\b",
    re.IGNORECASE,
)
_AND = re.compile(r" and |&", re.IGNORECASE)
_NOBODY = re.compile(r"\b(?:unknown|anonymous|anon|unidentified|various|et al)\b", re.IGNORECASE)
_PARTICLE = re.compile(r"(?:v[ao]n|d[aeiou]s?|de[lnr]|della|l[ae]|te[nr]|al|el|bin|ibn|y)")
_INITIAL = re.compile(r"(?<!\w)\w\.")
_QUALIFIER = re.compile(r" ?\([^()]*\)")


class Name(NamedTuple):
    text: str
    """As written, less a relator code in front."""
    name: str
    """The same without dates and role."""
    kind: NameKind | None = None
    is_stated: bool = False
    """Whether the source gave the kind. Otherwise it is judged from the words."""
    family: str = ""
    """Empty unless it is a person, and the name shows which part is which."""
    given: str = ""
    suffix: str = ""
    dates: str = ""
    role: str = ""


def kind_named(word: str) -> NameKind | None:
    """The kind that a source means by `Personal`, `corporate_body`, `schema:Person` and so on."""
    return _KINDS.get(re.sub(r".*[:/]|[\W_]", "", word[:100].lower()))


def without_code(text: str) -> tuple[str, NameKind | None, str]:
    """The name, kind and role in Islandora's `relators:pht:person:Marlow, Ada`."""
    if not (coded := _CODED.match(text)):
        return text, None, ""
    return text[coded.end() :], kind_named(coded[2] or ""), _RELATORS.get(coded[1], coded[1])


def role_in_words(role: str) -> str:
    """A relator code as a reader would say it. Any other role is as written."""
    return {"oth": "other", "fmo": "former owner"}.get(role) or _RELATORS.get(role, role)


def read_name(text: str, kind: NameKind | None = None, role: str = "") -> Name:
    """`kind` and `role` are what the source says beside the name, and are believed."""
    text, role = " ".join(storable(text).split()), _RELATORS.get(role.rpartition(":")[2], role)
    if len(text) > _LONGEST:
        return Name(text, text, kind, bool(kind), role=role)
    name = _read(text, kind)
    return name._replace(role=role) if role else name


@lru_cache(4096)
def _read(text: str, stated: NameKind | None) -> Name:
    text, coded_kind, coded_role = without_code(text)
    stated = stated or coded_kind
    name, dates, role = _set_apart(text)
    kind = stated or _judged(name, bool(dates))
    found = Name(text, name, kind, bool(stated), dates=dates, role=coded_role or role)
    return _in_parts(found) if kind == "person" else found


def _set_apart(name: str) -> tuple[str, str, str]:
    """The name, and the dates and roles that follow it."""
    dates, roles = "", list[str]()
    while (last := _LAST_PART.search(name)) and (rest := name[: last.start()].rstrip(" ,")):
        part = (last[1] or last[2] or last[3]).strip()
        word = part.rstrip(".")
        qualified = _NATION_AND_DATES.fullmatch(word)  # `(British, 1775-1851)`
        # `Marlow, Ed` and `Marlow, Art` are names, so a role there must be in lower case.
        is_late = not last[1] or ("," in rest and len(word) > 5)
        known = word.lower() if is_late else word
        life = qualified[1] if qualified else word
        # A single year after a name that is not inverted belongs to it, as in `Expo (1967)`.
        if not dates and _DATES.fullmatch(life.lower()) and ("," in rest or not life.isdigit()):
            dates = life
        elif known in _ROLES or word in _RELATORS:
            roles.insert(0, _RELATORS.get(word, known))
        elif not dates and last[1] and word.islower() and rest.rstrip("-?")[-3:].isdigit():
            roles.insert(0, word)  # whatever follows life dates
        else:
            break
        name = rest
    return name, dates, ", ".join(roles)


def _judged(name: str, has_dates: bool) -> NameKind | None:
    plain = _QUALIFIER.sub("", name)
    parts = _SUFFIX.sub("", plain).split(",")
    words = parts[0].split()
    if _FAMILY.search(name):
        return "family"
    if _NOBODY.search(name) or not words:
        return None
    is_inverted = len(parts) > 1 and not _AND.search(plain)
    # `Church, Frederic` is a person.
    if _BODY.search(name.partition(",")[2] if is_inverted and len(words) == 1 else name):
        return "body"
    if _AND.search(plain):  # a firm, unless it may be two people
        return None if all(len(side.split()) > 1 for side in _AND.split(plain)) else "body"
    if is_inverted:
        is_titled = all(_TITLE.match(x.strip()) for x in parts[2:])
        return "person" if has_dates or is_titled else None
    if len(words) == 1:
        is_acronym = len(words[0]) > 2 and words[0].isupper() and words[0].isalpha()
        return "person" if has_dates else "body" if is_acronym else None
    if words[0] == "The":
        return "body"
    is_capitalized = all(x[0].isupper() or _PARTICLE.fullmatch(x) for x in words)
    return "person" if has_dates or (is_capitalized and len(words) <= 5) else None


def _in_parts(person: Name) -> Name:
    suffix = _SUFFIX.search(person.name)
    name = _QUALIFIER.sub("", _SUFFIX.sub("", person.name, 1))
    family, _, given = (part.strip() for part in name.partition(","))
    given, _, title = (part.strip() for part in given.partition(","))
    is_regnal = suffix and suffix[0].startswith(" I") and suffix.start() <= len(family)
    if is_regnal or " of " in given:
        return person
    if not given:
        words = family.split()
        # Two plain words may be in either order, or be no person's name at all.
        is_sure = person.is_stated or person.dates or _INITIAL.search(name) or suffix
        if len(words) < 2 or not is_sure or _INITIAL.search(words[-1]):
            return person
        at = next((n for n, x in enumerate(words[:-1]) if n and _PARTICLE.fullmatch(x)), -1)
        given, family = " ".join(words[:at]), " ".join(words[at:])
    if not family or (title and not _TITLE.fullmatch(title)):
        return person  # `Charles, Prince of Wales, Duke of Cornwall` has no family name
    return person._replace(family=family, given=given, suffix=suffix[1] if suffix else "")
