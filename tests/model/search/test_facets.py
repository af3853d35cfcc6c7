from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from arke.client._client import _SearchArguments
from arke.fulltext.tallies import Column, FacetValues, Selection
from arke.model.api.search import Facets, SearchRequest
from arke.model.dates.years import EVER, Years
from arke.model.search import periods
from arke.model.search.facets import FACETS, values_of

TREE = {"name": "all", "children": [{"name": "sea", "children": [{"name": "wave"}]}]}


@pytest.mark.parametrize(
    ("metadata", "expected"),
    [
        (
            {
                "level": "File",
                "subjects": ["Ships -- Logs"],
                "places": ["Hull"],
                "people": ["A, B"],
            },
            {"level:file", "subject:Ships -- Logs", "place:Hull", "person:A, B"},
        ),
        (
            {"organizations": ["Board"], "families": ["Cox family"], "other_names": ["Neptune"]},
            {"person:Board", "person:Cox family", "person:Neptune"},
        ),
        (
            {"subjectAccessPoints": "Ships|Docks", "placeAccessPoints": "Hull|NULL"}
            | {"nameAccessPoints": "Board", "levelOfDescription": "Series"},
            {"subject:Ships", "subject:Docks", "place:Hull", "person:Board", "level:series"},
        ),
        (
            {"dc.subject.lcsh": "Ships; ships;  Old\n docks", "dc.coverage.spatial": "Hull"}
            | {"dc.coverage.temporal": "1902"},
            {"subject:Ships", "subject:Old docks", "place:Hull"},
        ),
        ({"metadata": {"keywords": [{"name": "Ships"}]}}, {"subject:Ships"}),
        (
            {"people": ["Cox, A., 1861-1934, photographer", "Cox, A., 1861-1934"]},
            {"person:Cox, A., 1861-1934"},
        ),
        ({"subjects": TREE}, {"subject:wave"}),
        ({"dcterms:subject": [{"@value": "Private", "is_public": False}]}, set()),
        ({"subject": "word " * 200, "people": None, "places": [[], {}]}, set()),
    ],
)
def test_each_kind_of_catalogue_gives_its_facets(metadata, expected):
    found = [":".join(pair) for pair in values_of(metadata, "")]
    assert sorted(found) == sorted(expected)


def test_the_request_the_reply_and_the_client_have_every_facet():
    for names in (
        SearchRequest.model_fields,
        Facets.__annotations__,
        _SearchArguments.__annotations__,
    ):
        assert FACETS.keys() <= names.keys()


@given(
    st.lists(st.tuples(st.integers(1, 8), st.frozensets(st.sampled_from("abcdef")))),
    st.sets(st.integers(1, 8)),
)
def test_counts_follow_every_change_whether_few_or_most_documents_are_found(writes, found):
    values, column, now = FacetValues(), Column(frozenset()), dict.fromkeys(range(9), frozenset())
    values.extend(8)
    column.extend(8)
    for n, now[n] in writes:
        values.put(n, FacetValues.stored(("subject", x) for x in now[n]))
        column.put(n, now[n])
    some, counts = Selection.of(found, 8), Counter(x for n in found for x in now[n])
    expected = sorted(counts.items(), key=lambda x: (-x[1], x[0]))[:3]
    assert dict(values.commonest(some, 3))["subject"] == expected
    assert column.counts(some) == Counter(now[n] for n in found)
    assert values.having(found, "subject", "A") == {n for n in found if "a" in now[n]}


@st.composite
def dates(draw):
    ends = sorted(draw(st.sets(st.integers(1700, 2000), min_size=2, max_size=6)))
    ends = ends[: len(ends) // 2 * 2]
    at, open_end = draw(st.sampled_from([(0, ends[0]), (0, EVER.first), (-1, EVER.last)]))
    ends[at] = open_end
    return [Years(*pair) for pair in zip(ends[::2], ends[1::2], strict=True)]


@given(st.lists(dates()), st.sampled_from([EVER, Years(1805, 1895), Years(1850, EVER.last)]))
def test_a_period_counts_once_each_date_that_touches_it(some, bounds):
    counted = periods.counted([(date, 1) for date in some], bounds)
    assert bool(counted) == any(periods.touch(date, bounds) for date in some)
    for period, count in counted:
        assert max(bounds.first, 1700) <= period.first <= period.last <= min(bounds.last, 2099)
        assert count == sum(periods.touch(date, period) for date in some)
