"""An entity's ARK: versions, components and records, in the forms of Underlay and of Knora."""

import base64
import json
import re

import pytest
from ulid import ULID

from arke.ipld.cid import Cid
from tests.support.server import invalid, refused

PEOPLE = [
    {"id": "author-001", "home": "https://example.org/1"},
    {"id": "a.b/c", "home": "https://example.org/2"},
    {"id": "3", "home": "javascript:x"},
]
RECORD_FILES = {
    "array": json.dumps(PEOPLE),
    "object": json.dumps({person["id"]: {"home": person["home"]} for person in PEOPLE}),
    "lines": "\n".join(map(json.dumps, PEOPLE)),
    "table": "\ufeffID;Home\r\n" + "".join(f"{p['id']};{p['home']}\r\n" for p in PEOPLE),
}


def test_a_variant_picks_a_version_before_or_after_the_path(resolver):
    first = resolver.create({"page": b"1"})
    resolver.append(first, {"page": b"2"})
    ark, stamp = (
        first["ark"],
        re.sub("[-:.Z]", "", resolver.follow(f"{first['ark']}.v1").json()["ts"]),
    )
    assert re.fullmatch("ark:99999/rkb[0-9][b-z][0-9b-z]{8}", ark)
    for variant in ("v1", first["tip"], f"{stamp}Z", f"{stamp}999999Z"):
        assert resolver.follow(f"{ark}.{variant}").json()["ver"] == 1
        assert resolver.follow(f"{ark}.{variant}/page").content == b"1"
        assert resolver.follow(f"{ark}/page.{variant}").content == b"1"
    assert resolver.follow(f"{ark}/page.29990101T000000Z").content == b"2"
    for rest in (
        ".v3",
        ".v0",
        ".pdf",
        ".19990101T000000Z",
        f".{resolver.create()['tip']}",
        "/none",
        "/page/1",
    ):
        refused(resolver.get(f"/{ark}{rest}"), 404, "NOT_FOUND")
    for rest in (".v1.v2", ".20251399T000000Z"):
        invalid(resolver.get(f"/{ark}{rest}"))


def test_a_component_is_found_by_its_label_and_keeps_its_file_name(resolver):
    names = {"a-b": {"name": "letter #4 (1902?).pdf"}}
    ark = resolver.create({"a-b": b"1", "ab": b"2", "c-d": b"3", "é 100%": b"4", "_files": names})[
        "ark"
    ]
    labels = ("a-b", "ab", "cd", "%C3%A9%20100%25")
    assert [resolver.follow(f"{ark}/{label}").content for label in labels] == [
        b"1",
        b"2",
        b"3",
        b"4",
    ]
    assert resolver.location(f"{ark}/a-b").endswith("?filename=letter%20%234%20%281902%3F%29.pdf")
    refused(resolver.get(f"/{ark}/a--b"), 404, "NOT_FOUND")
    assert resolver.follow(f"{resolver.create({'a': b'a', '_files': b'[oops'})['ark']}/a").ok


def test_files_and_manifests_go_to_the_configured_gateway(rig):
    api = rig.store(
        ARKE_GATEWAY_URL="https://gw.example.org/",
        ARKE_PUBLIC_URL="https://id.example.org",
        ARKE_ADMIN_KEY="k",
    )
    api.key = "k"
    entity = api.start().create()
    assert entity["ark_url"] == f"https://id.example.org/{entity['ark']}"
    assert api.location(f"{entity['ark']}/a") == f"https://gw.example.org/ipfs/{Cid.of(b'a')}"
    location = api.location(entity["ark"], headers={"Accept": "application/vnd.ipld.car"})
    assert location == f"https://gw.example.org/ipfs/{entity['tip']}?format=car"


