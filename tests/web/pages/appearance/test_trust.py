import re
from html import unescape

from tests.support.signed import covering, vkey
from tests.support.witness import Mock, policy


def trust_page(api):
    reply = api.get("/trust", key="", headers={"Accept": "text/html"})
    assert reply.status_code == 200
    return unescape(reply.text)


def keys_on(page):
    return re.findall('data-copy="(.*?)"', page)


def test_readers_get_the_key_the_witnesses_and_the_policy_and_a_mirror_gives_its_sources(rig):
    good, silent = Mock(rig, "good"), Mock(rig, "silent", lambda _: (500, "private trouble"))
    api = rig.server(**policy(rig, 1, good, silent))
    api.ok("PATCH", "/orgs/default", {"policy": "Names last <for ever>.\n\nAsk us."})
    covering(api)
    page = trust_page(api)
    assert keys_on(page) == [vkey(api), good.vkey, silent.vkey]
    assert re.findall("Its signature is (.*?) the newest", page) == ["on", "not on"]
    assert "Names last <for ever>.</p>" in page and "This is a mirror" not in page
    assert good.url not in page and "private trouble" not in page

    (mirror := rig.store()).cli("mirror", api.url, "--once")
    page = trust_page(mirror.start())
    assert keys_on(page) == [vkey(api)] and "This is a mirror" in page
    assert re.findall(r"witness\.example/\w+", page) == ["witness.example/good"]


def test_the_page_opens_before_any_checkpoint_is_served(rig):
    silent = Mock(rig, "silent", lambda _: (500, "no"))
    api = rig.server(**policy(rig, 1, silent))
    assert api.get("/tlog/checkpoint").status_code == 503
    page = trust_page(api)
    assert silent.vkey in keys_on(page) and "assigns ARKs under NAAN 12345" in page
