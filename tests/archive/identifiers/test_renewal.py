"""Giving entities primary ARKs under a real NAAN, after a trial under 12345."""

import pytest

from tests.support.finding_aids import c, ead
from tests.support.ingesting import cells
from tests.support.searching import described


def primary(api, entity):
    return api.read(f"/entities/{entity['pi']}").get("ark")


def test_each_entity_gets_a_new_primary_and_its_old_ark_goes_on_resolving(fresh):
    fresh.key = fresh.cli_json("key", "create")["key"]
    plain = described(fresh, "Harbour")
    fresh.append(plain, {"scan": b"A scan"})
    fresh.bind(plain["ark"], pi=plain["pi"], who="The Board")
    draft = fresh.create(access={"level": "hidden"})
    off, gone, foreign, ready = (fresh.create() for _ in range(4))
    fresh.ok("PATCH", f"/entities/{off['pi']}/ark", {"enabled": False})
    fresh.bind(gone["ark"], status="withdrawn", reason="A mistake")
    fresh.bind("ark:77777/x1", pi=foreign["pi"])
    fresh.ok("PATCH", f"/entities/{foreign['pi']}/ark", {"ark": "ark:77777/x1"})
    fresh.bind("ark:99999/x2", pi=ready["pi"])
    assert "still 12345" in fresh.cli("ark", "renew", status=1).stderr
    cited = [plain["ark"] + rest for rest in ("", ".v1", "/scan", ".v2/scan")]
    before = [fresh.location(ark) for ark in cited]

    fresh.ok("PATCH", "/site", {"naan": "99999"})
    head = fresh.read("/head")
    due = [entity["ark"] for entity in (plain, draft, off, ready)]
    assert fresh.cli("ark", "renew", "--dry-run").stdout.split() == due
    assert fresh.read("/head") == head
    cut_off = fresh.ok("POST", "/api/v1/renew", {"limit": 1})
    assert cut_off["next_after"] and [x["former"] for x in cut_off["renewed"]] == due[:1]
    new = dict(line.split("\t") for line in fresh.cli("ark", "renew").stdout.splitlines())
    assert list(new) == due[1:] and all(ark.startswith("ark:99999/") for ark in new.values())

    ark = primary(fresh, plain)
    assert ark == cut_off["renewed"][0]["ark"]
    assert fresh.read(f"/api/v1/arks/{ark}")["who"] == "The Board"
    assert [fresh.location(one) for one in cited] == before
    assert [fresh.location(one.replace(plain["ark"], ark)) for one in cited] == before
    assert (primary(fresh, foreign), new[ready["ark"]]) == ("ark:77777/x1", "ark:99999/x2")
    assert fresh.get(f"/{new[off['ark']]}").status_code == 404
    assert fresh.get(f"/{new[draft['ark']]}", key="").status_code == 404
    assert new[draft["ark"]] not in fresh.get("/events", key="").text
    assert fresh.read("/api/v1/find", pi=gone["pi"])["arks"] == []

    head = fresh.read("/head")
    assert fresh.cli_json("ark", "renew") == {"renewed": 0, "withdrawn": 1, "dry_run": False}
    assert fresh.read("/head") == head
    assert fresh.findings(status=0) == set()


@pytest.mark.extended
def test_tables_and_finding_aids_from_before_a_renewal_still_match(rig, tmp_path):
    api, sheet, aid = rig.server(), tmp_path / "maps.csv", tmp_path / "papers.xml"
    rows = "id,title,parent,ark\nbox,A box,,\n{},{},box,ark:12345/x9map\n"
    sheet.write_text(rows.format("1", "A map"))
    sheet_of = api.cli_json("ingest", "--table", sheet)
    api.cli("table", "export", sheet_of["ark"], "-o", exported := tmp_path / "exported.csv")
    aid.write_text(ead(c("Letters")).replace(">harbour</eadid>", "/>"))
    papers = api.cli_json("ingest", "--ead", aid, "--yes")
    aid.write_bytes(api.get(f"/view/{papers['pi']}/ead.xml").content)
    api.ok("PATCH", "/site", {"naan": "99999"})
    assert api.cli_json("ark", "renew")["renewed"] == 5

    head = api.read("/head")
    assert api.cli_json("ingest", "--table", sheet)["pi"] == sheet_of["pi"]
    api.cli("table", "apply", exported, "--yes")
    assert api.read("/head") == head
    assert api.cli_json("ingest", "--ead", aid, "--yes")["created"] == 0
    assert "finding_aid_id" not in cells(api, papers["pi"])

    sheet.write_text(rows.format("2", "A chart"))
    assert api.cli_json("ingest", "--table", sheet, "--yes")["created"] == 0
    assert api.cli_json("ark", "renew")["renewed"] == 0


@pytest.mark.extended
def test_the_command_goes_through_every_batch(rig, tmp_path):
    api, sheet = rig.server(), tmp_path / "many.csv"
    sheet.write_text("id,title\n" + "".join(f"{n},Map {n}\n" for n in range(450)))
    api.cli("ingest", "--table", sheet)
    api.ok("PATCH", "/site", {"naan": "99999"})
    for flags, count in ((["--dry-run"], 451), ([], 451), ([], 0)):
        assert api.cli_json("ark", "renew", *flags)["renewed"] == count


def test_a_replaced_ark_follows_its_successor_into_and_out_of_withdrawal(rig):
    def change(ark, **fields):
        api.ok("PATCH", f"/api/v1/arks/{ark}", fields)

    def statuses(*arks):
        return [api.get(f"/{ark}.v1/text").status_code for ark in arks]

    api = rig.server()
    entity = api.create({"text": b"A letter"})
    old, apart, foreign = entity["ark"], "ark:12345/x1", "ark:77777/x1"
    for ark in (apart, foreign):
        api.bind(ark, pi=entity["pi"])
    change(apart, status="withdrawn")
    api.ok("PATCH", f"/entities/{entity['pi']}/ark", {"ark": foreign})
    change(foreign, status="withdrawn")
    assert statuses(old) == [302], "nothing is replaced during a trial"
    change(foreign, status="public")
    api.ok("PATCH", f"/entities/{entity['pi']}/ark", {"ark": old})

    api.ok("PATCH", "/site", {"naan": "99999"})
    new = api.ok("POST", "/api/v1/renew", {})["renewed"][0]["ark"]
    change(foreign, status="withdrawn")
    assert statuses(new, old) == [302, 302]
    change(foreign, status="public")
    change(new, status="withdrawn", reason="Lost")
    change(new, reason="Given back")
    assert statuses(new, old, apart, foreign) == [410, 410, 410, 302]
    assert api.read(f"/api/v1/arks/{old}")["reason"] == "Given back"
    change(new, status="public")
    assert statuses(new, old, apart, foreign) == [302, 302, 410, 302]
    assert api.findings(status=0) == set()
