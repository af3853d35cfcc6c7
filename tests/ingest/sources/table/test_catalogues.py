"""Small inputs of the kinds that archives have, each with its right result."""

import json

import pytest

from tests.support.folders import contents, restored
from tests.support.ingesting import below
from tests.support.parts import OUTSIDE_DATA, outside

_LIST = OUTSIDE_DATA / "catalogues/expected.json"
EXPECTED = json.loads(_LIST.read_text()) if _LIST.exists() else {"absent": {}}


def cited(api, ark):
    about = api.read(f"/{ark}?json")
    return {"title": about["what"], "creator": about["who"], "date": about["when"]}


def texts(folder):
    return [data.decode("latin-1") for data in contents(folder).values() if data is not None]


def check_rows(api, top, expected):
    rows = below(api, top)
    titles = {row["pi"]: cited(api, row["ark"])["title"] for row in rows}
    assert len(rows) == len(expected)
    for row, wanted in zip(rows, expected, strict=True):
        files = [cid for x, cid in row["components"].items() if x != "metadata" and x[0] != "_"]
        found = cited(api, row["ark"]) | {
            "under": [titles[pi] for pi in row["under"] if pi != top],
            "files": sorted(api.get(f"/cat/{cid}").text for cid in files),
            "cells": {name: row["cells"].get(name) for name in wanted.get("cells", ())},
        }
        wanted = {"under": []} | wanted | {"files": sorted(wanted.get("files", ()))}
        assert {key: found[key] for key in wanted} == wanted


@pytest.mark.parametrize("name", EXPECTED)
def test_an_input_gives_its_result(resolver, name):
    api, path, expected = resolver, outside("catalogues") / name, EXPECTED[name]
    if "ark" in expected:
        api.cli("ark", "import", path)
        assert expected["top"].items() <= cited(api, expected["ark"]).items()
        return
    head = api.read("/head")
    done = api.cli("ingest", path, *["--table"] * ("rows" in expected), status=None)
    if done.returncode and "or_refused" in expected:
        assert (expected["or_refused"] in done.stderr, api.read("/head")) == (True, head)
        return
    assert (done.returncode, expected.get("warned", "") in done.stderr) == (0, True), done.stderr
    ark = done.stdout.strip()
    assert expected.get("top", {}).items() <= cited(api, ark).items()
    if "rows" in expected:
        check_rows(api, api.follow(ark).json()["pi"], expected["rows"])
    if "contents" in expected:
        assert texts(restored(api, ark)) == expected["contents"]
    if "contains" in expected:
        assert set(expected["contains"]) <= set(texts(restored(api, ark)))
