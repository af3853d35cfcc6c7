"""What EZID's routes keep, give back and refuse."""

from datetime import datetime
from urllib.parse import quote

import pytest

from arke.ark.elements import MOST_BYTES
from tests.support.ezid import bad, described, mint, send, shoulder_of, update, view
from tests.support.server import refused

URL = "https://example.org/17"
UNKNOWN = (400, "error: bad request - no such identifier")
RECORD = {
    "erc.who": "Lovelace, Ada",
    "erc.what": "Notes: 100% of them\r\non two lines",
    "erc.when": "1843",
    "dc.title": "Σημειώσεις 📜",
    "datacite": '<?xml version="1.0"?>\n<resource>\n\t<size>5%</size>\n</resource>',
    "a:name%": "<script>alert(1)</script>",
    "ERC.Who": "another element",
}


@pytest.fixture(scope="module")
def api(api):
    api.mint()
    return api


def test_every_element_comes_back_and_the_kernel_is_the_bindings_own(api):
    ark = mint(api, RECORD | {"_target": URL, "_profile": "dc", "_export": "NO"})
    binding = api.read(f"/api/v1/arks/{ark}")
    now = str(int(datetime.fromisoformat(binding["ts"]).timestamp()))
    assert view(api, ark) == RECORD | {
        "success": ark,
        "_target": URL,
        "_status": "public",
        "_profile": "dc",
        "_export": "no",
        "_owner": "default",
        "_ownergroup": "default",
        "_created": now,
        "_updated": now,
    }
    assert [binding[f] for f in ("who", "what", "when")] == list(RECORD.values())[:3]
    assert len(binding["history"]) == 1 and api.location(ark) == URL
    assert api.ok("POST", "/api/v1/validate", {"arks": [ark]})["results"][0]["valid"]


def test_an_update_changes_what_it_names_and_an_empty_value_deletes(api):
    ark = mint(api, {"erc.who": "Ada", "erc.when": "1843", "a": "1", "b": "2", "_profile": "dc"})
    update(api, ark, {"erc.who": "", "a": "", "c": "3", "absent": "", "_profile": ""})
    assert described(api, ark) == {"erc.when": "1843", "b": "2", "c": "3"}
    assert view(api, ark)["_profile"] == "erc"
    update(api, ark, {"c": "3"})
    assert len(api.read(f"/api/v1/arks/{ark}")["history"]) == 2


def test_a_put_creates_once_and_updates_only_if_asked(api):
    path, done = "/id/ark:99999/fk4-put", "success: ark:/99999/fk4put"
    assert send(api, "GET", path) == send(api, "POST", path) == send(api, "DELETE", path) == UNKNOWN
    assert send(api, "PUT", f"{path}?update_if_exists=yes", {"a": "1"}) == (201, done)
    for query in ("", "?update_if_exists=no"):
        bad(send(api, "PUT", path + query, {"a": "2"}), "identifier already exists")
    bad(send(api, "PUT", f"{path}?update_if_exist=yes"), "update_if_exist")
    bad(send(api, "PUT", f"{path}?update_if_exists=perhaps"), "'yes' or 'no'")
    assert send(api, "PUT", f"{path}?update_if_exists=YES", {"b": "2"}) == (200, done)
    assert described(api, "ark:/99999/fk4put") == {"a": "1", "b": "2"}


def test_an_identifier_is_unescaped_once_and_none_of_it_is_dropped(api):
    for name, normal in [("a=b+c@d", "a=b+c@d"), ("a%2fb", "a%252Fb"), ("a#b?c", "a%2523b%253Fc")]:
        path = "/id/" + quote(f"ark:/99999/{name}", ":/")
        assert send(api, "PUT", path) == (201, f"success: ark:/99999/{normal}")
        assert api.follow(f"ark:99999/{normal.replace('%25', '%')}").text.startswith("success")
    assert send(api, "GET", "/id/ark:/99999/a") == UNKNOWN


def test_prefix_match_gives_the_longest_bound_prefix(api):
    for name in ("root", "root/leaf", "root/leaf/gone"):
        send(api, "PUT", f"/id/ark:/99999/{name}", {"name": name, "_status": "reserved"})
    send(api, "DELETE", "/id/ark:/99999/root/leaf/gone")
    for asked, name in [("rooted", "root"), ("root/x.y", "root"), ("root/leaf/gone", "root/leaf")]:
        found = view(api, f"ark:/99999/{asked}?prefix_match=yes")
        assert found["success"] == f"ark:/99999/{name} in_lieu_of ark:/99999/{asked}"
        assert (found["name"], send(api, "GET", f"/id/ark:/99999/{asked}")) == (name, UNKNOWN)
    assert view(api, "ark:/99999/root?prefix_match=yes")["success"] == "ark:/99999/root"
    assert send(api, "GET", f"/id/ark:/99999/roo{'x' * 2000}?prefix_match=yes") == UNKNOWN


def test_the_identifier_is_filled_into_a_target(api):
    ark = mint(api, {"_target": "https://example.org/${identifier}?id=${identifier}"})
    assert api.location(ark) == f"https://example.org/{ark}?id={ark}"
    update(api, ark, {"_target": "https://example.net/${identifier}"})
    assert api.location(ark) == view(api, ark)["_target"] == f"https://example.net/{ark}"


