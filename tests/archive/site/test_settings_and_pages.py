"""What an administrator may set of the site, and what is refused."""

import pytest

from arke.ark.target import is_host
from tests.support.closure import file_of, unique
from tests.support.pictures import another, plain
from tests.support.server import invalid, refused

SITE_PI = "0000000000000000000000S1TE"
DRAFT, CLOSED = {"level": "hidden"}, {"level": "closed"}
SVG = '<svg xmlns="http://www.w3.org/2000/svg" {}>{}</svg>'


@pytest.fixture(scope="module")
def site(module_rig):
    api = module_rig.store()
    api.key = api.cli_json("key", "create")["key"]
    return api.start()


def patch(api, **members):
    return api.request("PATCH", "/site", json=members)


def put(api, slug, title="Visit", body="", **more):
    return api.request("PUT", f"/site/pages/{slug}", json={"title": title, "body": body, **more})


def test_what_is_not_sent_stays_and_null_clears(site):
    default, logo = site.read("/site"), site.upload(picture := another())
    sent = {"about": "Maps.", "contact": "Ask\nus", "logo": logo, "featured": [site.create()["pi"]]}
    now = patch(site, **sent, accent="#1A5C8A", languages=["FR", "pt-br", "fr"]).json()
    assert now == default | sent | {"accent": "#1a5c8a", "languages": ["fr", "pt-BR"]}
    shown = site.get("/site/logo", key="")
    assert (shown.content, shown.headers["Content-Type"]) == (picture, "image/png")

    names = {"name": "Port", "naan": "99999"}
    assert patch(site, **names).json() == now | names | {"former_naans": ["12345"]}
    head = site.read("/head")
    assert patch(site, **sent).ok and site.read("/head") == head

    members = [*sent, "accent", "languages"]
    cleared = patch(site, **dict.fromkeys(members), name=None).json()
    assert [cleared[x] for x in members] == [default[x] for x in members]
    assert (cleared["name"], cleared["languages"]) == ("Port", ["en"])
    refused(site.get("/site/logo"), 404, "NOT_FOUND")


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"accent": "red;}"}, "a colour"),
        ({"languages": ["../fr"]}, "a language tag"),
        ({"featured": [SITE_PI]}, "not a published collection"),
        ({"contact": "x" * 5000}, "contact"),
        ({"public_url": "archive.example.org"}, "a scheme and a host"),
        ({"public_url": "https://example.org/arke"}, "ARKE_PUBLIC_URL"),
        ({"public_url": 'https://a.example"><b>'}, "not a host's name"),
    ],
)
def test_a_bad_member_is_refused_with_all_the_others(site, members, words):
    invalid(patch(site, about="Never stored", **members), words)
    assert site.read("/site")["about"] != "Never stored"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Not a picture", "A logo must be a PNG"),
        ("<html/>", "A logo must be a PNG"),
        (SVG.format("", "<script>1</script>"), "<script>"),
        (SVG.format('onload="1"', ""), "onload"),
        (SVG.format("", '<a href="javascript:1"/>'), "a link"),
        ('<!DOCTYPE svg [<!ENTITY a "b">]>' + SVG.format("", ""), "entity declarations"),
    ],
)
def test_a_logo_is_a_picture_with_no_script(site, text, words):
    invalid(patch(site, logo=site.upload(text.encode())), words)


def test_a_plain_svg_is_served_in_a_sandbox_and_a_large_logo_is_refused(site):
    assert patch(site, logo=site.upload(SVG.format("", '<use href="#a"/>').encode())).ok
    headers = site.get("/site/logo", key="").headers
    assert headers["Content-Type"] == "image/svg+xml"
    assert headers["Content-Security-Policy"].startswith("sandbox;")
    assert patch(site, logo=site.upload(another() + bytes(1 << 20))).status_code == 413


def test_a_closed_file_cannot_be_the_logo(site):
    closed = site.create({"a": (picture := another())}, access=CLOSED)
    cid = site.read(f"/entities/{closed['pi']}")["components"]["a"]
    refused(patch(site, logo=cid), 409, "CONFLICT", "keeps this file from the public")
    assert site.get(f"/ipfs/{cid}", key="").content != picture


def test_a_hidden_collection_is_never_shown_as_featured(site):
    invalid(patch(site, featured=[site.create(access=DRAFT)["pi"]]), "not a published")
    shown, later_hidden = (site.create()["pi"] for _ in range(2))
    assert patch(site, featured=[later_hidden, shown]).ok
    site.cli("unpublish", later_hidden)
    assert site.get("/site", key="").json()["featured"] == [shown]
    assert later_hidden not in site.get("/events", key="").text
    assert patch(site, featured=[shown, later_hidden]).json()["featured"] == [shown, later_hidden]


