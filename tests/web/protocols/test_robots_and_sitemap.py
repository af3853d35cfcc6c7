from urllib.robotparser import RobotFileParser

from lxml import etree, html
from protego import Protego

from tests.support import parted
from tests.support.closure import set_access
from tests.support.damage import run_sql
from tests.support.exhibition import HOSTILE
from tests.support.searching import described

SITEMAP = "{http://www.sitemaps.org/schemas/sitemap/0.9}"


def listed(api, path, kind="urlset"):
    root = etree.fromstring(api.get(path).content)
    assert root.tag == SITEMAP + kind
    return {entry.findtext(f"{SITEMAP}loc"): entry.findtext(f"{SITEMAP}lastmod") for entry in root}


def tags(api, entity):
    found = html.fromstring(api.get(f"/view/{entity['pi']}").text).iterfind("head/meta[@name]")
    return [(x.get("name")[9:], x.get("content")) for x in found if "citation_" in x.get("name")]


def test_a_crawler_is_led_to_each_public_page_and_kept_from_endless_ones(fresh):
    whole, _, rows = parted.table(fresh, "Sheet", 3, 2)
    set_access(fresh, {"pi": rows[0]}, "hidden")
    set_access(fresh, {"pi": rows[1]}, "closed")
    fresh.ok("PATCH", f"/api/v1/arks/{described(fresh, 'Gone')['ark']}", {"status": "withdrawn"})
    (reader := RobotFileParser(f"{fresh.url}/robots.txt")).read()
    [address] = reader.site_maps()
    pages = listed(fresh, address)
    assert [*pages] == [
        fresh.url + "/",
        *(f"{fresh.url}/view/{x}" for x in [*rows[1:], whole["pi"]]),
    ]
    assert [*pages.values()][-1] == fresh.read(f"/entities/{whole['pi']}")["ts"][:19] + "Z"
    rules, view = Protego.parse(fresh.get("/robots.txt").text), f"/view/{whole['pi']}"
    for page in [*pages, f"{fresh.url}/{whole['ark']}", f"{fresh.url}/oai?verb=Identify"]:
        assert rules.can_fetch(page, "bot") and fresh.get(page).status_code in (200, 302)
    for path in ("/search?q=a&year_from=1", f"{view}/changes?older=1", "/curate/new"):
        assert not rules.can_fetch(fresh.url + path, "bot")


def test_past_fifty_thousand_pages_the_sitemap_is_an_index(rig):
    """Rows are copied in the catalog, since 50,000 writes would take a minute."""
    api = rig.server()
    first = described(api, "First")

    def copy(start, end):
        run_sql(
            api.data / "catalog.sqlite",
            "WITH RECURSIVE c (n) AS (SELECT ? UNION ALL SELECT n + 2 FROM c WHERE n + 2 < ?)"
            " INSERT INTO entities (id, pi, org, version, top, children_count)"
            " SELECT n, printf('%026d', n), org, version, 1, 0 FROM c, entities WHERE pi = ?",
            *(start, end, first["pi"]),
        )

    api.stop()
    copy(100, 100 + 2 * 49_998)
    api.start()
    assert len(listed(api, "/sitemap.xml")) == 50_000
    copy(250_000, 250_001)
    parts = listed(api, "/sitemap.xml", "sitemapindex")
    assert [*parts] == [f"{api.url}/sitemap-{n}.xml" for n in (1, 2, 3, 6)]
    pages = [page for part in parts for page in listed(api, part)]
    assert len(pages) == len(set(pages)) == 50_001
    assert api.get("/sitemap-4.xml").status_code == 404


def test_a_page_has_the_tags_that_zotero_and_scholar_read(api):
    fields = {"creator": ["Ames, Ann", HOSTILE], "date": "1902-05-01", "description": "On tides"}
    paper = described(api, HOSTILE, fields, {"a paper.pdf": b"%PDF-1.4 tides", "b.txt": b"b"})
    found = tags(api, paper)
    assert found[:-1] == [
        ("title", HOSTILE),
        ("author", "Ames, Ann"),
        ("author", HOSTILE),
        ("publication_date", "1902/05/01"),
        ("publisher", api.read("/orgs/default")["name"]),
        ("abstract", "On tides"),
        ("public_url", f"{api.url}/{paper['ark']}.v1"),
    ]
    assert api.get(dict(found)["pdf_url"]).content == b"%PDF-1.4 tides"
    assert (
        dict(tags(api, described(api, "Old", {"date": "c.1851-2"})))["publication_date"] == "1851"
    )
    fields = {"dc.publisher[en]": "Port Press", "dc.description.abstract": "On quays"}
    own = dict(tags(api, described(api, "Book", fields)))
    assert (own["publisher"], own["abstract"]) == ("Port Press", "On quays")
    api.key = api.cli("key", "create").stdout.strip()
    set_access(api, paper, "closed")
    api.key = None
    assert tags(api, paper) == found[:-1]
