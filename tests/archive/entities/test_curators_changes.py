"""Fields, order, picture, moves and restoring, through POST /curate."""

import json
import re

import pytest

from tests.support import parted
from tests.support.closure import destroy, level_of, set_access, unique, with_keys
from tests.support.ingesting import cells, curate
from tests.support.server import invalid, refused

PNG = b"\x89PNG\r\n\x1a\n"


@pytest.fixture(scope="module", autouse=True)
def keyed(api):
    with_keys(api)


def asking(api, entity, key=None, **form):
    tip = api.read(f"/resolve/{entity['pi']}")["tip"]
    return api.post("/curate", {"pi": entity["pi"], "expect_tip": tip, **form}, key=key)


def state(api, entity):
    return api.read(f"/entities/{entity['pi']}")


def children(api, entity):
    return state(api, entity).get("children_pi", [])


def component(api, entity, label):
    return api.get(f"/cat/{state(api, entity)['components'][label]}").content


def arranged(api, entity):
    """The labels as the form lists them, and the chosen one."""
    text = api.get(f"/curate/entities/{entity['pi']}/order", headers=api.cookie(api.key)).text
    return re.findall('data-id="(.*?)"', text), re.findall('value="([^"]+)" checked', text)


def test_fields_are_stored_as_they_were_spelled_and_the_others_stay(api):
    entity = api.create({"metadata": b'{"title":"T","kept":1e999,"gone":1,"size":4}'})
    start = f'{{"pi": "{entity["pi"]}", "expect_tip": "{entity["tip"]}", "fields": '
    invalid(api.request("POST", "/curate", data=start + '{"size": [NaN]}}'), "NaN")
    refused(asking(api, entity, fields={"long": "x" * (1 << 20)}), 413, "TOO_LARGE")
    fields = '{"size": [1.10, 12345678901234567890.5], "gone": null, "é": {"a": "b"}}'
    assert api.request("POST", "/curate", data=f"{start}{fields}}}".encode()).ok
    assert component(api, entity, "metadata").decode() == (
        '{\n "title": "T",\n "kept": 1e999,\n "size": [1.10, 12345678901234567890.5],\n "é": {"a": "b"}\n}'
    )


def test_order_and_picture_need_no_file_list_and_outlast_a_replaced_file(api):
    entity = api.create({"metadata": {"title": "T"}, "p10": PNG, "p2": PNG + b"2", "text": b"t"})
    invalid(asking(api, entity, picture="text"), "is no JPEG")
    invalid(asking(api, entity, picture="absent"), "no file")
    invalid(asking(api, entity, file_positions={"metadata": 1}), "no file")
    curate(api, entity["pi"], file_positions={"text": 1, "p2": 99}, picture="p10")
    assert arranged(api, entity) == (["text", "p10", "p2"], ["p10"])
    curate(api, entity["pi"], {"p10": PNG + b"new", "a.pdf": b"%PDF-"})
    assert arranged(api, entity) == (["text", "p10", "p2", "a_pdf"], ["p10"])
    curate(api, entity["pi"], picture="a_pdf")
    assert arranged(api, entity)[1] == ["a_pdf"]
    changes = api.get(f"/view/{entity['pi']}/changes?older=3").text
    assert "Its picture is <bdi>a.pdf" in changes and "Files changed" not in changes
    curate(api, entity["pi"], picture="")
    assert json.loads(component(api, entity, "_files"))["text"] == {"name": "text", "position": 1}
    assert b"picture" not in component(api, entity, "_files")


