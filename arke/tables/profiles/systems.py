"""The profiles. Columns that any table may have, such as `title`, need no line here."""

from arke.tables.profiles.profile import YES, Joined, Profile

ATOM = Profile(
    "atom",
    "AtoM",
    signs=(
        *("legacyId parentId", "legacyId levelOfDescription", "legacyId eventDates"),
        *("legacyId eventActors", "legacyId culture", "qubitParentSlug", "digitalObjectPath"),
    ),
    ids=("legacyId",),
    parent="parentId",
    files=("digitalObjectPath",),
)

_OF_MAKING = (r"dates_label\1", "|creation|publication|issued|broadcast|event|other")
_AGENT = r"(people|families|corporate_entities)_agent_header_(\d+)"

ARCHIVESSPACE = Profile(
    "archivesspace",
    "ArchivesSpace",
    signs=(
        *("hierarchy level ead", "hierarchy level res_uri", "hierarchy level unit_id"),
        *("hierarchy level ref_id", "hierarchy level expression", "hierarchy level publish"),
    ),
    guidance=r"field name|hierarchical relationship.*",
    ids=("ref_id", "unit_id"),
    depth="hierarchy",
    published_if={"publish": YES},
    published_by={
        r"n_(\w+)": r"p_\1",
        r"file_version_file_uri_(\d+)": r"file_version_publish_\1",
        "digital_object_(title|link)|thumbnail": "digital_object_publish",
    },
    staff_only=("processing_note",),
    fields={
        "n_abstract": "abstract",
        "n_accessrestrict": "access_conditions",
        "n_acqinfo": "acquisition",
        "n_arrangement": "arrangement",
        "n_bioghist": "biographical_history",
        "n_custodhist": "custodial_history",
        "n_odd": "notes",
        "n_physdesc": "physical_description",
        "n_physfacet": "physical_details",
        "n_physloc": "physical_location",
        "n_prefercite": "preferred_citation",
        "n_processinfo": "processing_information",
        "n_relatedmaterial": "related_material",
        "n_scopecontent": "scope_and_content",
        "n_separatedmaterial": "separated_material",
        "n_userestrict": "reproduction_conditions",
        r"l_lang(_\d+)?": "language",
    },
    joined=(
        Joined("date", (r"expression(_\d+|)",), only_if=_OF_MAKING),
        Joined("date_normalized", (r"begin(_\d+|)", r"end\1"), "/", _OF_MAKING),
        Joined("creator", (_AGENT,), only_if=(r"\1_agent_role_\2", "|creator")),
        Joined("subjects", (_AGENT,), only_if=(r"\1_agent_role_\2", "subject")),
        Joined("places", (r"subject_(\d+)_term",), only_if=(r"subject_\1_type", "geographic")),
        Joined("genres", (r"subject_(\d+)_term",), only_if=(r"subject_\1_type", "genre.*")),
        Joined("subjects", (r"subject_(\d+)_term",)),
        Joined("extent", (r"number(_\d+|)", r"extent_type\1")),
        Joined("containers", (r"type_(\d(?:_\d+)?)", r"indicator_\1")),
    ),
)

COLLECTIONBUILDER = Profile(
    "collectionbuilder",
    "CollectionBuilder",
    signs=(
        *("objectid parentid", "objectid display_template", "objectid image_thumb"),
        "objectid filename format",
    ),
    ids=("objectid",),
    parent="parentid",
    derivatives=("image_small", "image_thumb"),
)

ISLANDORA = Profile(
    "islandora",
    "Islandora Workbench",
    signs=(
        *("field_model", "field_linked_agent", "field_member_of", "field_edtf_date"),
        *("field_edtf_date_created", "field_edtf_date_issued", "field_access_terms"),
        *("title field_description", "title field_resource_type"),
    ),
    guidance=r".*\(remove this row\)",
    comment="#",
    ids=("id", "node_id"),
    parent="parent_id",
    files=("file",),
    published_if={"published": YES, "field_access_terms": "|open|public"},
    fields={
        "field_linked_agent": "creator",
        r"field_edtf_(date|date_created|date_issued)": r"\1",
        "field_description(_long)?": "description",
        "field_subjects?(_general|_name)?": "subjects",
        "field_geographic_subject": "places",
        "field_genre": "genres",
        "field_(abstract|extent|language|note|publisher|resource_type|rights)": r"\1",
    },
)

OMEKA = Profile(
    "omeka",
    "Omeka",
    signs=("o:id", "o:is_public", "dcterms:title:literal", "DublinCore:Title", "public featured"),
    ids=("o:id",),
    published_if={"o:is_public": YES, "public": YES},
    staff_only=("o:owner",),
    fields={r"(dcterms:\w+):(literal|uri|html|numeric:\w+)": r"\1"},
)

PROFILES = {p.name: p for p in (ARCHIVESSPACE, ISLANDORA, ATOM, COLLECTIONBUILDER, OMEKA)}
"""Of two that fit a sheet, the first is used."""
