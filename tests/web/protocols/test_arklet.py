import pytest

from tests.support.closure import with_keys
from tests.support.ezid import described, update
from tests.support.server import invalid, refused

URL = "https://example.org/17"


@pytest.fixture(scope="module")
def api(api):
    with_keys(api).ok("POST", "/api/v1/shoulders", {"shoulder": "fk4"})
    return api


def mint(api, key=None, headers=(), **fields):
    return api.post("/mint", {"naan": 12345, "shoulder": "/fk4"} | fields, key=key, headers=headers)


def put(api, ark, key=None, **fields):
    return api.request("PUT", "/update", json={"ark": ark, **fields}, key=key)


def test_a_mint_keeps_its_target_metadata_and_commitment(api):
    reply = mint(api, url=URL, metadata='{"title": "Map"}', commitment="For ever", other=[])
    [(name, ark)] = reply.json().items()
    assert (reply.status_code, name, ark[:14], len(ark)) == (200, "ark", "ark:/12345/fk4", 23)
    assert api.location(ark) == URL
    assert described(api, ark) == {"metadata": '{"title": "Map"}', "commitment": "For ever"}


def test_an_update_publishes_a_name_and_replaces_only_arklets_fields(api):
    ark = mint(api, naan="12345", url="", metadata="Old", commitment="Old").json()["ark"]
    assert api.get(f"/{ark}").status_code == 404
    update(api, ark, {"erc.who": "Ada", "note": "Torn"})
    reply = put(api, f"https://n2t.net/{ark}", url=URL, metadata="New")
    assert (reply.status_code, reply.content, api.location(ark)) == (200, b"", URL)
    assert described(api, ark) == {"erc.who": "Ada", "note": "Torn", "metadata": "New"}
    assert put(api, ark).ok and api.location(ark) == URL


def test_the_key_is_the_last_word_of_the_header_and_a_bad_one_gets_403(api):
    for scheme in ("", "Bearer ", "Token "):
        assert mint(api, "", {"Authorization": scheme + api.ours}).status_code == 200
    ark = mint(api).json()["ark"]
    for key in ("", "wrong", api.theirs):
        refused(mint(api, key), 403, "FORBIDDEN")
        refused(put(api, ark, key, url=URL), 403, "FORBIDDEN")
    refused(mint(api, naan=13960), 403, "FORBIDDEN", "13960")


def test_bad_requests_say_why(api):
    invalid(mint(api, shoulder="fk4"), "'/fk4'")
    invalid(mint(api, shoulder="/zz9"), "no such shoulder")
    invalid(mint(api, naan=None), "naan")
    invalid(mint(api, url="example.org"), "http or https")
    invalid(put(api, "doi:10.5072/x"), "not an ARK")
    refused(api.get("/mint"), 405, "METHOD_NOT_ALLOWED")


def test_a_hidden_entitys_ark_is_as_unknown_as_any(api):
    hidden, absent = api.create(access={"level": "hidden"})["ark"], "ark:12345/absent"
    one, other = (put(api, ark, api.theirs, url=URL) for ark in (hidden, absent))
    refused(other, 404, "NOT_FOUND")
    assert (one.status_code, one.text.replace(hidden, absent)) == (404, other.text)


def test_a_mint_that_is_sent_again_with_its_key_gives_the_same_name(api):
    first, second, third = (mint(api, headers={"Idempotency-Key": key}).json() for key in "aab")
    assert first == second != third
