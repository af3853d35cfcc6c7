"""The ARKs of a withdrawn entity in an edition."""

from tests.support.exporting import URL, traces
from tests.support.hosting import arrive, bare_server


def test_every_ark_of_a_withdrawn_entity_leads_to_its_tombstone(rig):
    api, folder = rig.server(), rig.path("site")
    entity = api.create({"metadata": {"title": "Letter"}, "text": b"zzprivate"})
    api.bind(other := "ark:77777/x1", pi=entity["pi"])
    api.ok("PATCH", "/site", {"naan": "99999"})
    new = api.ok("POST", "/api/v1/renew", {})["renewed"][0]["ark"]
    api.ok("PATCH", f"/api/v1/arks/{new}", {"status": "withdrawn"})
    api.cli("export", "--site", folder, "--public-url", URL)
    with bare_server(folder) as url:
        for ark in (new, entity["ark"], other):
            for rest in ("", ".v1", "/text", ".v1/text"):
                assert "Withdrawn" in arrive(f"{url}/{ark}{rest}").what, ark + rest
    assert traces(folder, "zzprivate") == []
