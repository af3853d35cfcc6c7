"""Every header that carries a URL carries a URI."""

from tests.support.pictures import another, stored

KEY = "k" * 40
PUBLIC, PUBLIC_URI = "https://bücher.example/é", "https://xn--bcher-kva.example/%C3%A9"


def test_a_target_is_escaped_in_location_and_stays_as_written_elsewhere(api):
    target = "https://bücher.example/café|%7e?a=b"
    [ark] = api.ok("POST", "/api/v1/mint", {"url": target})["arks"]
    reply = api.get(f"/{ark}")
    assert reply.headers["Location"] == "https://xn--bcher-kva.example/caf%C3%A9%7C%7e?a=b"
    assert api.read(f"/api/v1/arks/{ark}")["url"] == target


def test_the_public_url_is_escaped_in_every_location_and_link(rig):
    api = rig.server(
        ARKE_PUBLIC_URL=PUBLIC, ARKE_GATEWAY_URL=PUBLIC, ARKE_FORWARD_URL=PUBLIC, ARKE_ADMIN_KEY=KEY
    )
    api.key = KEY
    entity, picture = api.create(), stored(api, another())
    ark, pi = entity["ark"], entity["pi"]
    paths = [f"/{ark}", f"/{ark}.v1", f"/{ark}/a", f"/{ark}?info", f"/timegate/{ark}"]
    paths += [f"/view/{pi}", f"/entities/{pi}", f"/iiif/image/{picture}", "/ark:77777/x"]
    for path in paths:
        headers = api.get(path).headers
        sent = headers.get("Location", "") + headers.get("Link", "")
        assert sent.isascii() and PUBLIC_URI in sent, path
    assert api.get(f"/timemap/{ark}").content.isascii()
