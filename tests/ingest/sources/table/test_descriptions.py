"""Dates, names, scripts, rights and other systems' sheets, each tried as expected.json says."""

import json
import re

import pytest
from lxml import etree
from pybtex.database import parse_string

from tests.support.browser import visiting
from tests.support.ingesting import below
from tests.support.parts import OUTSIDE_DATA, outside
from tests.support.searching import titles

_LIST = OUTSIDE_DATA / "descriptions/expected.json"
EXPECTED = json.loads(_LIST.read_text()) if _LIST.exists() else {"absent": {}}
FOR_PEOPLE = {"try", "right", "gave", "or_refused"}


class Stored:
    """What an input has become. Each `check_` is named for a key of expected.json."""

    def __init__(self, api, ark, request):
        self.api, self.ark, self.request = api, ark, request
        self.pi = api.follow(ark).json()["pi"]
        self.rows = [row | api.read(f"/{row['ark']}?json") for row in below(api, self.pi)]
        self.titled = {row["what"]: row for row in self.rows}

    def citation(self, title, suffix):
        return self.api.get(f"/view/{self.titled[title]['pi']}/ver:1/citation.{suffix}").text

    def bibtex(self, title):
        [entry] = parse_string(self.citation(title, "bib"), "bibtex").entries.values()
        return entry

    def years(self, title):
        """As BibTeX, RIS and JSON-LD give it. None is no year."""
        page = etree.HTML(self.api.get(f"/view/{self.titled[title]['pi']}").text)
        created = json.loads(page.findtext(".//script[@type='application/ld+json']")).get(
            "dateCreated"
        )
        ris = re.search(r"^PY  - (\d+)", self.citation(title, "ris"), re.MULTILINE)
        return [self.bibtex(title).fields.get("year"), ris and ris[1], created and created[:4]]

    def manifest(self):
        return self.api.read(f"/iiif/manifest/{self.pi}")

    def check_cited_within(self, expected):
        for title, (first, last) in expected.items():
            assert all(first <= int(year) <= last for year in self.years(title) if year), title

    def check_cited_year(self, expected):
        assert {x: self.years(x) for x in expected} == {x: [y] * 3 for x, y in expected.items()}

    def check_found_in_years(self, expected):
        for title, years in expected.items():
            for year in years:
                assert title in titles(self.api, within=self.ark, year_from=year, year_to=year)

    def check_finds(self, expected):
        for word, title in expected.items():
            assert title in titles(self.api, word), word

    def check_bodies(self, expected):
        for title, name in expected.items():
            [author] = self.bibtex(title).persons["author"]
            assert (author.last_names, author.first_names) == ([f"{{{name}}}"], [])

    def check_people(self, expected):
        for title, (family, given) in expected.items():
            [author] = self.bibtex(title).persons["author"]
            assert (author.last_names, author.first_names) == ([family], [given])

    def check_canvas(self, expected):
        manifest = self.manifest()
        assert [[canvas["width"], canvas["height"]] for canvas in manifest["items"]] == [expected]
        page = etree.HTML(self.api.get(f"/view/{self.pi}").text)
        picture = self.api.get(page.find(".//main//img").get("src"))
        assert (picture.status_code, picture.headers["Content-Type"][:6]) == (200, "image/")

    def check_rights(self, expected):
        assert self.manifest()["rights"] == expected

    def check_right_to_left(self, expected):
        with visiting(self.request.getfixturevalue("browser"), self.api) as page:
            page.goto(f"/view/{self.pi}")
            text = page.locator("main").get_by_text(expected).first
            assert text.evaluate("element => getComputedStyle(element).direction") == "rtl"

    def check_harvested(self, expected):
        asked = {"verb": "GetRecord", "metadataPrefix": "oai_dc"}
        reply = self.api.get("/oai", params=asked | {"identifier": self.rows[-1]["ark"]})
        record = etree.fromstring(reply.content)
        for element, texts in expected.items():
            found = record.iter(f"{{http://purl.org/dc/elements/1.1/}}{element}")
            assert [x.text for x in found] == texts

    def check_titles(self, expected):
        assert sorted(row["what"] for row in self.rows) == sorted(expected)

    def check_rows(self, expected):
        self.check_titles([row["title"] for row in expected])
        names = {row["pi"]: row["what"] for row in self.rows}
        for wanted in expected:
            row = self.titled[wanted["title"]]
            [parent] = row["under"]
            found = {"title": row["what"], "creator": row["who"], "date": row["when"]}
            assert wanted.items() <= (found | {"under": names.get(parent)}).items()


@pytest.mark.parametrize("name", EXPECTED)
def test_an_input_gives_its_result(resolver, request, name):
    path, expected = outside("descriptions") / name, EXPECTED[name]
    done = resolver.cli("ingest", path, *["--table"] * ("--table" in expected["try"]))
    stored = Stored(resolver, done.stdout.strip(), request)
    checks = expected.keys() - FOR_PEOPLE
    assert checks
    for key in sorted(checks):
        getattr(stored, f"check_{key}")(expected[key])
