from datetime import UTC, datetime, timedelta

import pytest

from arke.model.search.words import tidy
from tests.support.closure import destroy, set_access, traces, unique, with_keys
from tests.support.damage import run_sql
from tests.support.parts import eventually
from tests.support.pdfs import pdf
from tests.support.searching import described, facet, search, titles


@pytest.fixture(scope="module")
def api(api):
    return with_keys(api)


def test_a_draft_changes_no_result_and_no_count(api):
    top = described(api, "Fonds")
    described(api, "Minutes", {"creator": "Board", "date": "1902"}, parent_pi=top["pi"])
    asked = [{}, {"q": "minutes"}, {"q": "-absent"}, {"within": top["pi"]}, {"kind": "text"}]
    before = [search(api, key="", **query) for query in asked]
    fields, files = {"creator": "Secret", "date": "1066"}, {"a.txt": b"minutes"}
    hidden = {"parent_pi": top["pi"], "access": {"level": "hidden"}}
    draft = described(api, "Minutes, draft", fields, files, **hidden)
    for key in ("", api.theirs):
        assert [search(api, key=key, **query) for query in asked] == before
    assert facet(search(api, "minutes", key=api.ours), "creator") == {"Board": 1, "Secret": 1}

    child = described(api, "Appendix", parent_pi=draft["pi"])
    assert titles(api, "appendix", key="") == []
    set_access(api, child, "open")
    found = search(api, "appendix", key="")
    assert (found["results"][0]["collection"], found["facets"]["collection"]) == (None, [])
    assert titles(api, "appendix", within=top["pi"], key="") == []
    set_access(api, draft, "open")
    assert titles(api, "appendix", within=top["pi"], key="") == ["Appendix"]


def test_a_closed_files_text_finds_nothing_and_excludes_nothing_until_it_opens(api):
    files = {"master.txt": b"ledger goshawk", "copy.txt": b"ledger redacted"}
    made = described(api, "Accounts", files=files)
    assert titles(api, "goshawk", key="") == ["Accounts"]
    set_access(api, made, "closed", only=["master_txt"])
    assert titles(api, "goshawk", key="") == []
    assert titles(api, "accounts master -goshawk", key="") == ["Accounts"]
    assert search(api, "ledger", key="")["results"][0]["snippet"] == "ledger redacted"
    assert titles(api, "goshawk", key=api.ours) == ["Accounts"]
    set_access(api, made, "closed", until=(datetime.now(UTC) + timedelta(seconds=3)).isoformat())
    eventually(lambda: titles(api, "goshawk", key=""))


def test_a_destruction_leaves_no_word_in_the_index(api):
    files = {"a.txt": b"kestrelword", "b.pdf": pdf("merlinword"), "c.txt": b"spared"}
    made = described(api, "Hobbyword", {"creator": "Sakerword"}, files)
    api.append(made, {"metadata": {"title": "Lannerword", "subject": "Of Lannerword"}})
    assert titles(api, "kestrelword merlinword") == ["Lannerword"]
    assert traces(api.data / "search", b"kestrelword", b"merlinword")
    destroy(api, made, "a_txt", "b_pdf", "metadata")
    words = (b"kestrelword", b"merlinword", b"obbyword", b"akerword", b"annerword")
    assert traces(api.data, *words) == []
    assert [titles(api, word) for word in ("kestrelword", "merlinword", "lannerword")] == [[]] * 3
    assert titles(api, "spared") == [None]


def test_only_the_files_that_are_still_there_count_as_kinds(api):
    files = {"metadata": b'{"title": "Gyrword"}', "a.jpg": b"gyr photograph", "b.wav": b"gyr call"}
    made = described(api, "Gyrword", files=files)
    assert facet(search(api, "gyrword"), "kind") == {"audio": 1, "image": 1}
    destroy(api, made, "a_jpg")
    assert facet(search(api, "gyrword"), "kind") == {"audio": 1}


@pytest.mark.parametrize(
    "label", ["Re\u0301sume\u0301_txt", "\u212b_txt", "a\x1fb_txt", "a\0b_txt", "-" * 40 + "é_txt"]
)
def test_a_closed_file_is_not_found_however_its_label_is_spelled(api, label):
    shut, twin = (f"q{unique(12).decode()}" for _ in range(2))
    made = api.create({label: shut.encode(), tidy(label): twin.encode()})
    assert search(api, shut, key="")["total"] == 1
    set_access(api, made, "closed", only=[label])
    assert [search(api, word, key="")["total"] for word in (shut, twin)] == [0, 1]


@pytest.mark.extended
def test_an_index_that_has_normalized_labels_is_built_again(rig):
    api, label = with_keys(rig.server()), "Re\u0301sume\u0301_txt"
    api.create({label: b"wryneck"}, access={"level": "closed", "only": [label]})
    assert search(api, "wryneck")["total"] == 1
    api.stop()
    index = api.data / "search/index.sqlite"
    run_sql(index, f"UPDATE holds SET label = '{tidy(label)}'")
    run_sql(index, "UPDATE progress SET rule = '1' || substr(rule, 2)")
    api.start()
    assert [search(api, "wryneck", key=key)["total"] for key in (api.key, "")] == [1, 0]