def test_an_ark_can_be_given_a_custom_url_and_be_switched_off(resolver):
    entity = resolver.create()
    ark, path = entity["ark"], f"/entities/{entity['pi']}"
    settings = resolver.ok("PATCH", f"{path}/ark", {"custom_url": "https://example.org/c"})
    assert settings == {
        "enabled": True,
        "custom_url": "https://example.org/c",
        "ark": ark,
        "ark_url": entity["ark_url"],
        "shoulder": ark[10:14],
    }
    assert (resolver.location(ark), resolver.follow(f"{ark}.v1").json()["ver"]) == (
        "https://example.org/c",
        1,
    )
    resolver.ok("PATCH", f"{path}/ark", {"enabled": False})
    refused(resolver.get(f"/{ark}/a"), 404, "NOT_FOUND")
    assert "ark" not in resolver.read(path)
    assert resolver.read("/api/ark/resolve", path=ark)["type"] == "not_found"
    resolver.ok("PATCH", f"{path}/ark", {"enabled": True, "custom_url": None})
    assert resolver.location(ark) == resolver.url + path
    assert resolver.read(f"{path}/versions")["items"][0]["ark"] == f"{ark}.v1"


@pytest.mark.parametrize("form", RECORD_FILES)
def test_records_have_arks_once_their_type_names_a_url_field(resolver, form):
    entity = resolver.create({"Person": RECORD_FILES[form].encode()})
    ark, path = entity["ark"], f"/entities/{entity['pi']}"
    refused(resolver.get(f"/{ark}/Person/author-001"), 404, "NOT_FOUND")
    kind = {"record_type": "Person", "redirect_url_field": "home"}
    assert resolver.ok("PATCH", f"{path}/ark/record-types", kind) == [kind]
    page = resolver.read(f"{path}/records/Person", limit=2)
    assert [record["ark"] for record in page["records"]] == [
        f"{ark}/Person/author-001",
        f"{ark}/Person/a%2Eb%2Fc",
    ]
    assert [resolver.location(r["ark"]) for r in page["records"]] == [p["home"] for p in PEOPLE[:2]]
    assert [
        r["url"]
        for r in resolver.read(f"{path}/records/Person", cursor=page["next_cursor"])["records"]
    ] == [None]
    refused(resolver.get(f"/{ark}/Person/3"), 404, "NOT_FOUND", "no http")
    resolver.append(entity, {"Person": [{"id": "author-001", "home": "https://example.org/new"}]})
    assert resolver.location(f"{ark}/Person/author-001") == "https://example.org/new"
    assert resolver.location(f"{ark}.v1/Person/author-001") == "https://example.org/1"
    assert (
        resolver.ok("PATCH", f"{path}/ark/record-types", kind | {"redirect_url_field": None}) == []
    )


def test_each_kind_of_ark_describes_itself(resolver):
    entity = resolver.create(
        {"metadata": {"Title": "Letters", "creator": "Harbour Board"}, "Person": PEOPLE}
    )
    resolver.ok(
        "PATCH",
        f"/entities/{entity['pi']}/ark/record-types",
        {"record_type": "Person", "redirect_url_field": "home"},
    )
    for rest, kind, what in [
        ("", "entity", "Letters"),
        (".v1", "version", "Letters v1"),
        ("/Person", "component", "Person in Letters"),
        ("/Person/author-001", "record", "Person author-001 in Letters"),
    ]:
        ark = entity["ark"] + rest
        about = resolver.read(f"/{ark}?json")
        assert (about["type"], about["ark"]) == (kind, ark)
        erc = f"erc:\nwho: Harbour Board\nwhat: {what}\nwhen: {about['ts'][:10].replace('-', '')}\nwhere: {resolver.url}/{ark}\n"
        assert resolver.get(f"/{ark}?info").text.startswith(erc)
        for path in (ark, ark.removeprefix("ark:")):
            looked_up = resolver.read("/api/ark/resolve", path=path)
            assert (looked_up["type"], looked_up["url"], looked_up["metadata"]["type"]) == (
                "redirect",
                resolver.location(ark),
                kind,
            )
    assert about["data"] == PEOPLE[0]


