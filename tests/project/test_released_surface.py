"""A program written against a release keeps working. A snapshot is never changed."""

import copy
import json
import operator
from functools import reduce

import pytest

from tests.support.narrowing import narrowings
from tests.support.parts import ROOT
from tests.support.surface import surface

RELEASES = sorted(ROOT.glob("tests/fixtures/surface-*.json"))
GONE = object()
TYPES, ROUTES = "openapi components schemas", "openapi paths"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_no_route_flag_setting_or_client_argument_is_removed_or_narrowed(release):
    assert list(narrowings(json.loads(release.read_text()), surface())) == []


@pytest.mark.parametrize(
    ("path", "value", "named"),
    [
        (f"{ROUTES} /head", GONE, "GET /head is gone"),
        (f"{ROUTES} /head get security", [{"key": []}], "now needs a key"),
        (f"{ROUTES} /events get parameters", [], "GET /events after is gone"),
        (f"{TYPES} CreateEntity properties note", GONE, "note is gone"),
        (f"{TYPES} CreateEntity properties note", {"type": "string"}, "another type"),
        (f"{TYPES} CreateEntity required", ["components", "pi"], "pi is now required"),
        (f"{TYPES} Validate properties arks maxItems", 10, "tighter maxItems"),
        (f"{TYPES} Written required", [], "tip may now be absent"),
        (f"{TYPES} Written properties ver type", "string", "ver gives another type"),
        ("pages", [], "GET /browse is gone"),
        ("commands arke_ingest --table", GONE, "--table is gone"),
        ("commands arke_ingest --id required", True, "--id is now required"),
        ("commands arke_show --depth default", 1, "another default"),
        ("commands arke_ark_bind --status schema enum", ["public"], "fewer values"),
        ("settings variables NAAN", GONE, "NAAN is gone"),
        ("settings variables ARKE_WORKERS schema maximum", 8, "tighter maximum"),
        ("client Client methods create note", GONE, "Client.create note is gone"),
        ("client Client methods mint count place", 1, "another place"),
        ("client NotFound bases", ["NotFound", "Exception"], "another kind of error"),
    ],
)
def test_each_kind_of_narrowing_is_seen(path, value, named):
    then = json.loads(RELEASES[0].read_text())
    *steps, last = (s.replace("_", " ") if s.startswith("arke_") else s for s in path.split())
    holder = reduce(operator.getitem, steps, now := copy.deepcopy(then))
    if value is GONE:
        del holder[last]
    else:
        holder[last] = value
    assert any(named in line for line in narrowings(then, now))
