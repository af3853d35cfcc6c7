import json
import re

from pybtex.database import parse_string

from tests.support.pictures import RED, another, with_files

RECORD = {
    "title": "Regatta poster",
    "creator": [
        "Smith, John, Jr., 1900-1980, photographer",
        "Marlow, Finch and Company",
        {"name": "Blue Circle", "type": "organization"},
    ],
    "date": "Coronation day",
    "date_normalized": "1953-06-02",
}


def test_every_format_gives_the_same_names_and_date(api):
    entity = with_files(api, "Poster", {"poster.png": another(RED)})
    api.append(entity, {"metadata": RECORD})
    address = f"/view/{entity['pi']}/ver:2"
    page, bibtex, ris = (api.get(address + x).text for x in ("", "/citation.bib", "/citation.ris"))
    bodies = ["Marlow, Finch and Company", "Blue Circle"]

    assert f"Smith, John, Jr.; {'; '.join(bodies)}. Regatta poster. Coronation day." in page
    assert 'name="citation_publication_date" content="1953/06/02"' in page

    (entry,) = parse_string(bibtex, "bibtex").entries.values()
    parts = [(x.last_names, x.lineage_names, x.first_names) for x in entry.persons["author"]]
    assert parts == [(["Smith"], ["Jr."], ["John"]), *(([f"{{{x}}}"], [], []) for x in bodies)]
    assert entry.fields["year"] == "1953"

    assert re.findall("(?:AU|PY)  - (.*)\r", ris) == ["Smith, John, Jr.", *bodies, "1953"]

    linked = json.loads(re.search(r'ld\+json"[^>]*>(.*?)</script>', page, re.DOTALL)[1])
    assert [(x["@type"], x["name"]) for x in linked["creator"]] == [
        ("Person", "Smith, John, Jr."),
        *(("Organization", name) for name in bodies),
    ]
    assert linked["dateCreated"] == "1953-06-02"

    assert api.read(f"/iiif/manifest/{entity['pi']}")["navDate"] == "1953-06-02T00:00:00Z"


def test_a_titles_closing_comma_is_not_cited(api):
    entity = api.create({"metadata": {"title": "Minutes,", "date": "1902"}})
    assert "Minutes. 1902. Version 1." in api.get(f"/view/{entity['pi']}").text
