"""Finding and listing the ARKs of things kept elsewhere."""

import re
import shutil

import pytest

from tests.support.closure import with_keys
from tests.support.exhibition import HOSTILE
from tests.support.searching import search

URL = "https://example.org/chart"


@pytest.fixture(scope="module")
def api(api):
    return with_keys(api)


def found(api, words, **query):
    return [hit["ark"] for hit in search(api, words, key="", **query).get("arks", [])]


def listed(api, query="", key=""):
    cookie = api.cookie(key)
    page = api.get(f"/arks?{query}", key="", headers={"Accept": "text/html", **cookie})
    assert page.ok, page.text
    return page.text


def test_search_finds_an_ark_of_a_url_as_it_is_now(api):
    [ark] = api.mint(url=URL, what="Chart of Ørsted Sound", who="Cook", when="1770")
    assert search(api, "orsted coo", key="")["arks"] == [
        {
            "ark": ark,
            "url": URL,
            "title": "Chart of Ørsted Sound",
            "creator": "Cook",
            "date": "1770",
        }
    ]
    assert found(api, "orsted -cook") == found(api, "-x") == found(api, "orsted", kind="pdf") == []
    assert f'href="/{ark}"' in api.get("/search?q=orsted", key="").text
    api.ok("PATCH", f"/api/v1/arks/{ark}", {"what": None, "elements": {"dc.title": "Atlas"}})
    assert (found(api, "orsted"), found(api, "atlas")) == ([], [ark])
    beneath = api.bind(f"{ark}/plate", url=URL, what="Atlas, a plate")["ark"]
    api.ok("PATCH", f"/api/v1/arks/{ark}", {"status": "withdrawn"})
    assert found(api, "atlas") == []
    api.ok("PATCH", f"/api/v1/arks/{ark}", {"status": "public"})
    assert found(api, "atlas") == [ark, beneath]


def test_neither_a_reserved_ark_nor_one_of_a_draft_is_found(api):
    [reserved], [moved] = api.mint(what="Petrel"), api.mint(url=URL, what="Petrel")
    assert found(api, "petrel") == [moved]
    api.bind(moved, pi=api.create(access={"level": "hidden"})["pi"], what="Petrel")
    assert found(api, "petrel") == []
    assert "Petrel" not in listed(api) and reserved in listed(api, "q=petrel", api.ours)


@pytest.mark.extended
def test_a_page_lists_them_all_also_from_an_index_that_is_built_again(api):
    arks = api.mint(count=70, url=URL, what=f"Gannet {HOSTILE}")
    for _ in ("as it was written", "anew"):
        search(api)
        pages = [listed(api, f"q=gannet&page={page}") for page in (1, 2)]
        assert re.findall('href="/(ark:12345/[^"]+)"', "".join(pages)) == arks[::-1]
        assert 'rel="next"' in pages[0] and HOSTILE not in pages[0]
        api.stop()
        shutil.rmtree(api.data / "search")
        api.start()
