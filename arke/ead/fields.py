"""The fields that EAD's elements become, and the elements that those fields are written as."""

from typing import Literal, NamedTuple

Kind = Literal["text", "list", "note", "creator", "date", "container"]
"""`text` is one text, or a list if the element is repeated. `list` is always a list of texts.
`note` is one text, with a blank line between paragraphs.
"""


class Field(NamedTuple):
    name: str
    parent: str
    """The element that holds it in EAD 2002. Empty for the component itself."""
    element: str
    kind: Kind
    type: str | None = None
    """The `type` attribute that tells it from another field of the same element."""
    headings: tuple[str, ...] = ()
    """Usual `head`s, which say no more than the field's name does."""


def _note(name: str, element: str, headings: str = "") -> Field:
    return Field(name, "", element, "note", None, tuple(filter(None, headings.split(", "))))


FIELDS = (
    Field("reference_code", "did", "unitid", "text"),
    Field("other_identifiers", "did", "unitid", "list", "other"),
    Field("title", "did", "unittitle", "text"),
    Field("other_titles", "did", "unittitle", "list", "other"),
    Field("date", "did", "unitdate", "date"),
    Field("creator", "did", "origination", "creator"),
    Field("extent", "physdesc", "extent", "text"),
    Field("dimensions", "physdesc", "dimensions", "text"),
    Field("physical_details", "physdesc", "physfacet", "text"),
    Field("containers", "did", "container", "container"),
    Field("language", "langmaterial", "language", "text"),
    Field("language_note", "did", "langmaterial", "note"),
    Field("repository", "did", "repository", "text"),
    Field("physical_location", "did", "physloc", "text"),
    Field("material_details", "did", "materialspec", "text"),
    Field("abstract", "did", "abstract", "note"),
    _note(
        "scope_and_content", "scopecontent", "scope and contents, scope and content of collection"
    ),
    _note(
        "biographical_history",
        "bioghist",
        "biographical historical, biographical, historical, biography, administrative history",
    ),
    _note("arrangement", "arrangement"),
    _note("access_conditions", "accessrestrict", "conditions governing access, access"),
    _note("reproduction_conditions", "userestrict", "conditions governing use"),
    _note("rights", "userestrict")._replace(type="rights"),
    _note("legal_status", "legalstatus")._replace(parent="accessrestrict"),
    _note(
        "technical_requirements", "phystech", "physical characteristics and technical requirements"
    ),
    _note("custodial_history", "custodhist"),
    _note("acquisition", "acqinfo", "immediate source of acquisition, acquisition information"),
    _note("appraisal", "appraisal"),
    _note("accruals", "accruals"),
    _note("processing_information", "processinfo", "processing"),
    _note("location_of_originals", "originalsloc", "existence and location of originals"),
    _note("location_of_copies", "altformavail", "existence and location of copies"),
    _note("related_material", "relatedmaterial", "related materials, related archival materials"),
    _note("separated_material", "separatedmaterial", "separated materials"),
    _note("other_finding_aids", "otherfindaid"),
    _note("file_plan", "fileplan"),
    _note("bibliography", "bibliography"),
    _note("preferred_citation", "prefercite"),
    _note("index", "index"),
    _note("notes", "odd", "general, note"),
    Field("subjects", "controlaccess", "subject", "list"),
    Field("places", "controlaccess", "geogname", "list"),
    Field("people", "controlaccess", "persname", "list"),
    Field("families", "controlaccess", "famname", "list"),
    Field("organizations", "controlaccess", "corpname", "list"),
    Field("other_names", "controlaccess", "name", "list"),
    Field("genres", "controlaccess", "genreform", "list"),
    Field("occupations", "controlaccess", "occupation", "list"),
    Field("functions", "controlaccess", "function", "list"),
    Field("works", "controlaccess", "title", "list"),
    Field("finding_aid_id", "eadheader", "eadid", "text"),
    Field("finding_aid_title", "titlestmt", "titleproper", "text"),
    Field("finding_aid_subtitle", "titlestmt", "subtitle", "text"),
    Field("finding_aid_author", "titlestmt", "author", "text"),
    Field("finding_aid_sponsor", "titlestmt", "sponsor", "text"),
    Field("finding_aid_publisher", "publicationstmt", "publisher", "text"),
    Field("finding_aid_date", "publicationstmt", "date", "text"),
)
BY_NAME = {field.name: field for field in FIELDS}

# These are attributes in EAD.
LEVEL = "level"
DATE_NORMALIZED = "date_normalized"
FINDING_AID_URL = "finding_aid_url"

NAME_TYPES = {"persname": "person", "famname": "family", "corpname": "organization"}
"""The `type` of a creator, by its element."""

ARK_TYPE = "ark"
"""`<unitid type="ark">` is the component's ARK, and no field."""

OTHER_FIELD_TYPE = "field"
"""`<odd type="field">` is a field that EAD has no element for. Its `head` is the field's name."""

INTERNAL_PREFIX = "internal_"
"""Starts the name of a field's staff-only part, since no name can be both public and staff-only."""

LINKS = "links"
"""The field of the `dao`s that are URLs."""

KEPT_FILES = SOURCE_FILE, EXPORT_FILE = "finding-aid.xml", "finding-aid-with-arks.xml"
"""The staff-only files in which an ingest keeps its source, whatever that was called."""
