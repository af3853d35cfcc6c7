"""The well-known headings, levels and rights statements. Any other is the archive's own word."""

from arke.model.phrases import Phrase, pgettext

_FIELDS = (
    pgettext("field", "Title"),
    pgettext("field", "Other titles"),
    pgettext("field", "Date"),
    pgettext("field", "Date normalized"),
    pgettext("field", "Creator"),
    pgettext("field", "Contributor"),
    pgettext("field", "Publisher"),
    pgettext("field", "Description"),
    pgettext("field", "Identifier"),
    pgettext("field", "Type"),
    pgettext("field", "Format"),
    pgettext("field", "Source"),
    pgettext("field", "Relation"),
    pgettext("field", "Coverage"),
    pgettext("field", "Subject"),
    pgettext("field", "Place"),
    pgettext("field", "Medium"),
    pgettext("field", "Credit line"),
    pgettext("field", "Provenance"),
    pgettext("field", "Note"),
    pgettext("field", "Level"),
    pgettext("field", "Level of description"),
    pgettext("field", "Reference code"),
    pgettext("field", "Other identifiers"),
    pgettext("field", "Extent"),
    pgettext("field", "Extent and medium"),
    pgettext("field", "Dimensions"),
    pgettext("field", "Physical details"),
    pgettext("field", "Containers"),
    pgettext("field", "Box"),
    pgettext("field", "Folder"),
    pgettext("field", "Language"),
    pgettext("field", "Language note"),
    pgettext("field", "Repository"),
    pgettext("field", "Physical location"),
    pgettext("field", "Material details"),
    pgettext("field", "Abstract"),
    pgettext("field", "Scope and content"),
    pgettext("field", "Biographical history"),
    pgettext("field", "Archival history"),
    pgettext("field", "Arrangement"),
    pgettext("field", "Access conditions"),
    pgettext("field", "Reproduction conditions"),
    pgettext("field", "Rights"),
    pgettext("field", "License"),
    pgettext("field", "Legal status"),
    pgettext("field", "Technical requirements"),
    pgettext("field", "Custodial history"),
    pgettext("field", "Acquisition"),
    pgettext("field", "Appraisal"),
    pgettext("field", "Accruals"),
    pgettext("field", "Processing information"),
    pgettext("field", "Location of originals"),
    pgettext("field", "Location of copies"),
    pgettext("field", "Related material"),
    pgettext("field", "Separated material"),
    pgettext("field", "Other finding aids"),
    pgettext("field", "File plan"),
    pgettext("field", "Bibliography"),
    pgettext("field", "Preferred citation"),
    pgettext("field", "Index"),
    pgettext("field", "Notes"),
    pgettext("field", "Subjects"),
    pgettext("field", "Places"),
    pgettext("field", "People"),
    pgettext("field", "Person or organization"),
    pgettext("field", "Families"),
    pgettext("field", "Organizations"),
    pgettext("field", "Other names"),
    pgettext("field", "Genres"),
    pgettext("field", "Occupations"),
    pgettext("field", "Functions"),
    pgettext("field", "Works"),
    pgettext("field", "Links"),
    pgettext("field", "Finding aid id"),
    pgettext("field", "Finding aid title"),
    pgettext("field", "Finding aid subtitle"),
    pgettext("field", "Finding aid author"),
    pgettext("field", "Finding aid sponsor"),
    pgettext("field", "Finding aid publisher"),
    pgettext("field", "Finding aid date"),
    pgettext("field", "Finding aid url"),
)
_LEVELS = (
    pgettext("level", "Fonds"),
    pgettext("level", "Subfonds"),
    pgettext("level", "Collection"),
    pgettext("level", "Record group"),
    pgettext("level", "Subgroup"),
    pgettext("level", "Class"),
    pgettext("level", "Series"),
    pgettext("level", "Subseries"),
    pgettext("level", "File"),
    pgettext("level", "Item"),
)
_RIGHTS = (
    pgettext("rights", "In Copyright"),
    pgettext("rights", "In Copyright - EU Orphan Work"),
    pgettext("rights", "In Copyright - Educational Use Permitted"),
    pgettext("rights", "In Copyright - Non-Commercial Use Permitted"),
    pgettext("rights", "In Copyright - Rights-holder(s) Unlocatable or Unidentifiable"),
    pgettext("rights", "No Copyright - Contractual Restrictions"),
    pgettext("rights", "No Copyright - Non-Commercial Use Only"),
    pgettext("rights", "No Copyright - Other Known Legal Restrictions"),
    pgettext("rights", "No Copyright - United States"),
    pgettext("rights", "Copyright Not Evaluated"),
    pgettext("rights", "Copyright Undetermined"),
    pgettext("rights", "No Known Copyright"),
    pgettext("rights", "CC0 1.0 Universal Public Domain Dedication"),
    pgettext("rights", "Public Domain Mark 1.0"),
    pgettext("rights", "Creative Commons Attribution 4.0 International"),
    pgettext("rights", "Creative Commons Attribution-ShareAlike 4.0 International"),
    pgettext("rights", "Creative Commons Attribution-NoDerivatives 4.0 International"),
    pgettext("rights", "Creative Commons Attribution-NonCommercial 4.0 International"),
    pgettext("rights", "Creative Commons Attribution-NonCommercial-ShareAlike 4.0 International"),
    pgettext(
        "rights", "Creative Commons Attribution-NonCommercial-NoDerivatives 4.0 International"
    ),
)
_DEFAULT_ABOUT = pgettext(
    "about", "Everything here has a permanent name, and a history that cannot be rewritten."
)


def _key(text: str) -> str:
    return text.lower().replace("-", "").replace(" ", "")


_KNOWN = {(x.message.context, _key(x)): x for x in (*_FIELDS, *_LEVELS, *_RIGHTS, _DEFAULT_ABOUT)}


def known(kind: str, text: str) -> Phrase | None:
    """`kind` is `field`, `level`, `rights` or `about`. Case, spaces and hyphens do not count."""
    return _KNOWN.get((kind, _key(text)))
