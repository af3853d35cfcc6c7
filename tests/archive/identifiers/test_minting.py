import json
from concurrent.futures import ThreadPoolExecutor

import libipld
import pytest

from tests.support.server import invalid, refused


def shoulder(api, name, **fields):
    return api.ok("POST", "/api/v1/shoulders", {"shoulder": name, **fields})


def test_no_name_is_minted_twice_across_races_imports_restarts_and_a_lost_catalog(fresh):
    shoulder(fresh, "s1", template="sddd")
    with ThreadPoolExecutor(50) as threads:
        arks = [
            ark
            for some in threads.map(lambda _: fresh.mint(shoulder="s1"), range(50))
            for ark in some
        ]
    assert sorted(arks) == [f"ark:12345/s1{number:03}" for number in range(50)]
    fresh.bind("ark:/12345/s1-050", url="https://example.org/")
    fresh.bind("ark:12345/s1051/page", status="withdrawn")
    assert fresh.restart().mint(shoulder="s1") == ["ark:12345/s1052"]
    fresh.stop()
    fresh.lose_catalog()
    assert fresh.start().mint(shoulder="s1", count=2) == ["ark:12345/s1053", "ark:12345/s1054"]


def test_a_thousand_names_are_one_commit(fresh):
    assert len(set(fresh.mint(count=1000))) == 1000
    head = fresh.get(f"/ipfs/{fresh.tip_file('/arke/log.tip').strip()}")
    assert libipld.decode_dag_cbor(head.content)["seq"] == 1


@pytest.mark.parametrize(
    ("name", "fields"),
    [("t1", {"template": ".rdk"}), ("t2", {"alphabet": "0123456789", "blade_length": 1})],
)
def test_running_out_is_a_clear_error_that_uses_up_nothing(resolver, name, fields):
    shoulder(resolver, name, **fields)
    arks = resolver.mint(shoulder=name, count=7)
    refused(
        resolver.post("/api/v1/mint", {"shoulder": name, "count": 4}), 409, "CONFLICT", "3 left"
    )
    assert len({*arks, *resolver.mint(shoulder=name, count=3)}) == 10


def test_a_name_with_no_target_is_reserved_until_it_is_bound(resolver):
    [ark] = resolver.mint(what="To come")
    refused(resolver.get(f"/{ark}"), 404, "NOT_FOUND", "reserved")
    refused(resolver.get(f"/{ark}?info"), 404, "NOT_FOUND")
    bound = resolver.ok("PATCH", f"/api/v1/arks/{ark}", {"url": "https://example.org/"})
    assert (bound["status"], bound["what"], resolver.location(ark)) == (
        "public",
        "To come",
        "https://example.org/",
    )


def test_a_shoulder_can_change_but_not_so_that_its_names_fail(resolver):
    shoulder(resolver, "p1", project_name="Plans")
    [ark] = resolver.mint(shoulder="p1", url="https://example.org/")
    patch = {"route_pattern": "https://example.org/{value}", "template": "zdk"}
    assert resolver.ok("PATCH", "/api/v1/shoulders/p1", patch)["project_name"] == "Plans"
    assert resolver.location(resolver.mint(shoulder="p1")[0]).startswith("https://example.org/p10")
    refused(
        resolver.request("PATCH", "/api/v1/shoulders/p1", json={"check_scope": "name"}),
        409,
        "CONFLICT",
    )
    assert resolver.ok("POST", "/api/v1/validate", {"arks": [ark]})["results"][0]["valid"]
    assert "Plans" in resolver.get("/ark:99999/p1").text


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"shoulder": "x66"}, "one digit"),
        ({"template": "sxk"}, "Noid template"),
        ({"template": "sdk", "uses_check_character": False}, "disagrees"),
        ({"alphabet": "aab"}, "twice"),
        ({"route_pattern": "https://example.org/${blade}"}, "'blade'"),
        ({"route_pattern": "https://example.org/{value"}, "brace"),
        ({"route_pattern": "https://example.org${value}"}, "host"),
        ({"route_pattern": "ftp://example.org/{value}"}, "http"),
    ],
    ids=json.dumps,
)
def test_a_malformed_shoulder_is_refused_with_its_fault(resolver, fields, named):
    invalid(resolver.post("/api/v1/shoulders", {"shoulder": "q1"} | fields), named)
