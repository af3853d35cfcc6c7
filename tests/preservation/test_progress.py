"""Every stage of a long command knows its total, from which its bar estimates the time left."""

import pytest
from click.testing import CliRunner

from arke.cli import main, progress_bars
from tests.support.everything import fill
from tests.support.vectors import content


@pytest.fixture
def stages(monkeypatch):
    """Runs a command, and gives how far each of its bars came, and of how much."""
    bars, real = {}, progress_bars.tqdm

    def shown(**options):  # as at a terminal
        bars[options["unit"].strip()] = bar = real(**options | {"disable": False, "delay": 60})
        return bar

    def run(store, *args):
        bars.clear()
        done = CliRunner().invoke(
            main, list(map(str, (*args, "--data", store.data) if store else args))
        )
        assert done.exit_code == 0, done.output
        return {unit: (bar.n, bar.total) for unit, bar in bars.items() if bar.total}

    monkeypatch.setattr(progress_bars, "tqdm", shown)
    return run


def test_each_long_command_counts_towards_a_total(rig, stages):
    api, copy, out = rig.server(), rig.store(), rig.path("out")
    fill(api)
    api.upload(b"unnamed")
    exported = stages(api, "export", out)
    changes = exported["changes"]
    assert changes[0] == changes[1] > 10
    imported = stages(copy, "import", out)
    assert (imported["changes"], imported["versions"]) == (changes, (4, 4))
    assert imported["changes published"] == changes
    assert imported["B checked"][1] == imported["B stored"][1] == out.stat().st_size
    verified = stages(copy, "verify")
    assert len(set(verified.pop("rows"))) == 1
    assert verified == stages(copy, "rebuild") == {"changes": changes, "tips": (2, 2)}
    copy.lose_catalog()
    commits = (api.read("/head")["seq"],) * 2
    assert stages(copy, "rebuild")["commits"] == commits
    mirrored = stages(rig.store(), "mirror", api.url, "--once")
    assert (mirrored["commits"], mirrored["changes"]) == (commits, changes)
    assert stages(api, "sweep") == {"uploads": (1, 1)}


def test_a_large_file_has_a_bar_of_its_own(rig, stages, tmp_path):
    api, size, unit = rig.server(), 5 << 20, "B of a large file"
    (file := tmp_path / "film.mp4").write_bytes(content(size))
    done, total = stages(None, "ingest", file, "--url", api.url)[unit]
    assert size < done == total < size + 1000  # with its form
    for store, *command in (
        (api, "verify"),
        (api, "export", rig.path("out")),
        (rig.store(), "mirror", api.url, "--once"),
    ):
        assert stages(store, *command)[unit] == (size, size)
