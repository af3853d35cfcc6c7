"""The suite leaves out only what it means to: by its markers, and for lack of outside data."""

import re
import subprocess
import sys

import pytest

from tests.support import parts

SAMPLE = """
import pytest

@pytest.fixture(params=["embedded+sqlite", "embedded+postgres", "kubo+sqlite"])
def api(): ...

def test_rule(api): ...

@pytest.mark.every_backend
def test_crash(api): ...

@pytest.mark.extended
def test_slow(): ...

@pytest.mark.parametrize("value", ["kubo offline", ("a", "postgres"), "kubo.md", 1], ids=str)
def test_value(value): ...
"""


def test_make_test_leaves_out_marked_tests_and_variants_on_kubo_or_postgres(tmp_path):
    (tmp_path / "test_sample.py").write_text(SAMPLE)
    flags = ["--disable-plugin-autoload", "-p", "tests.support.selection", "--strict-markers"]
    listed = subprocess.check_output(
        [sys.executable, "-m", "pytest", *flags, "--co", "-q", "-m", "not extended", tmp_path],
        cwd=parts.ROOT,
        text=True,
    )
    assert [line.partition("::")[2] for line in listed.splitlines() if "::" in line] == [
        "test_rule[embedded+sqlite]",
        "test_crash[embedded+sqlite]",
        "test_crash[embedded+postgres]",
        "test_crash[kubo+sqlite]",
        "test_value[kubo.md]",
        "test_value[1]",
    ]


@pytest.mark.parametrize(
    ("ci", "existing", "outcome"),
    [
        ("true", "shared/data", pytest.fail),
        ("true", "shared", pytest.fail),
        ("true", "elsewhere", pytest.skip),
        ("", "shared/data", pytest.skip),
    ],
)
def test_absent_outside_data_fails_in_ci_if_its_folder_is_there(
    ci, existing, outcome, tmp_path, monkeypatch
):
    (tmp_path / existing).mkdir(parents=True)
    monkeypatch.setattr(parts, "OUTSIDE_DATA", tmp_path / "shared/data")
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception), match="tate") as raised:
        parts.outside("tate.csv")
    assert raised.type is outcome.Exception


def test_every_test_that_the_makefile_names_exists():
    named = re.findall(r"(tests/[\w/.]*\w)(?:::(\w+))?", (parts.ROOT / "Makefile").read_text())
    assert named
    for path, test in named:
        assert (parts.ROOT / path).exists()
        assert not test or f"def {test}(" in (parts.ROOT / path).read_text()
