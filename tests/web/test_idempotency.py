"""Idempotency-Key, as a caller of the HTTP API sees it."""

from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import pytest

from tests.support.server import invalid, refused

MINT = "/api/v1/mint"


def post(api, path, body, token, **options):
    return api.post(path, body, headers={"Idempotency-Key": token}, **options)


def said(reply):
    return reply.status_code, reply.headers["Content-Type"], reply.content


def names(api):
    return len(api.read("/api/v1/arks", limit=1000)["arks"])


@pytest.mark.parametrize("path", [MINT, "/entities", "/batch", "/curate"])
def test_a_repeat_gets_the_first_reply_and_mints_nothing(api, path):
    create, token = {"components": {"a": api.upload(b"a")}}, str(uuid4())
    body = {
        MINT: {"count": 3},
        "/entities": create,
        "/batch": {"writes": [create, create]},
        "/curate": {"fields": {"title": "A map"}},
    }[path]
    first = post(api, path, body, token)
    before = names(api), api.read("/head")
    again = post(api, path, body, token)
    assert first.ok and said(again) == said(first)
    assert [reply.headers.get("Idempotent-Replayed") for reply in (first, again)] == [None, "true"]
    assert (names(api), api.read("/head")) == before
    assert post(api, path, body, str(uuid4())).content != first.content


def test_a_repeat_of_a_batch_is_not_refused_for_the_tip_that_it_moved(api):
    parent, token = api.create(), str(uuid4())
    body = {"writes": [{"pi": parent["pi"], "expect_tip": parent["tip"]}]}
    first = post(api, "/batch", body, token)
    api.append(parent)
    assert first.status_code == 201 and said(post(api, "/batch", body, token)) == said(first)


def test_a_key_is_the_same_quoted_and_bare(api):
    assert said(post(api, MINT, {}, '"a\\\\b"')) == said(post(api, MINT, {}, "a\\b"))
    assert post(api, MINT, {}, '"with \\"quotes\\" and spaces"').ok
    assert post(api, MINT, {}, "k" * 255).ok


@pytest.mark.parametrize("token", ["", '""', '"open', "a b", '"a", "b"', "é", '"\\n"', "k" * 256])
def test_a_malformed_key_is_refused(api, token):
    invalid(post(api, MINT, {}, token), "Idempotency-Key", "255")


def test_a_key_with_another_request_is_refused(api):
    first, before = post(api, MINT, {}, token := str(uuid4())), names(api)
    for path, body in [(MINT, {"count": 2}), (f"{MINT}?a", {}), ("/curate", {})]:
        refused(post(api, path, body, token), 422, "IDEMPOTENCY_KEY_REUSED", "different request")
    assert (names(api), said(post(api, MINT, {}, token))) == (before, said(first))


def test_a_refusal_does_not_use_up_the_key(api):
    body, token = {"shoulder": "later1"}, str(uuid4())
    assert not post(api, MINT, body, token).ok
    invalid(post(api, MINT, {"count": 0}, token))
    api.ok("POST", "/api/v1/shoulders", body)
    assert "/later1" in post(api, MINT, body, token).json()["arks"][0]


def test_one_caller_never_gets_the_reply_of_another(rig):
    api = rig.server()
    local = post(api, MINT, {}, "1")
    keys = [api.cli("key", "create").stdout.strip() for _ in range(2)]
    replies = [post(api, MINT, {}, "1", key=key) for key in keys]
    assert len({reply.json()["arks"][0] for reply in [local, *replies]}) == 3
    assert said(post(api, MINT, {}, "1", key=keys[0])) == said(replies[0])
    refused(post(api, MINT, {}, "1"), 401, "UNAUTHORIZED")


def test_duplicates_that_race_in_two_servers_get_one_name(rig):
    catalog = rig.catalog("postgres")
    first = rig.server(**catalog)
    servers = [first, rig.server(data=first.data, **catalog)]
    with ThreadPoolExecutor(8) as threads:
        replies = list(
            threads.map(lambda n: post(servers[n % 2], MINT, {}, f"k{n // 8}"), range(40))
        )
    assert {reply.status_code for reply in replies} == {200}
    assert [len({r.content for r in replies[n : n + 8]}) for n in range(0, 40, 8)] == [1] * 5
    assert names(first) == 5


@pytest.mark.parametrize(
    ("path", "field", "name"),
    [("/folders/ingest", "files", "letters/a.csv"), ("/tables/ingest", "table", "a.csv")],
)
def test_a_form_that_is_sent_again_gets_the_first_reply(resolver, path, field, name):
    def send(content):
        return post(resolver, path, None, path, files={field: (name, b"id,title\n1," + content)})

    first, before = send(b"Map"), names(resolver)
    assert first.json()["result"]["created"] > 0 and said(send(b"Map")) == said(first)
    refused(send(b"Plan"), 422, "IDEMPOTENCY_KEY_REUSED")
    assert names(resolver) == before


def test_a_folder_that_is_sent_again_while_it_is_being_stored_gets_one_name(resolver):
    before, form = names(resolver), {"files": ("maps/a.txt", b"A map")}
    with ThreadPoolExecutor(2) as threads:
        replies = list(
            threads.map(lambda _: post(resolver, "/folders/ingest", None, "both", files=form), "12")
        )
    assert replies[0].ok and said(replies[0]) == said(replies[1])
    assert names(resolver) == before + 1


def test_the_openapi_document_has_the_header_on_the_routes_that_mint(resolver):
    taking = {
        path
        for path, operations in resolver.read("/openapi.json")["paths"].items()
        for parameter in operations.get("post", {}).get("parameters", ())
        if (parameter["name"], parameter["in"]) == ("Idempotency-Key", "header")
    }
    forms = {"/folders/ingest", "/finding-aids/ingest", "/tables/ingest", "/tables/apply"}
    assert taking >= {MINT, "/entities", "/batch", "/curate", *forms}
    assert "/upload" not in taking
