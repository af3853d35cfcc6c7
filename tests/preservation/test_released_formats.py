"""Stores as releases left them. A fixture is never changed; a new format gets a new one."""

import json
import tarfile

import pytest

from tests.support.everything import answer
from tests.support.parts import ROOT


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


@pytest.mark.parametrize(
    "fixture", sorted(ROOT.glob("tests/fixtures/format-*")), ids=lambda path: path.name
)
@pytest.mark.parametrize("rebuilt", [False, True])
def test_a_released_store_opens_whole_and_takes_writes(rig, fixture, rebuilt):
    api, expected = rig.store(), json.loads((fixture / "expected.json").read_text())
    with tarfile.open(fixture / "store.tar.xz") as archive:
        archive.extractall(api.data, filter="data")
    if rebuilt:
        api.cli("rebuild")
    api.start()
    for api.key, answers in ((None, "answers"), (expected["key"], "answers_with_key")):
        for path, then in expected.get(answers, {}).items():
            now = answer(api, path)
            is_file = path.startswith("/cat") and then[0] == 200
            assert then == now if is_file else holds(parsed(*then), parsed(*now)), path
    for item in api.read("/entities")["entities"]:
        api.append(item)
    assert api.mint(shoulder="s1")[0].startswith("ark:12345/s103")
    assert api.findings(status=0) == set()
