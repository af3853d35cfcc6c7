"""Running `arke ingest`, and reading what it made as a reader would."""

import json

import pytest

from tests.support.folders import counts, make


class Sheet:
    """A table that is saved and ingested again and again."""

    def __init__(self, api, folder):
        self.api, self.folder, self.path = api, folder, folder / "sheet.csv"

    def ingest(self, text=None, *flags, status=0):
        """Return the counts that are not 0. `said` and `report` have the rest."""
        if text is not None:
            make(self.path.parent, {self.path.name: text})
        done = self.api.cli("ingest", "--table", self.path, "--json", *flags, status=status)
        self.report, self.said = json.loads(done.stdout), done.stderr
        self.pi = self.report["pi"]
        return counts(self.report)

    def rows(self):
        """By id, each entity below the table."""
        return {row["cells"]["id"]: row for row in below(self.api, self.pi) if "id" in row["cells"]}

    def order(self, pi=None):
        children = self.api.read(f"/entities/{pi or self.pi}").get("children_pi", [])
        return "".join(cells(self.api, child).get("id", "?") for child in children)

    def edit(self, row_id, **fields):
        """As a curator does. None removes a field."""
        row = self.rows()[row_id]
        edited = {key: value for key, value in (row["cells"] | fields).items() if value is not None}
        return self.api.append(row, {"metadata": edited})


def cells(api, pi):
    cid = api.read(f"/entities/{pi}")["components"].get("metadata")
    return json.loads(api.get(f"/cat/{cid}").content) if cid else {}


def below(api, top):
    """Each entity once, with its `cells` and the PIs that it is `under`."""
    found, waiting = {}, [api.read(f"/entities/{top}")]
    for parent in waiting:
        for pi in parent.get("children_pi", ()):
            if pi not in found:
                found[pi] = api.read(f"/entities/{pi}") | {"cells": cells(api, pi), "under": []}
                waiting.append(found[pi])
            found[pi]["under"].append(parent["pi"])
    return list(found.values())


def curate(api, pi, files=(), **form):
    """Save the curators' form."""
    named = [{"name": name, "cid": api.upload(data)} for name, data in dict(files).items()]
    tip = api.read(f"/resolve/{pi}")["tip"]
    return api.ok("POST", "/curate", {"pi": pi, "expect_tip": tip, "files": named, **form})


@pytest.fixture(scope="module")
def keyed(module_rig):
    """A server whose own requests have the administrator's key. `key=""` asks as the public."""
    server = module_rig.server(ARKE_ADMIN_KEY=(key := "k" * 40))
    server.key = key
    yield server
    assert "Traceback" not in server.log.read_text()


@pytest.fixture
def sheet(keyed, tmp_path):
    return Sheet(keyed, tmp_path)
