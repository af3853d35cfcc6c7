"""The names under which catalogues keep a title, a creator, a date and the rest of Dublin Core."""

import re
from functools import lru_cache
from typing import NamedTuple

# The best first, without case and punctuation. `*` stands for a schema's prefix, and a name without
# one may have one too. A bare `created` is missing on purpose: it mostly says when a record was.
_NAMES = {
    "title": """title name what *title titles otitle *name *what objecttitle itemtitle unittitle
        worktitle maintitle primarytitle displaytitle titleraw headline objectname""",
    "creator": """creator who contributorauthor *creator creators *who creatorname
        creatorcreatorname author authors allartists artistdisplayname artistname artisttitle artist
        artists eventactors maker makers primarymaker principalmaker principalorfirstmaker
        photographer contributorartist contributorphotographer origination fullname
        contributors participants constituents""",
    "date": """date when datetext displaydate datedisplay objectdate eventdates dateoriginal
        creationdate creationdates dateofcreation datecreated *created datemade productiondate
        unitdate *date *when dateissued issued publicationdate datepublished publicationyear dates
        year datenormalized eventstartdates creationdatesstart objectbegindate
        creationdateearliest yearstart""",
    "description": "description",
}
# Of these, every name that has a value counts.
_FURTHER_NAMES = {
    "subject": """subject subjects keyword keywords tag tags topic topics subjectaccesspoints
        subjectheadings nameaccesspoints *about people persons families organizations
        organisations othernames""",
    "description": """description descriptions abstract summary scopeandcontent scopecontent
        tableofcontents caption""",
    "publisher": "publisher publishers",
    "contributor": """contributor contributors participants constituents editor editors translator
        illustrator""",
    "type": """type types resourcetype itemtype objecttype worktype genre genreaccesspoints
        classification levelofdescription""",
    "format": """format formats medium extent extentandmedium dimensions materials
        physicaldescription encodingformat""",
    "identifier": """identifier identifiers acno accessionnumber accessionno objectnumber
        inventorynumber referencecode callnumber shelfmark unitid doi isbn issn""",
    "source": "source sources locationoforiginals isbasedon",
    "language": "language languages inlanguage",
    "relation": """relation relations relatedidentifiers ispartof haspart isversionof hasversion
        isformatof hasformat *references isreferencedby *replaces isreplacedby relatedurl
        relatedunitsofdescription""",
    "coverage": """coverage spatial temporal spatialcoverage temporalcoverage place places
        placeaccesspoints contentlocation placename placenames geographicsubject""",
    "rights": """rights rightslist license licence rightsstatement rightsholder accessrights
        copyright copyrightnotice accessconditions reproductionconditions rightsuri rightsurl
        rightsstatementuri licenses licences licenseuri licenceuri licenseurl licenceurl
        copyrightstatus termsofuse userestrict userestrictions conditionsgoverninguse""",
}
# The subjects and coverages that are of a narrower kind.
_ACCESS_POINTS = {
    "person": """nameaccesspoints people persons families organizations organisations othernames
        subjectname subjectpersonalname subjectcorporatename""",
    "place": """spatial spatialcoverage coveragespatial place places placeaccesspoints placename
        placenames contentlocation geographicsubject subjectgeographic""",
}
ACCESS_POINTS = {name: kind for kind, names in _ACCESS_POINTS.items() for name in names.split()}
ELEMENTS = (
    *("title", "creator", "subject", "description", "publisher", "contributor", "date", "type"),
    *("format", "identifier", "source", "language", "relation", "coverage", "rights"),
)
_RANKS, _FURTHER_RANKS = (
    {name: (field, n) for field, names in table.items() for n, name in enumerate(names.split())}
    for table in (_NAMES, _FURTHER_NAMES)
)
# DSpace keeps the depositor's address in the first, and a funder in the second.
_NOT_FOR_READERS = ("descriptionprovenance", "descriptionsponsorship")
_PREFIX = re.compile(
    r"https?://(?:purl\.org/dc|schema\.org)/(?:.*/)?|_mapped"
    r"|(?:dcterms|dc[ ._]terms|dct|dc|dublin ?core|schema|sdo|datacite|erc)[\W_]+|dc(?=[tcd])"
)
# As in `dc.title[en]`, `dcterms:title @en ^^literal`, `title_en` and `creator_2`.
_SUFFIX = re.compile(
    r"(?:[ _.]?(?P<number>[0-9]{1,3}))? ?(?:\^\^\S+ ?)?"
    r"(?:\[(?P<a>[\w*-]*)\]|@(?P<b>[\w-]+)|_(?P<c>en|fr|de|es|it|nl|pt))? ?(?:\^\^\S+)?\Z"
)
_LONGEST_KEY = 100

