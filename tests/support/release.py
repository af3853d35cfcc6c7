"""The stores that releases left, and the code of the last, from the repository's history."""

import subprocess
import tarfile
from functools import cache
from io import BytesIO

import pytest

from tests.support.parts import ROOT, lasting_folder

COMMIT = "9827a34"
FORMAT_1 = ROOT / "tests/fixtures/format-1"

each_format = pytest.mark.parametrize(
    "fixture", sorted(ROOT.glob("tests/fixtures/format-*")), ids=lambda path: path.name
)


def frozen_store(rig, fixture=FORMAT_1, **env):
    """A server on a copy of it, not yet started."""
    api = rig.store(**env)
    with tarfile.open(fixture / "store.tar.xz") as archive:
        archive.extractall(api.data, filter="data")
    return api


def released_code():
    """The environment in which a server or a command runs that code."""
    return {"PYTHONPATH": str(_checked_out()), "PYTHONSAFEPATH": "1"}


@cache
def _checked_out():
    done = subprocess.run(["git", "archive", COMMIT, "arke"], cwd=ROOT, capture_output=True)
    if done.returncode:
        pytest.skip(f"!!! NOT TESTED: this checkout lacks commit {COMMIT} !!!")
    with tarfile.open(fileobj=BytesIO(done.stdout)) as archive:
        archive.extractall(folder := lasting_folder(), filter="data")
    return folder
