"""A program written against a release keeps working. A snapshot is never changed."""

import copy
import json
import operator
from functools import reduce

import pytest

from tests.support.narrowing import narrowings
from tests.support.parts import ROOT
from tests.support.surface import surface

COMMITS = ["9827a34", "a75a092"]
GONE = object()
TYPES, ROUTES = "openapi components schemas", "openapi paths"


def released_surface(commit):
    return json.loads((ROOT / f"tests/fixtures/surface-{commit}.json").read_text())


@pytest.mark.parametrize("commit", COMMITS)
def test_no_route_flag_setting_or_client_argument_is_removed_or_narrowed(commit):
    assert list(narrowings(released_surface(commit), surface())) == []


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
        (f"{TYPES} Written properties ark_url", GONE, "ark_url is gone"),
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
@pytest.mark.parametrize("commit", COMMITS)
def test_each_kind_of_narrowing_is_seen(commit, path, value, named):
    then = released_surface(commit)
    *steps, last = (s.replace("_", " ") if s.startswith("arke_") else s for s in path.split())
    holder = reduce(operator.getitem, steps, now := copy.deepcopy(then))
    if value is GONE:
        del holder[last]
    else:
        holder[last] = value
    assert any(named in line for line in narrowings(then, now))