WRAPPERS = ("metadata", "data", "attributes", "@graph", "element_texts", "dc", "erc", "datacite")
"""Keys under which a record may lie."""

BESIDE = {"fullname": "artistid"}
"""Names that mean their field only beside another."""

ROLE_COLUMNS = {
    "eventactors": "eventtypes",
    "eventdates": "eventtypes",
    "eventstartdates": "eventtypes",
    "artistdisplayname": "artistrole",
}
"""Lists in a cell, and the column whose list says what each of their entries is."""

MIXED_LISTS = ("contributors", "participants", "constituents")
"""Lists of people of whom only some made the work."""

# The keys of an object that stands for one value.
TEXT_KEYS = (
    *("name", "@value", "value", "text", "#text", "title", "full_name", "creatorName"),
    *("person_name", "fc", "date", "display_name", "displayName", "o:label", "display_title"),
    *("literal", "person_or_org", "schema:name", "foaf:name", "label", "expression"),
    *("subject", "description", "rights", "identifier", "relatedIdentifier", "resourceTypeGeneral"),
)
ADDRESS_KEYS = ("@id", "rightsUri", "uri", "url", "link")
NAME_KEYS = (("familyName", "givenName"), ("family_name", "given_name"), ("family", "given"))
LANGUAGE_KEYS = ("@language", "language", "lang", "xml:lang")
ROLE_KEYS = ("role", "role_name", "titleType", "dateType", "date_type")
SILENT_KEYS = frozenset(
    {*LANGUAGE_KEYS, "@type", "type", "nameType", "property_id", "property_label", "is_public"}
)
"""Keys whose values are of no use to a reader."""

LANGUAGE = re.compile(r"(?!id\Z)[a-z]{2}(?:[-_][A-Za-z0-9-]{2,12})?|@?none|und")
NO_VALUE = re.compile(r"NULL|\(:(?:un[a-z]{2}|none|null|tba)\).*", re.DOTALL)
MAKING = re.compile(
    "creat|artist|author|maker|design|architect|photograph|paint|sculpt|engrav|etch|draft|draught"
    "|illustrat|attributed"
)
NOT_MAKING = re.compile(
    "donor|donat|lender|owner|vendor|sitter|former|custod|accession|acqui|digiti[sz]|upload|modif"
    "|updated|submitted|accepted|available|withdrawn|valid|coverage|birth|death|existence"
)
NOT_WORKS = re.compile("Person|Organization|WebSite|BreadcrumbList|Place|Agent")


class KeyMeaning(NamedTuple):
    """The field that a key stands for. Of two meanings, the one that sorts first is preferred."""

    field: str
    rank: int
    is_tagged: bool
    is_not_english: bool
    language: str
    number: int
    name: str


def bare(key: str) -> str:
    return re.sub(r"[\W_]", "", key.lower())


def sense(key: str) -> KeyMeaning | None:
    return _sense(key, False) if len(key) <= _LONGEST_KEY else None


def further_sense(key: str) -> KeyMeaning | None:
    """For the other elements. A qualified name, such as `dc.subject.lcsh`, is its element's."""
    return _sense(key, True) if len(key) <= _LONGEST_KEY else None


@lru_cache(4096)
def _sense(key: str, is_further: bool) -> KeyMeaning | None:
    key = key.strip().lower().replace("(s)", "s")
    prefix = _PREFIX.match(key)
    suffix = _SUFFIX.search(key := key[prefix.end() :] if prefix else key)
    assert suffix is not None
    name, ranks = bare(key[: suffix.start()]), _FURTHER_RANKS if is_further else _RANKS
    found = ranks.get(f"*{name}" if prefix and f"*{name}" in ranks else name)
    if is_further and prefix and name not in _NOT_FOR_READERS:
        found = found or ranks.get(key.partition(".")[0])
    if found is None or (ranks is _RANKS and found[0] == "description" and (prefix or key != name)):
        return None
    language = (suffix["a"] or suffix["b"] or suffix["c"] or "").strip("*")[:2]
    return KeyMeaning(
        *found, bool(language), language != "en", language, int(suffix["number"] or 0), name
    )