def test_a_page_has_history_and_no_update_is_lost(site):
    first = put(site, "visit", " How  to\nvisit ", "One", expect_cid=None).json()
    assert (first["title"], first["body"]) == ("How to visit", "One")
    assert put(site, "visit", "How to visit", "One").json() == first
    refused(put(site, "visit", body="Two", expect_cid=None), 409, "CONFLICT", "exists already")
    second = put(site, "visit", body="Two", expect_cid=first["cid"]).json()
    refused(put(site, "visit", body="3", expect_cid=first["cid"]), 409, "CONFLICT", "has changed")
    stale = site.request("DELETE", f"/site/pages/visit?expect_cid={first['cid']}")
    refused(stale, 409, "CONFLICT", "has changed")
    assert site.get("/site/pages/visit", key="").json() == second
    listed = {"slug": "visit", "title": "Visit", "cid": second["cid"]}
    assert site.read("/site/pages") == {"pages": [listed]}

    assert site.ok("DELETE", "/site/pages/visit") == {"pages": []}
    for method in ("GET", "DELETE"):
        refused(site.request(method, "/site/pages/visit"), 404, "NOT_FOUND", "no page")
    assert site.read("/site/pages/visit", ver=first["ver"]) == first
    events = site.read("/site/history", of="page-visit")["items"]
    assert [x["cid"] for x in events] == [None, second["cid"], first["cid"]]
    assert site.read("/site/history", of="page-visit", before=second["ver"])["items"] == events[2:]


def test_pages_have_limits(site):
    invalid(put(site, "Visit.html"), "slug")
    invalid(put(site, "visit", " "), "needs a title")
    invalid(put(site, "visit", "x" * 201), "200 characters")
    invalid(put(site, "visit", body="x" * 70_000), "65,536 bytes")


@pytest.mark.extended
def test_a_site_has_at_most_fifty_pages(rig):
    api = rig.server()
    assert all(put(api, f"p{n}").ok for n in range(50))
    assert put(api, "more").status_code == 413
    assert put(api, "p0", body="Changed").ok


def test_no_write_to_an_entity_reaches_the_sites_files(site):
    assert patch(site, contact="The desk").ok
    components = {"contact": site.upload(b"Another")}
    for fields in ({"pi": SITE_PI}, {"children_pi": [SITE_PI], "access": DRAFT, "hand_down": True}):
        invalid(site.post("/entities", {"components": components, **fields}), "reserved")
    tip = site.tip_on_node(SITE_PI)
    for path, body in (("versions", {"expect_tip": tip}), ("destroy", {"dry_run": True})):
        body |= {"components": components} if path == "versions" else {}
        refused(site.post(f"/entities/{SITE_PI}/{path}", body), 404, "NOT_FOUND")
    assert site.get("/site", key="").json()["contact"] == "The desk"


def test_a_public_address_needs_a_host_that_can_exist():
    good = "localhost", "a-b.example.org:8443", "bücher.example", "[::1]:80", "192.0.2.1", "a_b.c."
    bad = "$host", "a.example;x", "a..b", "-a.b", "a.b:", "1.2.3.999", "[1]", "é;.b", "x" * 64
    assert [host for host in good + bad if is_host(host)] == list(good)


@pytest.mark.parametrize("kind", [".png", ".jpg", ".gif", ".webp"])
def test_a_logo_must_decode(site, kind):
    picture = plain((1, 2, 3), 300, 200).write_to_buffer(kind)
    for cut in (40, len(picture) * 3 // 4):
        invalid(patch(site, logo=site.upload(picture[:cut])), "cannot be the logo, because")
    assert patch(site, logo=site.upload(picture)).ok


def test_a_page_names_only_files_that_a_public_item_has(site):
    loose = site.upload(unique())
    shut, draft, shown = (
        file_of(site, site.create({"a": unique()}, **fields), "a")
        for fields in ({"access": CLOSED}, {"access": DRAFT}, {})
    )
    for cid in (loose, shut, draft, "nonsense"):
        for body in (f"![a](/ipfs/{cid})", f"[a]\n\n[a]: /cat/{cid}?filename=a"):
            invalid(put(site, "room", body=body), f"{cid}, which no public item has")
    body = f"![a](/thumbnails/{shown}) `![a](/ipfs/{loose})` [a](https://example.org/ipfs/{loose})"
    assert put(site, "room", body=body).ok
    site.ok("DELETE", "/site/pages/room")
