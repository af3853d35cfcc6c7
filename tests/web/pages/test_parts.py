"""Readers see what a part holds, and never the part."""

import re

import pytest

from tests.support import parted
from tests.support.searching import search

HTML = {"Accept": "text/html"}


def page(api, path):
    reply = api.get(path, headers=HTML)
    assert (reply.status_code, ", from " in reply.text) == (200, False), reply.text
    return reply.text


def numbers(text):
    return [int(n) for n in re.findall(r" row ([0-9]+)</bdi>", text)]


@pytest.fixture(scope="module")
def sheet(api):
    return parted.table(api, "Sheet", 110, 40)


def test_lists_count_and_show_the_rows(api, sheet):
    whole, _, _ = sheet
    pages = [page(api, f"/view/{whole['pi']}?children={n}") for n in (1, 2, 3)]
    assert [numbers(text) for text in pages] == [[*range(110)][n : n + 50] for n in (0, 50, 100)]
    assert 'value="2" required> of 3' in pages[1]
    search(api)
    for text in (pages[0], page(api, "/"), page(api, "/search?q=sheet")):
        assert "110 items" in text
    assert "111 items and collections" in page(api, "/browse")
    assert "Sheet</bdi>" in page(api, f"/browse?cursor={sheet[2][-1]}")
    assert "Nothing was found" in page(api, "/search?q=from")
    assert len(api.read(f"/entities/{whole['pi']}")["children_pi"]) == 3


def test_a_row_and_a_part_lead_to_the_whole(api, sheet):
    whole, [part, *_], pis = sheet
    text = page(api, f"/view/{pis[0]}")
    assert f'Part of <a href="/view/{whole["pi"]}#item-{pis[0]}"' in text
    assert f'"isPartOf": [{{"@id": "{whole["ark_url"]}"}}]' in text
    for rest, then in [("", ""), ("/ver:1", ""), ("/history", "/history")]:
        assert (
            api.get(f"/view/{part['pi']}{rest}").headers["Location"] == f"/view/{whole['pi']}{then}"
        )


def test_show_prints_the_rows(api, sheet):
    whole, parts, pis = sheet
    tree = api.cli_json("show", parts[1]["ark"], "--limit", 45)["tree"]
    assert (tree["pi"], tree["more"]) == (whole["pi"], 65)
    assert [child["pi"] for child in tree["children"]] == pis[:45]


def test_history_tells_of_rows_and_an_old_version_keeps_its_own(api):
    whole, [first, second], pis = parted.table(api, "Old", 4, 2)
    [new] = parted.rows(api, ["New row 9"])
    api.append(first, children_pi=[new, pis[1]])
    third = parted.holder(api, "part", "Old, from 3", [pis[3], pis[2], *parted.rows(api, ["x"])])
    api.append(whole, children_pi=[first["pi"], third["pi"]])
    path = f"/view/{whole['pi']}"
    assert numbers(page(api, f"{path}/ver:1")) == [0, 1, 2, 3]
    assert numbers(page(api, path)) == [9, 1, 3, 2]
    changes = page(api, f"{path}/changes")
    assert [numbers(half) for half in changes.split("Contents removed")] == [[9], [0]]
    assert "another order" in changes
    assert second["pi"] not in (home := page(api, "/"))
    assert "5 items" in home
    tree = api.cli_json("show", f"{whole['ark']}.v1")["tree"]
    assert [child["pi"] for child in tree["children"]] == pis


def test_files_in_parts_are_listed_with_their_folder(api):
    names = [f"scan{n}.txt" for n in range(60)]
    parts = [parted.holder(api, "part", "Box, from a", (), x) for x in (names[:45], names[45:])]
    whole = parted.holder(api, "folder", "Box", [parts[0]["pi"]])
    api.append(whole, children_pi_add=[parts[1]["pi"]])
    path, link = f"/view/{whole['pi']}", r'<a href="/(ark:[^"]*)"><bdi>(scan[^<]*)'
    pages = [page(api, f"{path}?files={n}") for n in (1, 2)]
    links = [found for text in pages for found in re.findall(link, text)]
    assert ([name for _, name in links], "Contents" in pages[0]) == (names, False)
    assert api.follow(links[-1][0]).json() == names[-1]
    assert re.findall(r"scan[0-9]+\.txt", page(api, f"{path}/changes")) == names[45:]
    shown = api.cli("show", whole["pi"]).stdout
    assert re.findall(r"scan[0-9]+\.txt", shown) == names[:49]
    assert "and 11 more" in shown
