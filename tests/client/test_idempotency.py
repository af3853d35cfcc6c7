"""Calls that mint, through a proxy that loses their replies."""

import pytest

from arke.client import Client, Unreachable, _idempotency
from tests.support.release import released_code


@pytest.fixture
def proxy(rig, resolver):
    return rig.proxy(resolver)


def arks(api):
    return {binding["ark"] for binding in api.read("/api/v1/arks", limit=1000)["arks"]}


def pause_for(monkeypatch, work):
    """Do the work in place of each pause between tries."""
    monkeypatch.setattr(_idempotency, "time", type("Time", (), {"sleep": lambda _: work()}))


@pytest.mark.parametrize(("fault", "cut_after"), [("lose", 0), ("drop", 0), ("cut", 40)])
def test_each_call_that_mints_outlasts_a_fault_and_mints_once(resolver, proxy, fault, cut_after):
    client, before, files = Client(proxy.url), arks(resolver), {"a": resolver.upload(b"a")}
    calls = [
        lambda: client.mint()[0],
        lambda: client.mint()[0],
        lambda: client.create(files)["ark"],
        lambda: client.batch([{"components": files}])[0]["ark"],
    ]
    named = set()
    for call in calls:
        proxy.set(fault, on="POST /", cut_after=cut_after, times=1)
        named.add(call())
        assert proxy.struck.is_set()
    assert len(named) == 4 and arks(resolver) - before == named


def test_a_mint_that_times_out_is_sent_again(resolver, proxy, monkeypatch):
    before, client = arks(resolver), Client(proxy.url)
    named = client.mint()
    client._http._timeout = 0.3  # for the held try alone

    def be_patient():
        proxy.resume.set()
        client._http._timeout = 60

    pause_for(monkeypatch, be_patient)
    proxy.set("hang", times=1)
    assert set(named + client.mint()) == arks(resolver) - before


def test_the_tries_are_bounded(resolver, proxy, monkeypatch):
    before, pauses = arks(resolver), []
    pause_for(monkeypatch, lambda: pauses.append(1))
    proxy.set("lose")
    with pytest.raises(Unreachable, match="cut"):
        Client(proxy.url).mint()
    assert (len(pauses), len(arks(resolver) - before)) == (5, 1)


def test_a_mint_outlasts_the_death_of_its_server(rig, monkeypatch):
    proxy = rig.proxy(api := rig.server())
    steps = iter([api.kill, api.start])
    pause_for(monkeypatch, lambda: next(steps)())
    proxy.set("lose", times=1)
    assert set(Client(proxy.url).mint(count=2)) == arks(api)


def test_a_refusal_of_the_api_key_on_a_later_try_does_not_pass_for_the_outcome(rig, monkeypatch):
    proxy = rig.proxy(api := rig.server())
    key, steps = api.cli("key", "create").stdout.strip(), [lambda: api.cli("key", "revoke", key)]
    pause_for(monkeypatch, lambda: steps and steps.pop()())
    proxy.set("lose", times=1)
    with pytest.raises(Unreachable):
        Client(proxy.url, key).mint()
    assert len(arks(api)) == 1


@pytest.mark.extended
def test_a_released_server_is_never_sent_a_mint_twice(rig, monkeypatch):
    current = rig.server()
    accustomed = Client((proxy := rig.proxy(current)).url)
    accustomed.mint()
    accustomed.close()
    current.stop()
    old = rig.store(**released_code(), ARKE_PORT=current.env["ARKE_PORT"])
    old.url = current.url
    old.start()
    proxy.set("lose")
    with pytest.raises(Unreachable):
        accustomed.mint()
    assert len(arks(old)) == 1

    pause_for(monkeypatch, lambda: old.restart(PYTHONPATH=""))  # an upgrade between two tries
    with pytest.raises(Unreachable):
        Client(proxy.url).mint()
    assert len(arks(old)) == 2


def test_the_commands_outlast_a_lost_reply(resolver, proxy, tmp_path):
    (tmp_path / "a.txt").write_text("Dear Ada")
    before, named = arks(resolver), set()
    for route, words in [("/api/v1/mint", ["ark", "mint"]), ("/batch", ["ingest", tmp_path])]:
        proxy.set("lose", on=f"POST {route} ", times=1)
        named.add(resolver.cli(*words, ARKE_URL=proxy.url).stdout.strip())
        assert proxy.struck.is_set()
    assert arks(resolver) - before == named