def test_without_a_target_a_name_follows_its_pattern_or_leads_to_its_record(api):
    ark = mint(api)
    assert (view(api, ark)["_status"], api.location(ark)) == ("public", f"{api.url}/id/{ark}")
    api.ok("POST", "/api/v1/shoulders", {"shoulder": "pa1", "route_pattern": f"{URL}/{{value}}"})
    patterned = mint(api, shoulder="ark:/12345/pa1")
    for name, default in [(ark, f"{api.url}/id/{ark}"), (patterned, f"{URL}/{patterned[11:]}")]:
        update(api, name, {"_target": URL})
        update(api, name, {"_target": ""})
        assert api.location(name) == view(api, name)["_target"] == default


def test_a_shoulder_with_a_template_counts_on_across_both_apis(api):
    api.ok("POST", "/api/v1/shoulders", {"shoulder": "te1", "template": "sd"})
    bad(send(api, "POST", "/shoulder/ark:/12345/te1", {"_owner": "nobody"}), "ownership")
    assert mint(api, shoulder="ark:/12345/te1") == "ark:/12345/te10"
    assert api.mint(shoulder="te1") == ["ark:12345/te11"]
    assert mint(api, shoulder="ark:12345/te1") == "ark:/12345/te12"


def test_the_status_is_arkes_own(api):
    ark = mint(api, {"_status": "reserved", "dc.title": "Map", "_profile": "dc"})
    update(api, ark, {"_target": URL})
    assert (view(api, ark)["_status"], api.get(f"/{ark}").status_code) == ("reserved", 404)
    update(api, ark, {"_status": "public"})
    assert api.location(ark) == URL
    bad(send(api, "POST", f"/id/{ark}", {"_status": "reserved"}), "cannot go back")
    update(api, ark, {"_status": "unavailable|Lost | stolen"})
    update(api, ark, {"_target": f"{URL}/new"})
    assert view(api, ark)["_status"] == "unavailable | Lost | stolen"
    assert refused(api.get(f"/{ark}"), 410, "WITHDRAWN", "Lost | stolen")["what"] == "Map"
    update(api, ark, {"_status": "unavailable"})
    assert view(api, ark)["_status"] == "unavailable"
    update(api, ark, {"_status": "public"})
    assert api.location(ark) == f"{URL}/new"


def test_only_a_reserved_name_is_deleted_and_it_is_never_reissued(api):
    public = mint(api, {"_target": URL})
    bad(send(api, "DELETE", f"/id/{public}"), "identifier status does not support deletion")
    api.ok("POST", "/api/v1/shoulders", {"shoulder": "de1", "template": "sd"})
    for ark in ("ark:/12345/de10", f"{public}/part"):
        send(api, "PUT", f"/id/{ark}", {"_status": "reserved", "a": "1", "erc.who": "Ada"})
        assert send(api, "DELETE", f"/id/{ark}") == (200, f"success: {ark}")
        assert {send(api, method, f"/id/{ark}") for method in ("GET", "POST", "DELETE")} == {
            UNKNOWN
        }
        bad(send(api, "PUT", f"/id/{ark}?update_if_exists=yes"), "never reissued")
        own = f"/api/v1/arks/{ark}"
        refused(api.request("PUT", own, json={"url": URL}), 409, "CONFLICT", "never reissued")
        left = api.read(own)
        assert (left["deleted"], left["who"], "elements" in left) == (True, None, False)
    assert mint(api, shoulder="ark:/12345/de1") == "ark:/12345/de11"
    assert api.location(f"{public}/part") == f"{URL}/part"


def test_an_entitys_ark_is_described_by_it_and_a_target_is_its_custom_url(api):
    entity = api.create({"metadata": {"title": "Map", "creator": "Ada"}})
    ark, page = entity["ark"].replace(":", ":/"), f"{api.url}/view/{entity['pi']}"
    assert view(api, ark)["_target"] == page
    update(api, ark, {"erc.who": "Grace", "note": "Torn", "_target": URL})
    assert described(api, ark) == {"erc.who": "Grace", "erc.what": "Map", "note": "Torn"}
    assert api.location(ark) == view(api, ark)["_target"] == URL
    for default in (page, ""):
        update(api, ark, {"_target": URL})
        update(api, ark, {"_target": default})
        assert api.read(f"/entities/{entity['pi']}/ark")["custom_url"] is None
    assert api.read(f"/api/v1/arks/{ark}")["pi"] == entity["pi"]
    bad(send(api, "DELETE", f"/id/{ark}"), "does not support deletion")


def test_elements_outlast_every_change_through_arkes_own_routes(api):
    ark = mint(api, {"a": "1", "b": "2", "_target": URL})
    assert api.bind(ark, url=f"{URL}/put")["elements"] == {"a": "1", "b": "2"}
    api.ok("POST", "/api/v1/arks", {"arks": [{"ark": ark, "url": URL}], "existing": True})
    api.ok("PATCH", f"/api/v1/arks/{ark}", {"status": "withdrawn", "elements": None})
    assert described(api, ark) == {"a": "1", "b": "2"}
    api.ok("PATCH", f"/api/v1/arks/{ark}", {"elements": {"a": None, " c ": "3"}})
    assert described(api, ark) == {"b": "2", "c": "3"}


