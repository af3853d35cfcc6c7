"""What ark-service and ark-n2t do, with their own examples and configuration."""

import json
import re

import pytest

from tests.support.parts import outside
from tests.support.server import invalid, refused

PATTERNS = {
    "c1": ("https://example.org/${pid}", "https://example.org/ark:12345/c1np1wh8k/page2.pdf"),
    "c2": (
        "https://example.org/{scheme}/${content}",
        "https://example.org/ark/12345/c2np1wh8k/page2.pdf",
    ),
    "c3": (
        "https://api.org/${prefix}/items/{value}",
        "https://api.org/12345/items/c3np1wh8k/page2.pdf",
    ),
    "c4": (
        "https://resolver.org/{naan}?id=${value}",
        "https://resolver.org/12345?id=c4np1wh8k/page2.pdf",
    ),
    "c5": ("https://example.org/", "https://example.org/ark:12345/c5np1wh8k/page2.pdf"),
    "c6": ("https://example.org", "https://example.org/ark:12345/c6np1wh8k/page2.pdf"),
}
SHOULDERS = {
    "x6": {
        "route_pattern": "https://alpha.example.org/${value}",
        "project_name": "Project Alpha",
        "uses_check_character": True,
        "blade_length": 10,
    },
    "b3": {
        "route_pattern": "https://beta.example.org/items/${value}",
        "project_name": "Project Beta",
        "uses_check_character": False,
    },
} | {
    name: {"route_pattern": pattern, "project_name": name}
    for name, (pattern, _) in PATTERNS.items()
}


@pytest.fixture(scope="module")
def api(module_rig):
    return module_rig.server(NAAN="12345", MAX_MINT_COUNT="1000", SHOULDERS=json.dumps(SHOULDERS))


def validate(api, *arks, **hint):
    return api.ok("POST", "/api/v1/validate", {"arks": arks, **hint})["results"]


def test_status_and_info(api):
    assert api.get("/ark:12345/servicestatus").text == "OK"
    info = api.read("/api/v1/info")
    fields = ("shoulder", "project_name", "uses_check_character", "blade_length")
    assert info["naan"] == "12345"
    assert [tuple(map(s.get, fields)) for s in info["shoulders"][:2]] == [
        ("x6", "Project Alpha", True, 10),
        ("b3", "Project Beta", False, 8),
    ]
    assert all(v["valid"] for v in validate(api, *(s["example_ark"] for s in info["shoulders"])))


def test_minted_names_have_the_shoulders_shape_validate_and_resolve(api):
    [one], ten = api.mint(shoulder="b3"), api.mint(shoulder="x6", count=10)
    assert re.fullmatch("ark:12345/b3[0-9bcdfghjkmnp-tvwxz]{8}", one)
    assert {len(ark) for ark in ten} == {len("ark:12345/x6") + 11}
    assert [v["check_character_valid"] for v in validate(api, *set(ten))] == [True] * 10
    assert api.location(one) == f"https://beta.example.org/items/{one[10:]}"


def test_minting_refuses_an_unknown_shoulder_and_a_count_past_the_limit(api):
    refused(
        api.post("/api/v1/mint", {"shoulder": "z9"}), 404, "NOT_FOUND", "Shoulder not found: z9"
    )
    for count in (0, 1001, "5"):
        invalid(api.post("/api/v1/mint", {"shoulder": "x6", "count": count}), "count")


def test_validation_follows_the_shoulder_or_else_the_hint(api):
    fields = (
        "valid",
        "naan",
        "shoulder",
        "blade",
        "shoulder_registered",
        "has_check_character",
        "check_character_valid",
    )
    good, plain, bad = validate(
        api,
        "ark:12345/x6np1wh8kq",
        "ark:12345/b3test123",
        "ark:12345/x6np1wh8k",
        has_check_character=True,
    )
    [strict] = validate(api, "ark:12345/z9custom123")
    assert [tuple(map(verdict.get, fields)) for verdict in (good, plain, bad, strict)] == [
        (True, "12345", "x6", "np1wh8kq", True, True, True),
        (True, "12345", "b3", "test123", True, False, True),
        (False, "12345", "x6", "np1wh8k", True, True, False),
        (False, "12345", "z9", "custom123", False, None, None),
    ]
    assert "warnings" not in good
    assert "Check character validation failed" in bad["warnings"][0]
    assert "Unknown shoulder" in strict["error"]
    hinted = [
        validate(api, "ark:12345/z9custom123", has_check_character=h)[0] for h in (True, False)
    ]
    assert [verdict["valid"] for verdict in hinted] == [False, True]


