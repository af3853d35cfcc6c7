"""What goes with a description, and what does not."""

import pytest

from tests.support.closure import destroy, destroying, file_of, status, unique, with_keys
from tests.support.server import refused


@pytest.fixture(scope="module", autouse=True)
def keys(api):
    with_keys(api)
    yield
    assert api.findings(status=0) == set()


@pytest.fixture
def ingest(api, tmp_path):
    """Stores a folder of that name with a file of its own. Each `place` is another folder."""

    def run(name, place, *flags, key=None):
        if not (folder := tmp_path / place / name).exists():
            folder.mkdir(parents=True)
            (folder / "letter.txt").write_bytes(unique())
        result = api.cli_json(
            "ingest", folder, "--id", f"{name}-{place}", *flags, ARKE_KEY=key or api.ours
        )
        return api.read(f"/entities/{result['pi']}")

    return run


def title_of(api, entity):
    reply = api.get(f"/cat/{entity['components']['metadata']}")
    return reply.json()["title"] if reply.ok else None


@pytest.mark.parametrize(
    "flags",
    [(), pytest.param(("--access", "hidden"), marks=pytest.mark.extended)],
    ids=["open", "draft"],
)
def test_a_folder_has_its_title_though_others_of_that_name_were_destroyed(api, ingest, flags):
    name = f"Correspondence {unique(8).decode()}"
    for place in "ab":
        ours = ingest(name, place, *flags)
        assert title_of(api, ours) == name
        destroy(api, ours)
    theirs = ingest(name, "c", key=api.theirs)
    assert title_of(api, theirs) == name
    assert ingest(name, "c", key=api.theirs)["ver"] == theirs["ver"]
    assert title_of(api, ingest(name, "b", *flags)) is None


def test_a_title_that_others_share_stays_until_the_last_of_them_is_destroyed(api, ingest):
    name = f"Minutes {unique(8).decode()}"
    ours, theirs = ingest(name, "a"), ingest(name, "b", key=api.theirs)
    assert ours["components"]["metadata"] == theirs["components"]["metadata"]
    refused(destroying(api, ours, "metadata"), 409, "CONFLICT", theirs["pi"])
    [spared] = destroy(api, ours, everywhere=True)["spared"]
    assert spared["names"] == ["The description"] and name in spared["cause"]
    assert (status(api, ours["components"]["letter_txt"]), title_of(api, theirs)) == (410, name)
    assert "This was destroyed" in api.get(f"/{ours['ark']}", headers={"Accept": "text/html"}).text
    assert destroy(api, theirs)["spared"] == []
    assert title_of(api, theirs) is None


def test_a_form_can_give_a_title_that_was_destroyed_but_no_fuller_description(api):
    title = {"title": unique().decode()}
    for description in (title, title | {"creator": "Ada"}):
        destroy(api, api.ok("POST", "/curate", {"description": description}))
    made = api.ok("POST", "/curate", {"description": title}, key=api.theirs)
    assert api.follow(f"{made['ark']}/metadata").json() == title
    fuller = {"description": title | {"creator": "Ada"}}
    refused(api.post("/curate", fuller, key=api.theirs), 410, "DESTROYED")


def test_a_folders_record_without_the_description_stays_and_the_plan_says_so(api, ingest):
    folder = ingest("texts", "a")
    renamed = {"files": [{"name": "more.txt", "cid": api.upload(unique())}]}
    api.ok("POST", "/curate", {"pi": folder["pi"], "expect_tip": folder["manifest_cid"], **renamed})
    plan = destroying(api, folder, "metadata", dry_run=True).json()
    [spared] = plan["spared"]
    assert spared["labels"] == ["_folder"] and "the name 'texts'" in spared["cause"]
    assert plan["warnings"] == [
        "The id that it was stored under, 'texts-a', stays in the archive's log."
    ]
    assert [file["labels"] for file in destroy(api, folder, "metadata")["files"]] == [["metadata"]]
    assert status(api, folder["components"]["_folder"]) == 200


def test_a_folders_record_of_only_its_files_is_no_copy_of_the_description(api):
    folder = {"kind": "folder", "files": "x", "texts": {"x": unique().decode()}}
    made = api.create({"metadata": {"title": unique().decode()}, "_folder": folder})
    destroy(api, made, "metadata")
    assert status(api, file_of(api, made, "_folder")) == 200


def test_the_plan_has_the_names_of_files_and_the_titles_of_other_entities(api, ingest):
    folder = ingest("Deeds", "a")
    data = api.follow(f"{folder['ark']}/letter_txt").content
    other = api.create({"copy": data, "metadata": {"title": "A copy"}})
    plan = destroying(api, folder, "letter_txt", dry_run=True).json()
    assert [file["names"] for file in plan["files"]] == [["letter.txt"]]
    assert plan["entities"][other["pi"]] == {"ark": other["ark"], "title": "A copy"}
    assert "names of the files" in plan["warnings"][0]
