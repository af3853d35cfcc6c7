from types import SimpleNamespace

import pytest

from tests.support.sheets import Exported, entity, run, titles_below, version


def tree(api):
    """Top holds two series and a loose item. Other is outside it."""
    a, b, loose = (entity(api, title) for title in ("a", "b", "loose"))
    one, two = entity(api, "One", a, b), entity(api, "Two")
    top, other = entity(api, "Top", one, two, loose), entity(api, "Other")
    return SimpleNamespace(a=a, b=b, loose=loose, one=one, two=two, top=top, other=other)


def move(api, child, source, target):
    if source:
        api.append(source, children_pi_remove=[child["pi"]])
    if target:
        api.append(target, children_pi_add=[child["pi"]])


def parents(api, child):
    return set(api.read(f"/entities/{child['pi']}/parents")["parents"])


MOVES = [
    ("a", "one", "two"),
    ("a", "one", "top"),
    ("a", "one", "other"),
    ("loose", "top", "two"),
    ("loose", "top", "other"),
]


@pytest.mark.parametrize("names", MOVES, ids="-".join)
def test_an_edited_parent_moves_the_row_once_and_a_new_export_moves_it_back(
    resolver, tmp_path, names
):
    made = tree(resolver)
    child, source, target = (getattr(made, name) for name in names)
    sheet = Exported(resolver, made.top, tmp_path)
    sheet[names[0]]["parent"] = target["ark"]
    assert sheet.apply() == {"updated": 1, "unchanged": 4}
    assert (parents(resolver, child), version(resolver, child)) == ({target["pi"]}, 2)
    assert sheet.apply() == {"unchanged": 5}
    sheet = Exported(resolver, target, tmp_path)
    sheet[names[0]]["parent"] = source["pi"]
    assert sheet.apply()["updated"] == 1
    assert parents(resolver, child) == {source["pi"]}


@pytest.mark.parametrize(
    "names",
    [
        *MOVES,
        ("a", "", "two"),
        ("a", "", "top"),
        ("loose", "", "other"),
        ("a", "one", ""),
        ("loose", "top", ""),
    ],
    ids="-".join,
)
def test_an_unchanged_export_never_undoes_a_later_move(resolver, tmp_path, names):
    made = tree(resolver)
    sheet = Exported(resolver, made.top, tmp_path)
    move(resolver, *(getattr(made, name, None) for name in names))
    assert sheet.apply() == {"unchanged": 5}


def test_prefer_source_settles_a_cell_that_may_be_stale(resolver, tmp_path):
    made = tree(resolver)
    sheet = Exported(resolver, made.top, tmp_path)
    move(resolver, made.loose, made.top, made.two)
    move(resolver, made.a, made.one, made.top)
    sheet.apply()
    assert sheet.said.count("--prefer source") == 1
    assert sheet.apply("--prefer", "source")["updated"] == 1
    assert parents(resolver, made.loose) == parents(resolver, made.a) == {made.top["pi"]}


@pytest.mark.parametrize(
    "names",
    [
        ("a", "one", "other", "two"),
        ("a", "one", "two", "top"),
        ("loose", "top", "other", "two"),
        ("loose", "top", "two", "other"),
    ],
    ids="-".join,
)
def test_a_move_on_both_sides_is_a_conflict(resolver, tmp_path, names):
    made = tree(resolver)
    child, source, theirs, ours = (getattr(made, name) for name in names)
    sheet = Exported(resolver, made.top, tmp_path)
    move(resolver, child, source, theirs)
    sheet[names[0]]["parent"] = ours["ark"]
    assert (sheet.apply(status=1)["failed"], "its parent" in sheet.said) == (1, True)
    assert sheet.apply("--prefer", "server") == {"unchanged": 5}
    assert sheet.apply("--prefer", "source")["updated"] == 1
    assert parents(resolver, child) == {ours["pi"]}


def test_a_parent_and_its_child_change_places_but_a_cycle_is_refused(api, tmp_path):
    made = tree(api)
    sheet = Exported(api, made.top, tmp_path)
    sheet["One"].update(parent=made.a["ark"], title="Uno")
    sheet["loose"]["title"] = "Edited"
    assert sheet.apply(status=1) == {"updated": 1, "unchanged": 3, "failed": 1}
    assert ("cycle" in sheet.said, titles_below(api, made.top)) == (True, ["One", "Two", "Edited"])
    sheet["a"]["parent"] = made.top["ark"]
    assert sheet.apply() == {"updated": 2, "unchanged": 3}
    assert (titles_below(api, made.a), version(api, made.one)) == (["Uno"], 2)


def test_an_emptied_parent_is_a_doubt(resolver, tmp_path):
    made = tree(resolver)
    sheet = Exported(resolver, made.top, tmp_path)
    sheet["loose"]["parent"] = sheet["a"]["parent"] = ""
    assert (
        sheet.apply()["updated"],
        "2 of the rows would be left with no parent" in sheet.said,
    ) == (2, True)
    assert parents(resolver, made.loose) == parents(resolver, made.a) == set()


def test_a_row_without_an_ark_is_created_once_where_it_stands(api, tmp_path):
    made = tree(api)
    sheet = Exported(api, made.top, tmp_path)
    sheet.rows[2:2] = [{"title": title, "parent": made.one["ark"]} for title in ("x", "y")]
    sheet.rows += [{"title": "twin"}, {"title": "twin"}]
    assert sheet.apply() == {"created": 4, "unchanged": 5}
    new = sheet.report["new"]
    assert titles_below(api, made.one) == ["a", "x", "y", "b"]
    assert titles_below(api, made.top) == ["One", "Two", "loose", "twin", "twin"]
    assert (sheet.apply(), sheet.report["new"]) == ({"unchanged": 9}, new)
    assert f"row 3 (line 4)\t{new[0]['ark']}\n" in run(api, "apply", sheet.path).stdout


def test_a_new_row_belongs_to_its_parents_organization(resolver, tmp_path):
    resolver.ok("POST", "/orgs", {"slug": "maps"})
    sheet = Exported(resolver, top := resolver.create(org="maps"), tmp_path)
    sheet.headings.append("title")
    sheet.rows.append({"title": "New"})
    assert (sheet.apply(status=1), "--parent" in sheet.said) == ({"failed": 1}, True)
    assert sheet.apply("--parent", top["ark"]) == {"created": 1}
    assert Exported(resolver, top, tmp_path)["New"]["parent"] == top["ark"]


def test_storage_parts_are_seen_through(resolver, tmp_path):
    a, b, c = (entity(resolver, title) for title in "abc")
    parts = [
        resolver.create({"metadata": {"title": "part"}, "_folder": {"kind": "part"}}, children_pi=[row["pi"] for row in rows])
        for rows in ([a, b], [c])
    ]  # fmt: skip
    top = entity(resolver, "Top", whole := entity(resolver, "Whole", *parts))
    sheet = Exported(resolver, top, tmp_path)
    assert [(row["title"], row["parent"]) for row in sheet.rows[1:]] == [
        (t, whole["ark"]) for t in "abc"
    ]
    sheet["b"]["parent"] = c["ark"]
    sheet.rows.insert(2, {"title": "x", "parent": whole["ark"]})
    sheet.rows.append({"title": "z", "parent": whole["ark"]})
    assert sheet.apply() == {"created": 2, "updated": 1, "unchanged": 3}
    assert [titles_below(resolver, made) for made in (*parts, c)] == [["a", "x"], ["c", "z"], ["b"]]
    move(resolver, a, parts[0], top)
    assert sheet.apply() == {"unchanged": 6}