def test_rows_in_parts_are_reordered_and_moved_as_one_list(api):
    table, parts, rows = parted.table(api, "Ledger", 9, 3)
    added, box = api.create(parent_pi=table["pi"])["pi"], api.create()
    curate(api, table["pi"], child_positions={rows[4]: 1, added: 2})
    expected = [rows[4], added, *rows[:4], *rows[5:]]
    assert arranged(api, table)[0] == expected
    assert [state(api, part)["ver"] for part in parts] == [2, 2, 1]
    invalid(asking(api, table, child_positions={parts[0]["pi"]: 1}), "not a child")
    invalid(asking(api, parts[0], move={"into": box["pi"]}), "part")
    invalid(asking(api, box, move={"into": parts[0]["pi"]}), "part")
    curate(api, rows[7], move={"into": box["pi"]})
    assert children(api, box) == [rows[7]]
    assert arranged(api, table)[0] == [pi for pi in expected if pi != rows[7]]
    assert "Contents removed" in api.get(f"/view/{table['pi']}/changes").text
    curate(api, table["pi"], restore=1)
    assert arranged(api, table)[0] == [*rows[:7], rows[8], added]


def test_a_refused_move_changes_nothing(api):
    top, theirs = api.create(), api.create(org="other")
    middle = api.create(parent_pi=top["pi"])
    low, show = api.create(parent_pi=middle["pi"]), api.create(children_pi=[middle["pi"]])
    head = api.read("/head")
    invalid(asking(api, middle, move={"into": None}), "several parents")
    for into, word in ((low, "below it"), (middle, "itself"), (theirs, "another organization")):
        invalid(asking(api, middle, move={"into": into["pi"], "out_of": top["pi"]}), word)
    refused(asking(api, low, move={"into": top["pi"], "out_of": show["pi"]}), 409, "CONFLICT")
    refused(asking(api, low, move={"into": middle["pi"]}), 409, "CONFLICT", "already")
    refused(asking(api, low, key=api.theirs, move={"into": None}), 403, "FORBIDDEN")
    # This fails only after both parents have been written.
    shut = {"level": "closed", "only": ["absent"]}
    invalid(asking(api, low, move={"into": top["pi"]}, access=shut), "absent")
    assert api.read("/head") == head
    form = api.get(f"/curate/entities/{low['pi']}/move", headers=api.cookie(api.key)).text
    assert (f"?into={top['pi']}" in form, theirs["pi"] in form) == (True, False)
    curate(api, middle["pi"], move={"into": None, "out_of": top["pi"]})
    assert (children(api, top), children(api, show)) == ([], [middle["pi"]])


def test_a_move_closes_as_its_new_parent_does_and_opens_nothing(api):
    public, draft = api.create(), api.create(access={"level": "hidden"})
    box = api.create(parent_pi=public["pi"])
    item = api.create(parent_pi=box["pi"])
    curate(api, box["pi"], move={"into": draft["pi"]}, note="For the Wren bequest")
    assert [api.get(f"/entities/{x['pi']}", key="").status_code for x in (box, item)] == [404] * 2
    assert "Wren" not in api.get(f"/entities/{public['pi']}", key="").text
    curate(api, box["pi"], move={"into": public["pi"]})
    assert (level_of(api, box), level_of(api, item)) == ("hidden", "hidden")
    assert (children(api, public), children(api, draft)) == ([box["pi"]], [])


def test_restoring_brings_back_description_files_and_orphans_but_no_access(api):
    kept, dropped, moved, later = (api.create() for _ in range(4))
    pis = [kept["pi"], dropped["pi"], moved["pi"]]
    files = {"metadata": {"title": "First"}, "a": b"1", "_folder": {"kind": "folder"}}
    entity = api.create(files, children_pi=pis)
    first = state(api, entity)["components"]
    files = {"metadata": {"title": "Second"}, "b": b"2", "_folder": {"kind": "bag"}}
    api.append(entity, files, components_remove=["a"], children_pi=[later["pi"], kept["pi"]])
    folder = state(api, entity)["components"]["_folder"]
    api.create(children_pi=[moved["pi"]])
    set_access(api, entity, "closed")
    refused(asking(api, entity, restore=3), 404, "NOT_FOUND")
    curate(api, entity["pi"], restore=1, note="A slip")
    now = state(api, entity)
    assert (now["ver"], now["note"]) == (3, "Restored version 1. A slip")
    assert now["components"] == first | {"_folder": folder}
    assert now["children_pi"] == [kept["pi"], dropped["pi"], later["pi"]]
    assert [level_of(api, x) for x in (entity, dropped, kept)] == ["closed", "closed", "open"]
    assert "<h1><bdi>First" in api.get(f"/view/{entity['pi']}").text


