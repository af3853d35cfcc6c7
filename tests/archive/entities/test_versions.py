import json
import re

import libipld
import pytest

from arke.ipld.cid import Cid
from arke.model.pi import new_pi
from tests.support.server import invalid, refused
from tests.support.vectors import ABSENT

A = Cid.of(b"a")


@pytest.fixture(autouse=True)
def _uploaded(api):
    api.upload(b"a")


def create(api, **fields):
    return api.post("/entities", {"components": {"a": A}, **fields})


def append(api, entity, **fields):
    return api.post(f"/entities/{entity['pi']}/versions", {"expect_tip": entity["tip"], **fields})


def test_the_service_names_itself(api):
    assert api.read("/") == {"service": "arke-ipfs-api", "version": "0.1.0", "status": "ok"}
    assert api.read("/health")["status"] == "ok"


def test_an_entity_reads_back_as_it_was_created(api):
    child = new_pi()
    reply = create(api, children_pi=[child.lower()], note="First")
    made = reply.json()
    assert (reply.status_code, made["ver"], made["tip"]) == (201, 1, made["manifest_cid"])
    assert "Arke-Published" not in reply.headers
    state = api.read(f"/entities/{made['pi'].lower()}")
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", state.pop("ts"))
    assert state == {
        "pi": made["pi"],
        "ver": 1,
        "manifest_cid": made["tip"],
        "prev_cid": None,
        "components": {"a": A},
        "children_pi": [child],
        "note": "First",
        "ark": made["ark"],
        "ark_url": f"{api.url}/{made['ark']}",
    }
    assert api.read(f"/resolve/{made['pi']}") == {"pi": made["pi"], "tip": made["tip"]}
    assert api.tip_on_node(made["pi"]) == made["tip"]


def test_a_pi_past_128_bits_is_valid_and_is_taken_once(api):
    assert create(api, pi="z" * 26).json()["pi"] == "Z" * 26
    refused(create(api, pi="Z" * 26), 409, "CONFLICT")


def test_a_cid_in_another_spelling_is_given_back_in_base32(api):
    made = create(api, components={"a": libipld.encode_multibase("z", bytes(A))}).json()
    assert api.read(f"/entities/{made['pi']}")["components"] == {"a": A}


def test_an_append_merges_components_and_drops_the_note(api):
    first = api.create({"keep": b"1", "swap": b"2", "drop": b"3"}, note="old")
    second = api.append(first, {"swap": b"4"}, components_remove=["drop"])
    state = api.read(f"/entities/{first['pi']}")
    assert state["components"] == {"keep": Cid.of(b"1"), "swap": Cid.of(b"4")}
    assert (second["ver"], state["prev_cid"], "note" in state) == (2, first["tip"], False)


def test_a_stale_tip_is_refused_with_the_actual_one(api):
    first = api.create()
    second = api.append(first, note="only a note")
    details = refused(append(api, first, note="late"), 409, "CAS_FAILURE")
    assert details == {"expect": first["tip"], "actual": second["tip"]}


def test_selectors_pick_a_version(api):
    first, other = api.create(), api.create()
    second = api.append(first)
    path = f"/entities/{first['pi']}/versions"
    ts = api.read(f"{path}/ver:1")["ts"]
    for selector in (
        "ver:1",
        f"cid:{first['tip']}",
        f"at:{ts}",
        f"at:{ts[:-1]}+00:00",
        f"asof:{other['tip']}",
    ):
        state = api.read(f"{path}/{selector}")
        assert (state["manifest_cid"], state["ark"]) == (first["tip"], f"{first['ark']}.v1")
    assert api.read(f"{path}/at:2999-01-01")["manifest_cid"] == second["tip"]
    for selector in (
        "ver:3",
        "ver:" + "9" * 5000,
        f"cid:{other['tip']}",
        "at:1999-01-01T00:00Z",
        f"asof:{A}",
    ):
        refused(api.get(f"{path}/{selector}"), 404, "NOT_FOUND")
    for selector in ("ver:0", "ver:-1", "ver:1.0", "ver:", "cid:x", "at:noon", "1", "tip:1"):
        invalid(api.get(f"{path}/{selector}"), "selector")


