"""One organization cannot change where another's entities stand, nor take its PIs."""

import psycopg
import pytest

from arke.model.pi import new_pi
from tests.support.damage import run_sql
from tests.support.server import refused


def titled(api, title, org, **fields):
    return api.create({"metadata": {"title": title}}, org=org, **fields)


def page(api, path):
    return api.get(path, headers={"Accept": "text/html"}).text


def collections(api):
    return page(api, "/").partition("Latest changes")[0]


def as_released(api):
    """Put the catalog back as it was before parents were told apart."""
    for statement in (
        "DROP TABLE announced",
        "DELETE FROM migrations WHERE number = 3",
        "UPDATE entities SET top = 0 WHERE pi IN (SELECT child FROM relations)",
    ):
        if url := api.env.get("ARKE_CATALOG_URL"):
            with psycopg.connect(url) as db:
                db.execute(f"SET search_path = arke; {statement}")
        else:
            run_sql(api.data / "catalog.sqlite", statement)


@pytest.mark.extended
@pytest.mark.parametrize("then", [None, "rebuilt", "upgraded"])
def test_only_its_own_organization_places_an_entity_or_takes_an_announced_pi(fresh, then):
    api, announced, late = fresh, new_pi(), new_pi()
    for slug in "ab":
        api.ok("POST", "/orgs", {"slug": slug})
    theirs = titled(api, "Intruder", "b")
    letter = titled(api, "Letter", "a")
    fonds = titled(api, "Fonds", "a", children_pi=[letter["pi"], announced])
    api.append(theirs, children_pi_add=[fonds["pi"], letter["pi"], announced, late])
    titled(api, "Latecomer", "a", pi=late)  # an administrator may
    api.key, a, b = (
        api.cli("key", "create", *flags).stdout.strip()
        for flags in ([], ["--org", "a"], ["--org", "b"])
    )
    if then:
        api.stop()
        api.cli("rebuild") if then == "rebuilt" else as_released(api)
        api.start()
    assert [x in collections(api) for x in ("Fonds", "Latecomer", "Letter")] == [True, True, False]
    assert "Intruder" not in page(api, f"/view/{fonds['pi']}") + page(api, f"/view/{letter['pi']}")
    assert "Fonds" in page(api, f"/view/{letter['pi']}")
    assert api.read(f"/entities/{fonds['pi']}/parents")["parents"] == [theirs["pi"]]
    create = {"pi": announced, "components": {"metadata": api.upload({"title": "Awaited"})}}
    refused(api.post("/entities", create, key=b), 403, "FORBIDDEN", "announced", "'a'")
    refused(api.post("/batch", {"writes": [create]}, key=b), 403, "FORBIDDEN", "announced")
    assert api.post("/entities", create, key=a).status_code == 201
    assert "Awaited" not in collections(api)
    api.append(fonds, children_pi_remove=[letter["pi"]])
    assert "Letter" in collections(api)
    assert api.findings(status=0) == set()
