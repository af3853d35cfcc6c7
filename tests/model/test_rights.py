import json

import pytest

from arke.model.description.editing import edit_description
from arke.model.description.rights import OWN_TERMS, keys_shown_as_rights, rights_of
from arke.model.parsing.exact_json import ExactObject
from arke.model.rights import KINDS, STATEMENTS, TOOLS, licence
from arke.model.rights.ports import PORTS
from arke.model.rights.reading import read_rights

CC, RS = "http://creativecommons.org/", "http://rightsstatements.org/vocab/"
BY, NC, INC = f"{CC}licenses/by/4.0/", f"{CC}licenses/by-nc/4.0/", f"{RS}InC/1.0/"


def test_each_is_read_from_its_label_name_uri_and_link():
    versions = [(v, "") for v in ("1.0", "2.0", "2.5", "3.0", "4.0")] + [("3.0", x) for x in PORTS]
    every = [*STATEMENTS, *TOOLS, *(licence(kind, *x) for kind in KINDS for x in versions)]
    assert len(STATEMENTS) == 12 and len({x.label for x in every}) == len(every)
    for one in every:
        for text in (one.label, one.name, one.uri, one.link, f"{one.name} ({one.link})"):
            assert read_rights(text) == one, text


@pytest.mark.parametrize(
    ("text", "uri"),
    [
        ("https://rightsstatements.org/page/InC/1.0/?language=en", INC),
        (" www.rightsstatements.org/vocab/inc/1.0 ", INC),
        ("IN COPYRIGHT.", INC),
        ("InC", INC),
        ("InC-EDU", f"{RS}InC-EDU/1.0/"),
        ("No Copyright \u2013 United States", f"{RS}NoC-US/1.0/"),
        ("https://creativecommons.org/licenses/by-nc/4.0/deed.fr", NC),
        ("https://creativecommons.org/licenses/by-nc/4.0/legalcode.pt_BR#s3", NC),
        ("https://creativecommons.org/licenses/by/4.0/?ref=chooser-v1", BY),
        ("creativecommons.org/licenses/by-sa/3.0/de/legalcode", f"{CC}licenses/by-sa/3.0/de/"),
        ("Attribution-NoDerivs 3.0 United States", f"{CC}licenses/by-nd/3.0/us/"),
        ("CC-BY-NC-4.0", NC),
        ("Creative Commons licence: CC BY 4.0", BY),
        ("cc by nd nc 2.0", f"{CC}licenses/by-nc-nd/2.0/"),
        ("Creative Commons Attribution Non Commercial 4.0 International (CC BY-NC 4.0)", NC),
        (f"This work is licensed under a Creative Commons Attribution License ({BY}).", BY),
        (f"Licensed under CC BY 4.0. To view a copy of this license, visit {BY}", BY),
        ("CC0", f"{CC}publicdomain/zero/1.0/"),
        (
            "https://creativecommons.org/publicdomain/mark/1.0/deed.de",
            f"{CC}publicdomain/mark/1.0/",
        ),
    ],
)
def test_what_people_paste_is_read(text, uri):
    assert read_rights(text).uri == uri


@pytest.mark.parametrize(
    "text",
    [
        *("", "CC BY", "CC BY-NC", "CC BY 4", "CC BY 5.0", "CC BY 4.0 DE", "CC BY-SA-ND 4.0"),
        *("not CC BY 4.0", "CC BY 4.0?", "CC BY 4.0 NC", "CC BY-XY 4.0", "≠ CC BY 4.0", "非CC0"),
        *("CC BY 4.0, except the photographs", "CC BY 4.0 from 2040", "Metadata: CC0", "CC0 2.0"),
        *("Public domain", "Not in copyright", "No copyright", "All rights reserved", "by 4.0"),
        *(f"Not under {BY}", f"CC BY-NC ({BY})", f"CC BY 3.0 {BY}", f"{BY} {NC}"),
        *(f"{CC}licenses/by/", f"{CC}licenses/by/4.0/nc", f"{CC}publicdomain/zero/2.0/"),
        *(
            f"{RS}zero/1.0/",
            f"https://example.org/{BY}",
            "http://notcreativecommons.org/licenses/by/4.0/",
        ),
    ],
)
def test_no_licence_is_guessed(text):
    assert read_rights(text) is None


@pytest.mark.parametrize(
    ("record", "label"),
    [
        ({"rights": "", "rightsHolder": "The Board", "access_conditions": "Open"}, None),
        ({"reproductionConditions": "NULL"}, None),
        ({"rights": "Ask the Board."}, OWN_TERMS),
        ({"rights": "Ask Harbour Co. Inc."}, OWN_TERMS),
        ({"License": "CC BY"}, OWN_TERMS),
        ({"rights": "© The Board", "rightsstatement": INC}, "In Copyright"),
        ({"dc.rights": "Attribution 4.0 International", "dc.rights.uri[en]": BY}, "CC BY 4.0"),
        ({"rights": "CC BY-NC", "rights_uri": BY}, OWN_TERMS),
        ({"rights": f"{NC}|{BY}"}, OWN_TERMS),
        ({"rights_statement": INC, "license": NC}, "CC BY-NC 4.0"),
        ({"metadata": {"license": {"id": "cc-by-4.0"}}}, "CC BY 4.0"),
        ({"rightsList": [{"rights": "Open", "rightsUri": BY}]}, "CC BY 4.0"),
        ({"dcterms:license": [{"@id": BY, "is_public": False}]}, None),
        ({"reproduction_conditions": f"In Copyright ({INC})\n\nAsk the Board."}, "In Copyright"),
        ({"reproduction_conditions": "CC BY 4.0.\n\nThis excludes the maps."}, OWN_TERMS),
    ],
)
def test_a_description_gives_one_statement_or_its_own_terms_or_nothing(record, label):
    assert rights_of(record) == label


def test_only_a_field_that_says_no_more_than_the_statement_is_left_off_a_page():
    record = {"rights": "© The Board", "license": NC, "rights_statement": INC}
    assert keys_shown_as_rights(record) == {"license"}
    assert keys_shown_as_rights({"rights": BY, "license": NC}) == set()


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({}, {"rights": NC}),
        ({"License": "CC BY"}, {"License": NC}),
        ({"rights": "© The Board"}, {"rights": "© The Board", "rights_statement": NC}),
        ({"dc.rights": "CC BY 4.0", "dc.rights.uri": BY}, {"dc.rights": NC}),
        ({"license": f"Ask|{BY}|CC BY"}, {"license": "Ask", "rights": NC}),
        ({"rightsList": [{"rightsUri": BY}, "CC0", "Ask"]}, {"rightsList": ["Ask"], "rights": NC}),
        ({"metadata": {"license": {"url": BY}, "n": 1}}, {"metadata": {"n": 1}, "rights": NC}),
    ],
)
def test_a_choice_replaces_every_statement_and_no_other_text(before, after):
    def edited(record, text):
        return json.loads(edit_description(ExactObject(json.dumps(record)), [("rights", text)]))

    assert edited(before, "CC BY-NC 4.0") == after and rights_of(after) == "CC BY-NC 4.0"
    assert edited(after, "") == {key: value for key, value in after.items() if value != NC}
