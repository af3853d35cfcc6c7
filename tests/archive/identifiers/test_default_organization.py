def test_a_key_made_first_leaves_the_naming_of_the_organization_to_the_server(fresh):
    fresh.stop()
    fresh.key = fresh.cli("key", "create", "--org", "default").stdout.strip()
    fresh.start(ARKE_NAME="Harbour Archive", ARKE_SHOULDER_PREFIX="hb")
    assert fresh.create()["ark"].startswith("ark:12345/hb")
    assert [org["name"] for org in fresh.read("/orgs")["orgs"]] == ["Harbour Archive"]
    assert fresh.findings(status=0) == set()