def test_versions_are_paged_newest_first(api):
    made = [api.create(note="n")]
    made += [api.append(made[0]) for _ in range(4)]
    path = f"/entities/{made[0]['pi']}/versions"
    page = api.read(path, limit=3)
    assert ([item["ver"] for item in page["items"]], page["next_cursor"]) == (
        [5, 4, 3],
        made[1]["tip"],
    )
    page = api.read(path, limit=2, cursor=page["next_cursor"])
    assert ([item.get("note") for item in page["items"]], page["next_cursor"]) == (
        [None, "n"],
        None,
    )
    invalid(api.get(path, params={"cursor": api.create()["tip"]}), "cursor")


def test_entities_are_listed_by_pi_with_offset_or_cursor(api):
    for _ in range(5):
        api.create(children_pi=[new_pi()])
    whole = api.read("/entities", limit=1000)
    pis = [item["pi"] for item in whole["entities"]]
    assert (pis, whole["total"], whole["has_more"]) == (sorted(pis), len(pis), False)
    page = api.read("/entities", offset=1, limit=2)
    assert (page["entities"], page["has_more"], page["next_cursor"]) == (
        whole["entities"][1:3],
        True,
        pis[3],
    )
    [item] = api.read("/entities", cursor=pis[3], limit=1, include_metadata="true")["entities"]
    assert set(item) == {"pi", "tip", "ver", "ts", "note", "component_count", "children_count"}
    assert item["pi"] == pis[3]
    assert api.read("/entities", offset=10**9)["entities"] == []


@pytest.mark.parametrize(
    "query", ["limit=0", "limit=1001", "limit=x", "offset=-1", "offset=" + "9" * 30, "cursor=x"]
)
def test_a_bad_page_is_refused(api, query):
    invalid(api.get(f"/entities?{query}"), query.partition("=")[0])


def test_relations_change_children_and_parents(api):
    child, kept = api.create(), new_pi()
    parent = api.create(children_pi=[kept])
    body = {"parent_pi": parent["pi"], "expect_tip": parent["tip"]}
    reply = api.post(
        "/relations", body | {"add_children": [child["pi"], kept], "remove_children": [new_pi()]}
    )
    assert (reply.status_code, reply.json()["ver"]) == (201, 2)
    assert api.read(f"/entities/{parent['pi']}")["children_pi"] == [kept, child["pi"]]
    assert api.read(f"/entities/{child['pi']}/parents") == {"parents": [parent["pi"]]}
    api.append(parent, children_pi_remove=[child["pi"], kept])
    assert "children_pi" not in api.read(f"/entities/{parent['pi']}")
    assert api.read(f"/entities/{child['pi']}/parents") == {"parents": []}


def test_creating_under_a_parent_gives_it_a_version_or_changes_nothing(api):
    parent, pi = api.create(), new_pi()
    child = api.create(parent_pi=parent["pi"])
    state = api.read(f"/entities/{parent['pi']}")
    assert (state["ver"], state["children_pi"]) == (2, [child["pi"]])
    refused(create(api, pi=pi, parent_pi=new_pi()), 404, "NOT_FOUND")
    refused(api.get(f"/entities/{pi}"), 404, "NOT_FOUND")


def test_cycles_of_any_length_are_refused(api):
    future = new_pi()
    bottom = top = api.create(children_pi=[future])
    for _ in range(5):
        top = api.create(children_pi=[top["pi"]])
    invalid(append(api, bottom, children_pi_add=[top["pi"]]), "cycle")
    invalid(append(api, bottom, children_pi_add=[bottom["pi"]]), "own child")
    invalid(create(api, pi=future, children_pi=[top["pi"]]), "cycle")
    invalid(create(api, parent_pi=bottom["pi"], children_pi=[top["pi"]]), "cycle")


