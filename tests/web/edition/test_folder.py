"""An export touches only what it wrote, and says what it could not write."""

import pytest

from tests.support.closure import file_of, set_access
from tests.support.damage import flip_byte, run_sql
from tests.support.exporting import arguments, export, export_watched, times, traces
from tests.support.folders import contents, make


@pytest.fixture(scope="module")
def archive(module_rig):
    api = module_rig.server()
    api.letter = api.create({"metadata": {"title": "Letter"}, "text": b"Dear reader"})
    return api


def test_foreign_files_and_symbolic_links_are_reported_and_left_alone(archive, rig):
    outside = make(rig.path("outside"), {"kept": "Mine"})
    folder = make(rig.path("site"), {"404.html": "Mine", "notes/a.txt": "Mine", "browse/": ""})
    (folder / "view").symlink_to(outside)
    (folder / "robots.txt").symlink_to(outside / "kept")
    failed = export_watched(archive, folder).failed
    assert sorted(x.partition(" is in the way")[0] for x in failed) == [
        "404.html",
        "robots.txt",
        "view",
    ]
    assert contents(outside) == {"kept": b"Mine"}
    assert [(folder / x).read_text() for x in ("404.html", "notes/a.txt")] == ["Mine", "Mine"]
    assert traces(folder / "files", "Dear reader")


@pytest.mark.extended
def test_a_removal_spares_foreign_files_and_follows_no_symbolic_link(rig):
    api, folder = rig.server(), rig.path("site")
    one, other = (api.create({"metadata": {"title": title}}) for title in ("One", "Other"))
    export_watched(api, folder)
    make(folder / "view" / one["pi"], {"note.txt": "Mine"})
    moved = (folder / "view" / other["pi"]).rename(rig.path("outside"))
    (folder / "view" / other["pi"]).symlink_to(moved)
    before = contents(moved)
    for entity in (one, other):
        set_access(api, entity, "hidden")
    export_watched(api, folder)
    assert contents(folder / "view" / one["pi"]) == {"note.txt": b"Mine"}
    assert contents(moved) == before


@pytest.mark.extended
def test_a_second_export_at_once_and_another_archive_are_refused(archive, rig):
    folder, said = rig.path("site"), []
    export_watched(archive, folder, lambda: said.append(archive.cli(*arguments(folder), status=1)))
    assert "Another export is writing" in said[0].stderr
    before, other = times(folder), rig.server()
    other.create({"metadata": {"title": "Another"}})
    assert "another archive" in other.cli(*arguments(folder), status=1).stderr
    assert times(folder) == before

    (folder / "index.html").unlink()
    (folder / "robots.txt").write_text("Cut")
    export_watched(archive, folder)
    assert (folder / "index.html").exists() and "Sitemap" in (folder / "robots.txt").read_text()


@pytest.mark.extended
def test_a_damaged_file_is_reported_and_a_good_copy_of_it_is_kept(rig):
    api, earlier, folder = rig.server(), rig.path("site"), rig.path("site")
    entity = api.create({"metadata": {"title": "Log"}, "rotten": b"Rots", "sound": b"Sound text"})
    cid, description = (file_of(api, entity, label) for label in ("rotten", "metadata"))
    export(api, earlier)
    api.stop()
    flip_byte(api, cid)
    [cause] = export(api, folder, status=1)["failed"]
    assert cid in cause and not list(folder.glob(f"files/*/{cid}"))
    assert traces(folder / "files", "Sound text")
    export(api, earlier)
    assert [x.read_bytes() for x in earlier.glob(f"files/*/{cid}/*")] == [b"Rots"]

    flip_byte(api, description)
    assert f"view/{entity['pi']}/index.html lacks details" in str(export(api, folder, status=1))


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ([], 1, "--public-url"),
        (["--public-url", "https://example.org", "--language", "fr"], 1, "languages: en"),
        (["all.car"], 2, "--site takes none"),
    ],
)
def test_what_cannot_be_done_is_refused_before_a_folder_is_made(archive, rig, flags, status, words):
    folder = rig.path("site")
    assert words in archive.cli("export", "--site", folder, *flags, status=status).stderr
    assert not folder.exists()


@pytest.mark.extended
def test_a_restored_store_that_is_on_hold_is_exported_with_a_warning(rig):
    api, folder = rig.server(), rig.path("site")
    api.create({"metadata": {"title": "Letter"}})
    api.stop()
    run_sql(api.data / "catalog.sqlite", "UPDATE state SET holds = ?", '[["restored", 1, ""]]')
    assert "was restored" in api.cli(*arguments(folder)).stderr
    assert traces(folder / "view", "Letter")
