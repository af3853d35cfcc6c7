import pytest

from tests.support.sheets import Exported, entity, metadata, titles_below


@pytest.fixture(scope="module")
def api(module_rig):
    server = module_rig.server(ARKE_ADMIN_KEY=(key := "k" * 40))
    server.key = key
    return server


def put(api, made, level, **terms):
    api.ok("PUT", f"/entities/{made['pi']}/access", {"level": level, **terms})


def access(api, made):
    return api.read(f"/entities/{made['pi']}/access")


def test_a_changed_cell_is_the_curators_own_word(api, tmp_path):
    rows = {name: entity(api, name) for name in ("close", "open", "typo", "draft", "same")}
    for name in ("open", "draft", "same"):
        put(api, rows[name], "hidden")
    sheet = Exported(api, entity(api, "Top", *rows.values()), tmp_path)
    sheet.headings += ["Access", "embargo", "metadata.access status"]
    sheet["close"].update({"embargo": "1 May 2999", "metadata.access status": "By appointment"})
    sheet["open"]["Access"], sheet["typo"]["Access"] = "Public", "pubilc"
    sheet["draft"]["embargo"], sheet["same"]["title"] = "2999", "Same"
    assert sheet.apply() == {"updated": 5}
    found = [access(api, row) for row in rows.values()]
    assert [state["level"] for state in found] == ["closed", "open", *["hidden"] * 3]
    assert (found[0]["until"], found[0]["restrictions"][0]["from_table"]) == ("2999-05-01", False)
    assert "row 3 (line 4), Access: 'pubilc'" in sheet.report["plan"]["doubts"][0]
    put(api, rows["close"], "open")
    assert (sheet.apply(), access(api, rows["close"])["level"]) == ({"unchanged": 5}, "open")


def test_a_changed_cell_covers_the_rows_below_and_opens_no_more_than_it_closed(api, tmp_path):
    series = entity(api, "Series", file := entity(api, "File"), own := entity(api, "Own"))
    put(api, own, "closed")
    top = entity(api, "Top", fonds := entity(api, "Fonds", series))

    def apply(cell, *flags):
        sheet = Exported(api, top, tmp_path)
        sheet.headings += {"access"}.difference(sheet.headings)
        sheet["Fonds"]["access"] = cell
        assert sheet.apply(*flags)["updated"] == 1
        assert "and all below it" in sheet.report["plan"]["changes"][-1]["field"]
        return "".join(access(api, e)["level"][0] for e in (top, fonds, series, file, own))

    found = [apply("hidden"), apply("closed", "--allow-opening"), apply("open")]
    assert found == ["ohhhh", "occcc", "ooooc"]
    put(api, top, "closed", recursive=True)
    assert [apply(cell) for cell in ("draft", "open")] == ["chhhh", "ccccc"]


def test_new_and_moved_rows_become_as_closed_as_their_parent(api, tmp_path):
    moved = entity(api, "Moved", inner := entity(api, "Inner"))
    draft, later = entity(api, "Draft"), entity(api, "Later")
    put(api, draft, "hidden")
    sheet = Exported(api, entity(api, "Top", draft, later, moved), tmp_path)
    sheet.headings.append("access")
    sheet["Moved"]["parent"], sheet["Later"]["access"] = draft["ark"], "closed"
    sheet.rows += [{"title": "New", "parent": parent["ark"]} for parent in (draft, later)]
    assert sheet.apply() == {"created": 2, "updated": 2, "unchanged": 2}
    new = [{"pi": api.read(f"/entities/{p['pi']}")["children_pi"][-1]} for p in (draft, later)]
    assert [access(api, e)["level"] for e in (moved, inner, *new)] == [*["hidden"] * 3, "closed"]


def test_applying_an_export_leaves_alone_what_it_could_not_see(api, tmp_path):
    shared, erased = entity(api, "Shared"), entity(api, "Erased")
    put(api, draft := entity(api, "Unseen", shared), "hidden")
    top, key = entity(api, "Top", draft, shared, erased), api.key
    said = api.cli("table", "export", top["pi"], "-o", tmp_path / "t.csv", ARKE_KEY="").stderr
    api.key = ""
    sheet, api.key = Exported(api, top, tmp_path), key
    assert (f"Left out: child {draft['pi']}" in said, len(sheet.rows)) == (True, 2)
    body = {"components": ["metadata"], "reason": "Order", "confirm": erased["pi"]}
    api.ok("POST", f"/entities/{erased['pi']}/destroy", body)
    sheet["Shared"]["title"], sheet["Erased"]["title"] = "Edited", "Erased!"
    sheet.rows.append({"title": "New"})
    assert sheet.apply("--prefer", "source") == {"created": 1, "updated": 1, "unchanged": 1}
    assert (titles_below(api, draft), metadata(api, draft)["title"]) == (["Edited"], "Unseen")
    assert api.read(f"/entities/{top['pi']}")["children_pi"][0] == draft["pi"]