@pytest.mark.parametrize(
    ("body", "words"),
    [
        *(({name: "1"}, "not settable") for name in ("_created", "_updated", "_ownergroup", "_x")),
        ({"_owner": "other"}, "ownership change prohibited"),
        ({"_crossref": "yes"}, "DOIs"),
        ({"_export": "perhaps"}, "yes or no"),
        ({"_profile": "two words"}, "one word"),
        *(({"_status": text}, "_status must be") for text in ("", "withdrawn", "public | now")),
        ({"_target": "javascript:alert(1)"}, "http or https"),
        ({"_target": f"{URL}\nSet-Cookie: a=b"}, "line break"),
        ({"erc.what": "x" * 4097}, "4096"),
        ("a: %00", "NUL"),
        ("a: 1\na: 2", "ANVL parse error (line 2"),
        (b"a: caf\xe9", "character decoding error"),
    ],
)
def test_a_refused_body_says_why_and_changes_nothing(api, body, words):
    ark = mint(api, {"_owner": "default"})
    head = api.read("/head")
    bad(send(api, "POST", f"/id/{ark}", body), words)
    bad(send(api, "POST", f"/shoulder/{shoulder_of(api)}", body), words)
    assert api.read("/head") == head


def test_dois_and_other_names_get_a_clear_refusal(api):
    for method in ("GET", "PUT", "POST", "DELETE"):
        bad(send(api, method, "/id/doi:10.5072/FK2X"), "DOIs are not supported")
        for name in ("", "nothing", "ark:/99999", "ark:/99999/%00", "ark:/99999/%25"):
            bad(send(api, method, f"/id/{name}"), "invalid identifier")
    bad(send(api, "POST", "/shoulder/DOI:10.5072/FK2"), "DOIs are not supported")
    bad(send(api, "POST", "/shoulder/uuid:"), "UUIDs are not supported")
    for shoulder in ("ark:/12345/zz9", shoulder_of(api).replace("12345", "99999")):
        bad(send(api, "POST", f"/shoulder/{shoulder}"), "no such shoulder")


def test_a_declared_charset_is_honoured(api):
    for charset in ("ISO-8859-1", "windows-1252", "utf-16", "UTF8"):
        headers = {"Content-Type": f'text/plain; charset="{charset}"'}
        assert described(api, mint(api, "a: café".encode(charset), headers=headers)) == {
            "a": "café"
        }
    assert described(api, mint(api, "\ufeffa: 1")) == {"a": "1"}
    for charset in ("punycode", "none"):
        headers = {"Content-Type": f"text/plain; charset={charset}"}
        bad(send(api, "PUT", "/id/ark:/99999/set", "a: 1", headers=headers), charset)


def test_the_limits_hold_for_a_body_and_for_all_that_an_ark_has_gathered(api):
    ark = mint(api, {"a": "%" * (MOST_BYTES - 1)})
    assert len(view(api, ark)["a"]) == MOST_BYTES - 1
    many = {"a": ""} | {f"e{n}": "1" for n in range(1001)}
    for body, limit in [({"b": "1"}, "262,144"), (many, "1,000"), ("#" * 2**20 + "#", "1,048,576")]:
        status, text = send(api, "POST", f"/id/{ark}", body)
        assert (status, text[:21], limit in text) == (413, "error: bad request - ", True)


def test_a_mint_that_is_sent_again_with_its_key_gives_the_same_name(api):
    again = {"Idempotency-Key": "ezid-1"}
    assert mint(api, {"a": "1"}, headers=again) == mint(api, {"a": "1"}, headers=again)
    status, text = send(api, "POST", f"/shoulder/{shoulder_of(api)}", {"a": "2"}, headers=again)
    assert (status, text[:21]) == (422, "error: bad request - ")


def test_elements_and_deletions_survive_a_rebuild_an_import_and_a_mirror(fresh, rig):
    fresh.mint()
    ark, gone = mint(fresh, RECORD | {"_target": URL}), mint(fresh, {"_status": "reserved"})
    update(fresh, ark, {"_status": "unavailable | Lost", "_profile": "datacite"})
    send(fresh, "DELETE", f"/id/{gone}")
    before, imported, mirror = view(fresh, ark), rig.store(), rig.store()
    mirror.cli("mirror", fresh.url, "--once")
    fresh.cli("export", out := rig.path("out"))
    imported.cli("import", out)
    fresh.stop()
    fresh.lose_catalog()
    fresh.cli("rebuild")
    for copy in (fresh, imported, mirror):
        assert (view(copy.start(), ark), send(copy, "GET", f"/id/{gone}")) == (before, UNKNOWN)
    bad(send(imported, "PUT", f"/id/{gone}"), "never reissued")
    status, text = send(mirror, "POST", f"/id/{ark}")
    assert (status, "read-only" in text) == (403, True)
