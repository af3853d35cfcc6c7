from hypothesis import given
from hypothesis import strategies as st

from arke.model.three_way import merge_fields, merge_lists

LISTS = st.lists(st.sampled_from("abcdefg"), unique=True)
FIELDS = st.dictionaries(st.sampled_from("abcd"), st.integers(0, 2))
SIDES = st.sampled_from(["source", "server"])


@given(LISTS, LISTS)
def test_a_list_that_one_side_alone_changed_is_that_sides(base, changed):
    assert (
        merge_lists(base, changed, base, None) == merge_lists(base, base, changed, None) == changed
    )


@given(LISTS, LISTS, LISTS, SIDES)
def test_every_addition_and_every_removal_of_either_side_stands(base, source, server, prefer):
    merged = merge_lists(base, source, server, prefer)
    removed = set(base) - (set(source) & set(server))
    assert sorted(merged) == sorted({*source, *server} - removed)
    assert merge_lists(source, source, merged, None) == merged


@given(FIELDS, FIELDS, FIELDS)
def test_a_field_is_taken_only_if_the_source_alone_changed_it(base, source, server):
    taken, conflicts = merge_fields(base, source, server, None)
    for key in "abcd":
        was, wanted, held = (side.get(key) for side in (base, source, server))
        assert (key in taken) == (was == held != wanted)
        assert (key in conflicts) == (len({was, wanted, held}) == 3)
    assert merge_fields(base, source, server, "server") == (taken, [])
    assert sorted(merge_fields(base, source, server, "source").taken) == sorted(taken + conflicts)
