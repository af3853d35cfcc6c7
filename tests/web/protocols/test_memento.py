"""Memento and Signposting."""

import time
from datetime import datetime

import pytest
from memento_client import MementoClient

from tests.support.server import invalid, refused


@pytest.fixture(scope="module")
def entity(resolver):
    made = resolver.create({"scan": b"1"})
    time.sleep(1)  # HTTP dates count in seconds
    resolver.append(made)
    return made


@pytest.mark.parametrize("native", [True, False])
def test_memento_client_finds_an_old_version(resolver, entity, native):
    then = datetime.fromisoformat(resolver.follow(f"{entity['ark']}.v1").json()["ts"][:19])
    client = MementoClient(timegate_uri=f"{resolver.url}/timegate/", check_native_timegate=native)
    found = client.get_memento_info(entity["ark_url"], then)["mementos"]
    assert (found["closest"]["datetime"], resolver.read(found["closest"]["uri"][0])["ver"]) == (
        then,
        1,
    )
    assert found["last"]["uri"] == [f"{entity['ark_url']}.v2"]


def test_the_timegate_takes_any_address_of_an_entity_and_picks_the_nearest_version(
    resolver, entity
):
    early = {"Accept-Datetime": "Thu, 01 Jan 1998 00:00:00 GMT"}
    for original in (entity["ark"], entity["ark_url"], f"{resolver.url}/entities/{entity['pi']}"):
        assert resolver.location(f"timegate/{original}") == f"{entity['ark_url']}.v2"
        assert resolver.location(f"timegate/{original}", headers=early) == f"{entity['ark_url']}.v1"
    invalid(
        resolver.get(f"/timegate/{entity['ark']}", headers={"Accept-Datetime": "noon"}),
        "Accept-Datetime",
    )
    refused(
        resolver.get(f"/timegate/{resolver.mint(url='https://example.org/')[0]}"), 404, "NOT_FOUND"
    )


def test_the_timemap_lists_every_version(resolver, entity):
    reply = resolver.get(f"/timemap/{entity['ark']}")
    links = MementoClient.parse_link_header(reply.text)
    assert reply.headers["Content-Type"] == "application/link-format"
    assert [links[f"{entity['ark_url']}{v}"]["rel"] for v in ("", ".v1", ".v2")] == [
        ["original"],
        ["first", "memento"],
        ["last", "memento"],
    ]


def test_the_redirect_the_json_and_the_page_are_signposted(resolver, entity):
    for path in (f"/{entity['ark']}", f"/entities/{entity['pi']}", f"/view/{entity['pi']}"):
        reply = resolver.get(path)
        assert {"cite-as", "describedby", "timegate", "timemap"} <= set(reply.links)
        assert (reply.links["cite-as"]["url"], "Memento-Datetime" in reply.headers) == (
            entity["ark_url"],
            False,
        )
    assert resolver.get(reply.links["item"]["url"]).content == b"1"
    old = resolver.get(f"/view/{entity['pi']}/ver:1")
    assert (old.links["cite-as"]["url"], "Memento-Datetime" in old.headers) == (
        f"{entity['ark_url']}.v1",
        True,
    )