def test_an_organization_has_a_shoulder_a_policy_and_perhaps_its_own_naan(rig):
    api = rig.server(ARKE_SHOULDER_PREFIX="ul")
    assert "never reissued" in api.get("/ark:12345/").text
    org = api.ok("POST", "/orgs", {"slug": "maps", "name": "Map Room"})
    assert re.fullmatch("ulc[0-9]", org["shoulder"])
    old = api.create(org="maps")
    api.ok("PATCH", "/orgs/maps", {"naan": "54321", "policy": "Ours."})
    new = api.create(org="maps")
    assert (old["ark"][:14], new["ark"][:14]) == (
        f"ark:12345/{org['shoulder']}",
        f"ark:54321/{org['shoulder']}",
    )
    assert api.get("/ark:54321/").text == "Ours."
    assert "who: Map Room" in api.get(f"/{new['ark']}?info").text
    api.ok("PATCH", "/orgs/maps", {"naan": None})
    assert [api.follow(entity["ark"]).json()["pi"] for entity in (old, new)] == [
        old["pi"],
        new["pi"],
    ]
    assert [item["slug"] for item in api.read("/orgs")["orgs"]] == ["default", "maps"]
    for body in (
        {"slug": "maps"},
        {"slug": "b", "code": org["code"]},
        {"slug": "b", "shoulder": org["shoulder"]},
    ):
        refused(api.post("/orgs", body), 409, "CONFLICT")


def test_the_knora_form(rig):
    api, resource = rig.server(ARKE_NAAN="72163"), "ark:/72163/1/0001/0C=0L1kORryKzJAJxxRyRQY"
    api.ok("POST", "/orgs", {"slug": "anything", "code": "0001"})
    pi = str(ULID.from_bytes(base64.urlsafe_b64decode("0C-0L1kORryKzJAJxxRyRQ==")))
    entity = api.create({"text": b"old"}, pi=pi, org="anything")
    api.append(entity, {"text": b"new"})
    assert api.read(f"/{entity['ark']}?json")["knora_ark"] == resource
    assert api.follow(resource).json()["pi"] == pi
    assert (api.location("ark:/72163/1"), api.follow("ark:/72163/1/0001").json()["slug"]) == (
        f"{api.url}/",
        "anything",
    )
    value = api.read(f"/{entity['ark']}.v1/text?json")["knora_ark"]
    assert (api.follow(value).content, api.follow(value.partition(".")[0]).content) == (
        b"old",
        b"new",
    )
    foreign_value = f"{resource}/4OOf3qJUTnCDXlPNnygSzQX"
    for absent in (
        f"{resource}.20180528T155203897Z",
        foreign_value,
        resource.replace("0001", "0000"),
        "ark:/72163/1/00ff",
    ):
        refused(api.get(f"/{absent}"), 404, "NOT_FOUND")
    invalid(api.get(f"/{resource[:-1]}Z"), "check digit")
    invalid(api.get(f"/{resource.replace('/1/', '/2/')}"), "version 2")
    api.bind(foreign_value, url="https://example.org/value")
    assert (
        api.location(f"{foreign_value}.20180604T085622513Z")
        == "https://example.org/value.20180604T085622513Z"
    )
    assert "knora_ark" not in api.read(f"/{api.create(pi='Z' * 26)['ark']}?json")


def test_a_near_miss_beneath_an_entity_gets_a_hint(resolver):
    ark = resolver.create({"page2_tif": b"1"})["ark"]
    for miss, meant in [
        (".v1,", ".v1"),
        ("/page2_tif)", "/page2_tif"),
        (".v1/page2.tif", ".v1/page2_tif"),
    ]:
        assert refused(resolver.get(f"/{ark}{miss}"), 404, "NOT_FOUND")["hint"] == ark + meant


def test_an_entity_never_takes_a_name_that_is_bound_already(rig):
    pi, elsewhere, api = "1" * 26, rig.server(), rig.server()
    shoulder = elsewhere.ok("POST", "/orgs", {"slug": "maps"})["shoulder"]
    due = elsewhere.create(pi=pi, org="maps")["ark"]
    api.ok("POST", "/orgs", {"slug": "maps", "shoulder": shoulder})
    api.bind(due, url="https://example.org/first")
    assert api.create(pi=pi, org="maps")["ark"] != due
    assert api.location(due) == "https://example.org/first"
