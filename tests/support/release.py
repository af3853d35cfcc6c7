"""The stores that releases left, and their code, from the repository's history."""

import json
import subprocess
import tarfile
from functools import cache
from io import BytesIO

import pytest

from tests.support.everything import answer
from tests.support.parts import ROOT, lasting_folder

COMMIT, LAST_RELEASE = "9827a34", "a75a092"
FORMAT_1 = ROOT / "tests/fixtures/format-1"
FULL_STORE = ROOT / "tests/fixtures/format-2-a75a092"
"""It holds everything that format 2 can, and has the sources of its ingests beside it."""
FORMAT_3 = ROOT / "tests/fixtures/format-3"

each_format = pytest.mark.parametrize(
    "fixture", sorted(ROOT.glob("tests/fixtures/format-*")), ids=lambda path: path.name
)


def recorded(fixture):
    """What the release answered. tests/fixtures/README.md describes the fields."""
    return json.loads((fixture / "expected.json").read_text())


def unpack(path, folder):
    with tarfile.open(path) as archive:
        archive.extractall(folder, filter="data")
    return folder


def frozen_store(rig, fixture=FORMAT_1, **env):
    """A server on a copy of it, not yet started."""
    api = rig.store(**env)
    unpack(fixture / "store.tar.xz", api.data)
    return api


def holds(then, now):
    """A later release may add fields to a reply, but must keep those that were there."""
    if isinstance(then, dict):
        return all(key in now and holds(value, now[key]) for key, value in then.items())
    if isinstance(then, list):
        return len(then) == len(now) and all(map(holds, then, now))
    return then == now


def parsed(status, text):
    """The wording of an error or a policy is not promised."""
    if status == 200 and text[0] in "{[":
        return [status, json.loads(text)]
    return [status, text if status == 302 else None]


def answers_by_key(expected):
    """The public's are under None."""
    public, differences = expected["answers"], expected.get("differences_by_key", {})
    found = {None: public, expected["key"]: expected.get("answers_with_key", {})}
    return found | {key: public | own for key, own in differences.items()}


def assert_same_answers(api, expected, keys):
    answers = answers_by_key(expected)
    for api.key in keys:
        for path, then in answers[api.key].items():
            now = answer(api, path)
            is_file = path.startswith("/cat") and then[0] == 200
            assert then == now if is_file else holds(parsed(*then), parsed(*now)), (api.key, path)


def repeat(api, request, inputs, **options):
    """Send one of the recorded `posts` again, with its files from the folder `inputs`."""
    files = [
        (field, (name, (inputs / name).read_bytes())) for field, name in request.get("files", ())
    ]
    return api.request("POST", request["path"], data=request.get("body"), files=files, **options)


def released_code(commit=COMMIT):
    """The environment in which a server or a command runs the code of that release."""
    return {"PYTHONPATH": str(_checked_out(commit)), "PYTHONSAFEPATH": "1"}


@cache
def _checked_out(commit):
    done = subprocess.run(["git", "archive", commit, "arke"], cwd=ROOT, capture_output=True)
    if done.returncode:
        pytest.skip(f"!!! NOT TESTED: this checkout lacks commit {commit} !!!")
    with tarfile.open(fileobj=BytesIO(done.stdout)) as archive:
        archive.extractall(folder := lasting_folder(), filter="data")
    return folder
