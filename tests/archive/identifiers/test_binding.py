from itertools import count
from urllib.parse import quote

import pytest

from tests.support.parts import outside
from tests.support.server import invalid, refused

URL = "https://example.org/v"
_numbers = count()


@pytest.fixture
def ark():
    return f"ark:99999/fk4b7m{next(_numbers)}z"


def send(api, method, ark, **fields):
    return api.request(method, f"/api/v1/arks/{ark}", json=fields)


def test_every_spelling_is_one_record_with_one_history(resolver):
    spellings = [
        "https://id.example.org/ark:/99999/fk4b7m25",
        "ARK:/99999/fk4-b7m25.",
        quote("ark:/99999/fk4b7m25", safe=""),
    ]
    statuses = [
        send(resolver, "PUT", ark, url=f"{URL}{n}").status_code for n, ark in enumerate(spellings)
    ]
    assert statuses == [201, 200, 200]
    assert {resolver.location(ark) for ark in spellings[1:]} == {f"{URL}2"}
    send(resolver, "PUT", spellings[0], url=f"{URL}2")
    history = resolver.read("/api/v1/arks/ark:99999/fk4b7m25")["history"]
    assert [state["url"] for state in history] == [f"{URL}{n}" for n in range(3)]
    assert len(resolver.read("/api/v1/arks", prefix="ark:/99999/fk4-b7m25")["arks"]) == 1


def test_real_arks_of_other_naans_resolve_to_their_exact_targets(api):
    rows = [line.split("\t") for line in outside("arks/ezid-targets.tsv").read_text().splitlines()]
    targets = {ark: url for ark, url in rows if ark.startswith("ark:")}
    for ark, url in targets.items():
        api.bind(ark, url=url)
    assert {ark: api.location(ark) for ark in targets} == targets
    listed, cursor = [], ""
    while cursor is not None:
        page = api.read("/api/v1/arks", limit=20, cursor=cursor)
        listed, cursor = listed + [item["ark"] for item in page["arks"]], page["next_cursor"]
    assert listed == sorted(ark.replace(":/", ":") for ark in targets)


@pytest.mark.parametrize(
    "url",
    [
        "https://example.org/view?m=https%3A%2F%2Fexample.net%2Fm",
        "HTTP://Example.org:80/a/../%7e|",
        "https://example.org/é",
    ],
)
def test_location_is_the_target_byte_for_byte_but_for_what_a_uri_cannot_hold(resolver, ark, url):
    resolver.bind(ark, url=url)
    assert resolver.location(ark) == url.replace("|", "%7C").replace("é", "%C3%A9")


@pytest.mark.parametrize(
    "url",
    [
        "javascript:alert(1)",
        f"{URL}\r\nSet-Cookie: a",
        "//example.org",
        "https://",
        "https://a:x/",
        URL + "x" * 2048,
    ],
)
def test_an_unsafe_target_is_refused(resolver, ark, url):
    invalid(send(resolver, "PUT", ark, url=url), "url", "target")


def test_the_longest_bound_prefix_wins_and_the_rest_is_passed_on(resolver, ark):
    resolver.bind(ark, url=f"{URL}#top")
    resolver.bind(f"{ark}/part-1", url="https://example.net/one")
    assert resolver.location(f"{ark}/row-17.csv?page=2") == f"{URL}/row-17.csv?page=2#top"
    assert resolver.location(f"{ark}/part1/a-b") == "https://example.net/one/a-b"
    assert resolver.location(f"{ark}/part12") == f"{URL}/part12#top"
    refused(resolver.get(f"/{ark}x"), 404, "NOT_FOUND")


def test_updating_beneath_a_binding_names_that_binding(resolver, ark):
    resolver.bind(ark, url=URL)
    refused(send(resolver, "PATCH", f"{ark}/pdf", url=URL), 404, "NOT_FOUND", f"beneath {ark}")
    invalid(send(resolver, "PUT", "ark:/99999/cbark:/99999/cb12345678k", url=URL), "'ark:'")
    for name in (f"{ark},", "ark:99999/servicestatus"):
        invalid(send(resolver, "PUT", name, url=URL), "cannot be bound")


def test_a_withdrawn_ark_leaves_a_tombstone_over_all_beneath_it(resolver, ark):
    resolver.bind(ark, url=URL, what="A map")
    resolver.bind(f"{ark}/p1", url=URL)
    send(resolver, "PATCH", ark, status="withdrawn", reason="Rights")
    for path in ("", "/p1", ".v1"):
        assert refused(resolver.get(f"/{ark}{path}"), 410, "WITHDRAWN", "Rights")["what"] == "A map"
    assert "what: A map" in resolver.get(f"/{ark}?info").text
    assert {ark, f"{ark}/p1"}.isdisjoint(resolver.read("/api/v1/find", url=URL)["arks"])
    for path, fields in (
        ("/p2", {"url": URL}),
        ("", {"url": f"{URL}2"}),
        ("", {"status": "reserved"}),
    ):
        refused(send(resolver, "PUT", ark + path, **fields), 409, "CONFLICT")
    assert send(resolver, "PATCH", ark, status="public").json()["reason"] is None
    assert resolver.location(ark) == URL


