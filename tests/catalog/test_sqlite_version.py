"""A SQLite that Arke cannot use is refused at the start, and not at the first ingest."""

import sqlite3
import subprocess
import sys

import pytest

from arke.catalog.engine.sqlite import require_sqlite
from arke.model.errors import Invalid

AS_ON_RHEL_9 = """
import runpy, sqlite3
sqlite3.sqlite_version, sqlite3.sqlite_version_info = "3.34.1", (3, 34, 1)
runpy.run_module("arke", run_name="__main__")
"""


@pytest.mark.parametrize("command", [["serve", "--port", "0"], ["verify"], ["rebuild"]])
def test_an_old_sqlite_is_refused_with_its_version_and_a_remedy(tmp_path, command):
    (tmp_path / "node").mkdir()  # the commands want an existing archive
    done = subprocess.run(
        [sys.executable, "-c", AS_ON_RHEL_9, *command],
        env={"ARKE_DATA": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert done.returncode and "Traceback" not in done.stderr
    assert all(words in done.stderr for words in ("SQLite 3.34.1", "needs 3.35.0", "Docker"))
    assert not list(tmp_path.rglob("*.sqlite*"))


def test_the_oldest_version_is_accepted(monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 35, 0))
    assert require_sqlite() is None


@pytest.mark.parametrize(("extension", "used"), [("FTS5", "fts5"), ("JSON", "json_each")])
def test_a_sqlite_that_was_built_without_an_extension_is_refused(monkeypatch, extension, used):
    class Lacking(sqlite3.Connection):
        def execute(self, statement):
            return super().execute(statement.replace(used, "absent"))

    monkeypatch.setattr(sqlite3, "connect", Lacking)
    with pytest.raises(Invalid, match=f"built without {extension}"):
        require_sqlite()
