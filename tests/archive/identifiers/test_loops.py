"""A target that is an ARK of this site, and leads back."""

from tests.support.server import refused


def lead(api, entity, url):
    api.ok("PATCH", f"/entities/{entity['pi']}/ark", {"custom_url": url})


def test_a_custom_url_that_leads_back_to_its_entity_is_passed_over(resolver):
    api, (one, other) = resolver, (resolver.create() for _ in range(2))
    [second], page = api.mint(pi=one["pi"]), f"{resolver.url}/entities/{one['pi']}"
    for ark in (one["ark"], one["ark"].replace("ark:", "ARK:/") + "-/#top", second, other["ark"]):
        lead(api, other, f"{api.url}/{one['ark']}")
        lead(api, one, f"{api.url}/{ark}")
        assert api.location(one["ark"]) == page
        assert api.read("/api/ark/resolve", path=one["ark"])["url"] == page


def test_a_custom_url_that_leads_on_is_followed(resolver):
    api, (one, other) = resolver, (resolver.create() for _ in range(2))
    here = (
        f"{one['ark']}.v1",
        f"{one['ark']}/a",
        f"{one['ark']}?info",
        other["ark"],
        "ark:99999/x",
    )
    for url in (*(f"{api.url}/{ark}" for ark in here), f"https://example.org/{one['ark']}"):
        lead(api, one, url)
        assert api.location(one["ark"]) == url


def test_a_bound_url_that_leads_back_is_not_found(resolver):
    resolver.bind(ark := "ark:13030/loop1", url=f"{resolver.url}/{ark}")
    for asked in (ark, f"{ark}/more"):
        refused(resolver.get(f"/{asked}"), 404, "NOT_FOUND", "leads back")
