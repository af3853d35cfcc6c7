import pytest

from arke import disk
from tests.support.folders import contents, make


@pytest.mark.parametrize("call", [disk._renameat2, None], ids=["in one step", "in three"])
def test_two_folders_change_places(tmp_path, monkeypatch, call):
    monkeypatch.setattr(disk, "_renameat2", call)
    make(tmp_path, {"draft/new": "new", "folder/old": "old"})
    disk.exchange(tmp_path / "draft", tmp_path / "folder")
    assert contents(tmp_path) == {
        "draft": None,
        "draft/old": b"old",
        "folder": None,
        "folder/new": b"new",
    }