PI = "01K75HQQXNTDG7BBP7PS9AWYAN"


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"components": {}}, "components"),
        ({"components": None}, "components"),
        *(({"components": {label: A}}, "label") for label in ["", "a.b", "a/b", "a\\b", ".."]),
        ({"components": {"é" * 128: A}}, "255 bytes"),
        ({"components": {"scan": "nope"}}, "scan"),
        ({"components": {"scan": ABSENT}}, "'scan'"),
        ({"pi": PI[:-1] + "U"}, "pi"),
        ({"pi": PI + "\n"}, "pi"),
        ({"pi": PI[:-1] + "\u017f"}, "pi"),
        ({"children_pi": [PI, PI.lower()]}, "twice"),
        ({"pi": PI, "children_pi": [PI]}, "own child"),
        ({"note": 1}, "note"),
        ({"note": "x" * 65537}, "65,536"),
        ({"note": "\ud800"}, "Unicode"),
        ({"chidren_pi": [], "notes": ""}, "chidren_pi: unknown field; notes"),
    ],
)
def test_a_bad_create_names_its_fault_and_changes_nothing(api, fields, named):
    before = api.read("/entities")["total"]
    invalid(create(api, **fields), named)
    assert api.read("/entities")["total"] == before


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"expect_tip": None}, "expect_tip"),
        ({"components_remove": ["b"]}, "'b'"),
        ({"components_remove": ["a"]}, "at least one"),
        ({"components": {"b": A}, "components_remove": ["b"]}, "both"),
        ({"children_pi_add": [PI], "children_pi_remove": [PI]}, "both"),
        ({"children_pi_remove": [PI, PI]}, "twice"),
    ],
)
def test_a_bad_append_names_its_fault_and_changes_nothing(api, fields, named):
    entity = api.create()
    invalid(append(api, entity, **fields), named)
    assert api.read(f"/resolve/{entity['pi']}")["tip"] == entity["tip"]


@pytest.mark.parametrize(
    ("body", "named"),
    [
        (b"", "JSON"),
        (b"[]", "object"),
        (b"\xff{}", "Unicode"),
        (b'{"components": {"a": "x", "a": "y"}}', "twice"),
        (b'{"a":' * 65 + b"1" + b"}" * 65, "64"),
        (b"[" * 100_000, "64"),
        (b'{"note": ' + b"9" * 9999 + b"}", "JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else len(value),
)
def test_a_body_that_is_not_a_json_object_is_refused(api, body, named):
    invalid(api.request("POST", "/entities", data=body), named)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_needs_no_content_type_and_may_have_a_byte_order_mark(api, encoding):
    body = json.dumps({"components": {"é": A}, "note": "\0📜"}, ensure_ascii=False).encode(encoding)
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    made = api.request("POST", "/entities", data=body, headers=form).json()
    assert api.read(f"/entities/{made['pi']}/versions")["items"][0]["note"] == "\0📜"


def test_too_many_children_or_too_large_a_body_is_refused(api):
    children = [f"{number:026}" for number in range(40_000)]
    refused(create(api, children_pi=children), 413, "TOO_LARGE", "1 MiB")
    assert create(api, children_pi=children[:35_000]).status_code == 201
    refused(create(api, note="x" * (8 << 20)), 413, "TOO_LARGE", "8,388,608")


def test_unknown_things_and_methods_get_the_same_error_shape(api):
    for path in (
        "/nothing",
        f"/entities/{PI}",
        f"/entities/{PI}/versions",
        f"/entities/{PI}/parents",
        f"/resolve/{PI}",
    ):
        refused(api.get(path), 404, "NOT_FOUND")
    reply = api.request("DELETE", f"/entities/{PI}")
    refused(reply, 405, "METHOD_NOT_ALLOWED")
    assert reply.headers["Allow"] == "GET, HEAD"


def test_reads_carry_cors_headers_and_writes_do_not(api):
    assert api.get("/entities").headers["Access-Control-Allow-Origin"] == "*"
    assert "Access-Control-Allow-Origin" not in create(api).headers
    preflight = api.request(
        "OPTIONS", f"/cat/{A}", headers={"Access-Control-Request-Method": "GET"}
    )
    assert "Range" in preflight.headers["Access-Control-Allow-Headers"]