def test_restoring_leaves_what_was_destroyed_as_it_is_today_and_says_so(api):
    named = [{"name": name, "cid": api.upload(unique())} for name in ("a.txt", "b.txt")]
    entity = api.ok("POST", "/curate", {"description": {"title": "First"}, "files": named})
    destroy(api, entity, "a_txt", "b_txt")
    curate(api, entity["pi"], {"a.txt": b"redacted"}, remove=["b_txt"], fields={"title": "Second"})
    form = api.get(
        f"/curate/entities/{entity['pi']}/restore?ver=1", headers=api.cookie(api.key)
    ).text
    assert re.findall("<h2>(.*?)[<]", form) == ["Description", "Destroyed, and so left as today "]
    curate(api, entity["pi"], restore=1)
    assert state(api, entity)["note"] == "Restored version 1, but for what was destroyed (2)."
    assert cells(api, entity["pi"]) == {"title": "First"}
    assert component(api, entity, "a_txt") == b"redacted"
    listed = json.loads(component(api, entity, "_files"))
    assert {label: entry["size"] for label, entry in listed.items()} == {"a_txt": 8}


def test_files_in_parts_that_have_changed_stop_a_restore(api):
    one, other = (parted.holder(api, "part", "F, from a", names=[x]) for x in ("a.txt", "b.txt"))
    whole = parted.holder(api, "folder", "F", [one["pi"]])
    api.append(whole, children_pi=[other["pi"]])
    refused(asking(api, whole, restore=1), 409, "CONFLICT", "arke get --version 1")


def test_only_curators_see_a_versions_key_and_a_rebuild_keeps_all_of_it(api, tmp_path):
    made = api.cli_json("key", "create", "--org", "default", "--name", "Scanning <station>")
    reader = api.cli("key", "create", "--org", "default", "--read-only").stdout.strip()
    entity = api.create({"a": PNG, "b": PNG + b"b", "metadata": {"x": "1", "y": "2"}})
    assert asking(api, entity, key=made["key"], file_positions={"b": 1}, picture="a").ok
    api.cli("key", "name", api.key, "Front desk")
    api.cli("key", "name", api.key, "x" * 101, status=1)
    assert {"Front desk", "Scanning <station>"} < {k["name"] for k in api.cli_json("key", "list")}
    fields = [{"key": "y", "label": "Why"}]
    assert api.ok("PATCH", "/orgs/default", {"fields": fields}, key=api.ours)["fields"] == fields
    refused(
        api.request("PATCH", "/orgs/default", json={"fields": []}, key=api.theirs), 403, "FORBIDDEN"
    )
    invalid(api.request("PATCH", "/orgs/default", json={"fields": fields * 2}), "twice")
    refused(api.post("/api/v1/mint", {}, key=made["id"]), 401, "UNAUTHORIZED")
    assert made["id"] not in api.get("/events?limit=1000", key="").text
    api.cli("export", backup := tmp_path / "all.car")
    assert made["id"].encode() in backup.read_bytes() and b"Scanning" not in backup.read_bytes()
    api.stop()
    api.cli("rebuild")
    api.start()

    def makers(key):
        text = api.get(f"/view/{entity['pi']}/history", key="", headers=api.cookie(key)).text
        return re.findall('maker">By <bdi>(.*?)</bdi>', text), made["id"] in text

    assert makers(api.ours) == makers(api.key) == (["Scanning &lt;station&gt;", "Front desk"], True)
    assert [makers(key) for key in ("", api.theirs, reader)] == [([], False)] * 3
    assert arranged(api, entity) == (["b", "a"], ["a"])
    assert api.read("/orgs/default")["fields"] == fields
    assert (
        '<option value="x">' in api.get("/organizations/default", headers=api.cookie(api.ours)).text
    )
