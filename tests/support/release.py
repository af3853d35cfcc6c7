"""The code of the last release, taken from the repository's history."""

import subprocess
import tarfile
from io import BytesIO

import pytest

from tests.support.parts import ROOT

COMMIT = "9827a34"


def released_code(rig):
    """The environment in which a server or a command runs that code."""
    done = subprocess.run(["git", "archive", COMMIT, "arke"], cwd=ROOT, capture_output=True)
    if done.returncode:
        pytest.skip(f"!!! NOT TESTED: this checkout lacks commit {COMMIT} !!!")
    with tarfile.open(fileobj=BytesIO(done.stdout)) as archive:
        archive.extractall(folder := rig.path("release"), filter="data")
    return {"PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}