def test_validation_takes_an_ark_apart(api):
    one, other, broken = validate(
        api, "ARK:/12345/x6np-1wh8kq/page2.pdf", "ark:12345/abc7defg", "x6"
    )
    assert (one["normalized"], one["qualifier"], one["valid"]) == (
        "ark:12345/x6np1wh8kq/page2.pdf",
        "page2.pdf",
        True,
    )
    assert (other["shoulder"], other["blade"]) == ("abc7", "defg")
    assert (broken["valid"], "not an ARK" in broken["error"]) == (False, True)


def test_94_real_arks_of_the_bnf_validate(api):
    verdicts = validate(api, *outside("arks/bnf.txt").read_text().split(), has_check_character=True)
    assert [verdict["valid"] for verdict in verdicts].count(True) == len(verdicts) - 1 == 94


@pytest.mark.parametrize("rest", ["", "/page2.pdf", "/documents/chapter-3/figure5.jpg"])
@pytest.mark.parametrize("label", ["ark:", "ark:/"])
def test_a_name_that_was_never_recorded_follows_the_route_pattern(api, label, rest):
    reply = api.request("HEAD", f"/{label}12345/x6np1wh8kq{rest}")
    assert (reply.status_code, reply.headers["Location"]) == (
        302,
        f"https://alpha.example.org/x6np1wh8kq{rest}",
    )


@pytest.mark.parametrize("shoulder", PATTERNS)
def test_every_variable_of_a_route_pattern(api, shoulder):
    assert api.location(f"ark:12345/{shoulder}np1wh8k/page2.pdf") == PATTERNS[shoulder][1]


def test_an_unknown_shoulder_is_not_found_and_another_naan_is_invalid(api):
    refused(api.get("/ark:12345/z9np1wh8kq"), 404, "NOT_FOUND")
    invalid(api.get("/ark:54321/x6np1wh8kq"), "https://n2t.net/ark:54321/x6np1wh8kq")
    refused(api.request("PATCH", "/api/v1/shoulders/x6", json={}), 409, "CONFLICT", "SHOULDERS")


@pytest.mark.parametrize("tab", ["\t", "\\t"])
def test_the_simple_syntax_and_a_default_blade_length(rig, tab):
    text = "x6|https://alpha.example.org/${value}|Maps, plans,b3|https://beta.example.org/a,b/${value}|Beta"
    api = rig.server(
        ARK_DEFAULT_NAAN="54321", DEFAULT_BLADE_LENGTH="12", SHOULDERS=text.replace("|", tab)
    )
    assert [s["project_name"] for s in api.read("/api/v1/info")["shoulders"]] == [
        "Maps, plans",
        "Beta",
    ]
    [ark] = api.mint(shoulder="b3")
    assert re.fullmatch("https://beta.example.org/a,b/b3.{13}", api.location(ark))


def test_n2t_mints_for_a_url_in_its_own_alphabet_and_finds_it_again(api):
    alphabet, url = "bcdfghjkmnpqrstvwxz23456789", "https://example.org/a?b=%2F"
    api.ok(
        "POST", "/api/v1/shoulders", {"shoulder": "n2", "alphabet": alphabet, "blade_length": 40}
    )
    arks = api.mint(shoulder="n2", url=url, count=2)
    assert all(re.fullmatch(f"ark:12345/n2[{alphabet}]{{41}}", ark) for ark in arks)
    assert (api.location(arks[0]), api.read("/api/v1/find", url=url)) == (
        url,
        {"arks": sorted(arks)},
    )
    checks = validate(api, *(arks[0][:-1] + char for char in alphabet))
    assert [v["check_character"] for v in checks if v["valid"]] == [arks[0][-1]]