def test_an_entitys_ark_never_moves_and_owns_what_is_beneath_it(resolver, ark):
    entity = resolver.create()
    for path, fields in (
        ("", {"url": URL}),
        ("", {"pi": resolver.create()["pi"]}),
        ("", {"pi": None}),
        ("", {"status": "reserved"}),
        ("/a", {"url": URL}),
    ):
        refused(send(resolver, "PUT", entity["ark"] + path, **fields), 409, "CONFLICT")
    resolver.bind(f"{ark}/a", url=URL)
    refused(send(resolver, "PUT", ark, pi=entity["pi"]), 409, "CONFLICT", f"{ark}/a")
    invalid(send(resolver, "PUT", ark, pi=entity["pi"], url=URL), "one of them")


def test_an_imported_ark_can_name_an_entity_and_become_its_primary(resolver):
    entity, old = resolver.create(), "ark:13030/old1"
    resolver.bind(old, pi=entity["pi"])
    assert resolver.read("/api/v1/find", pi=entity["pi"])["arks"] == [entity["ark"], old]
    assert resolver.follow(f"{old}.v1/a").content == b"a"
    resolver.ok("PATCH", f"/entities/{entity['pi']}/ark", {"ark": old})
    assert resolver.follow(entity["ark"]).json()["ark"] == old


def test_a_near_miss_gets_a_hint_and_never_a_guess(resolver):
    [ark] = resolver.mint(url=URL)
    for miss in (ark.upper(), f"{ark},", f"{ark})."):
        assert refused(resolver.get(f"/{miss}"), 404, "NOT_FOUND")["hint"] == ark
    refused(
        resolver.get(f"/{ark[:-1]}{'c' if ark[-1] == 'b' else 'b'}"),
        404,
        "NOT_FOUND",
        "check character",
    )


@pytest.mark.parametrize("inflection", ["?info", "??", "?"])
def test_users_text_stays_one_field_in_erc(resolver, ark, inflection):
    title = "Maps: 50% scale\nwho: nobody"
    resolver.bind(ark, url=URL, what=title, when="1902")
    status, headers, text = resolver.raw_get(f"/{ark}{inflection}")
    assert all(text.splitlines()), "a blank line ends a record"
    thing, support = text.split("\nerc-support:\n")
    assert (
        thing
        == f"erc:\nwho: (:unkn)\nwhat: Maps: 50%25 scale%0Awho: nobody\nwhen: 1902\nwhere: {resolver.url}/{ark}"
    )
    assert [line.split(":")[0] for line in support.splitlines()] == [
        "who",
        "what",
        "when",
        "where",
    ]
    assert support.endswith(f"where: {resolver.url}/ark:99999/\n")
    assert (status, headers["THUMP-Status"], headers.get_content_type()) == (
        200,
        "0.6 200 OK",
        "text/plain",
    )
    assert headers["Link"] == f'<{resolver.url}/{ark}>; rel="describes"'
    about = resolver.get(f"/{ark}?json", headers={"Accept": "text/html"}).json()
    assert (about["type"], about["what"], about["url"]) == ("url", title, URL)


def test_in_a_bulk_bind_each_item_fails_by_itself(resolver, ark):
    items = [
        {"ark": ark, "url": URL, "who": "A"},
        {"ark": "doi:1"},
        {"ark": ark, "url": "x"},
        {"ark": ark, "url": URL},
        {"ark": ark, "what": "B"},
    ]
    results = resolver.ok("POST", "/api/v1/arks", {"arks": items})["results"]
    assert [item["outcome"] for item in results] == [
        "created",
        "failed",
        "failed",
        "unchanged",
        "updated",
    ]
    assert resolver.read(f"/api/v1/arks/{ark}")["who"] == "A"


def test_other_naans_can_be_forwarded(rig):
    api = rig.server(ARKE_FORWARD_URL="https://resolver.example.org/")
    assert (
        api.location("ark:/54321/x6/a-b?info")
        == "https://resolver.example.org/ark:54321/x6/a-b?info"
    )
    assert api.get("/.well-known/ark").text.strip() == "/"


def test_resolving_goes_on_while_kubo_is_down(rig):
    api = rig.server("kubo")
    entity, [ark] = api.create({"metadata": {"title": "T"}, "_files": {}}), api.mint(url=URL)
    api.kubo.kill()
    assert api.location(ark) == URL
    assert "/ipfs/" in api.location(f"{entity['ark']}.v1/metadata")
    assert "what: T\n" in api.get(f"/{entity['ark']}?info").text
    refused(api.post("/api/v1/mint", {}), 503, "IPFS_ERROR")


def test_with_expect_ts_a_binding_changes_only_if_it_is_the_one_that_was_seen(resolver):
    def outcome(url, ts):
        body = {"arks": [{"ark": "ark:13030/seen1", "url": url}], "expect_ts": ts}
        return resolver.ok("POST", "/api/v1/arks", body)["results"][0]["outcome"]

    first, second = "https://example.org/1", "https://example.org/2"
    assert [outcome(url, "") for url in (first, first, second)] == [
        "created",
        "unchanged",
        "failed",
    ]
    assert resolver.location("ark:13030/seen1") == first
    ts = resolver.read("/api/v1/arks/ark:13030/seen1")["ts"]
    assert [outcome(url, ts) for url in (second, second, first)] == [
        "updated",
        "unchanged",
        "failed",
    ]
