import json
import re

import pytest

from arke.model.dates.reading import read_dates
from arke.model.log.changes import ShownField
from arke.web.pages.entity.citations import Citation
from arke.web.pages.entity.excerpts import of_metadata
from tests.support.searching import search


@pytest.mark.parametrize(
    ("date", "year"),
    [
        *[("c.1851\u20132", "1851"), ("1890s", "1890"), ("?c1805-10", "1805"), ("c. 850", "850")],
        *[("19020501", "1902"), ("1 May 1902", "1902"), ("1825, reprinted 1874", "1825")],
        *[("n.d. [acc. 1998]", None), ("1851, acquired 1998", "1851")],
        *[("date not known", None), ("19th century", None), ("ca. 1350 B.C.", None), (None, None)],
    ],
)
def test_a_citations_year_is_the_works(date, year):
    assert Citation("T", [], read_dates(date or ""), "P", 1, "u").year == year


def test_a_work_without_a_date_is_never_cited_with_the_day_of_storing(resolver):
    made = resolver.create({"metadata": {"title": "Ophelia", "dateText": "date not known"}})
    path, ts = f"/view/{made['pi']}", resolver.read(f"/entities/{made['pi']}")["ts"]
    text = resolver.get(path).text
    cited = [resolver.get(f"{path}/ver:1/citation.{form}").text for form in ("bib", "ris")]
    cited += re.findall('<p class="citation" dir="auto">(.*?) http', text)
    assert [re.findall(rf"\b{ts[:4]}\b|year|PY", citation) for citation in cited] == [[]] * 3
    [linked] = map(json.loads, re.findall(r'ld\+json">(.*?)</script>', text))
    assert [key for key in linked if key.startswith("date")] == ["dateModified"]  # of the version
    undated = resolver.create({"metadata": {"title": "Ophelia"}})
    assert f"when: {ts[:4]}" in resolver.get(f"/{undated['ark']}?info").text


def test_a_page_neither_repeats_nor_loses_a_field(resolver):
    metadata = {
        "dc.title[en]": "Harbour",
        "dc.title[fr]": "Port",
        "creator_1": "Ann",
        "creator_2": [{"@value": "Bo", "@language": "en"}],
        "creator_3": {"name": "Cy", "affiliation": "The Board"},
        "eventTypes": "Creation|Custody",
        "eventDates": "1902|1990",
    }
    text = resolver.get(f"/view/{resolver.create({'metadata': metadata})['pi']}").text
    byline = re.search('<p class="facts lede">(.*?)</p>', text)[1]
    assert re.findall("<bdi>(.*?)</bdi>", byline) == ["Ann; Bo; Cy", "1902"]
    fields = text[text.index('<dl class="fields">') :].partition("</dl>")[0]
    headings = ["Dc.title[fr]", "Creator 3", "Event types", "Event dates"]
    assert re.findall("<dt>(.*?)</dt>", fields) == headings


def test_a_number_is_shown_and_found_as_it_was_written(resolver):
    made = resolver.create({"metadata": b'{"title": 2.50, "accession": 1998.1}'})
    resolver.append(made, {"metadata": b'{"title": 2.50, "accession": 1998.10}'})
    assert ">1998.10<" in resolver.get(f"/view/{made['pi']}").text
    assert ">1998.10<" in resolver.get(f"/view/{made['pi']}/changes?older=1&newer=2").text
    [found] = search(resolver, "1998.10")["results"]
    assert (found["title"], found["snippet"]) == ("2.50", "1998.10")


def test_a_field_can_be_chosen_by_the_name_that_pages_give_it():
    chosen = [ShownField(key="Credit line"), ShownField(key="Tate id", label="Number")]
    shown = of_metadata({"tate_id": 7, "creditLine": "Given", "other": "x"}, chosen)
    assert [field.label for field in shown.fields] == ["Credit line", "Number"]
