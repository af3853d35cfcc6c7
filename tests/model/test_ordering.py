import pytest

from arke.model.ordering import reordered


@pytest.mark.parametrize(
    ("positions", "order"),
    [
        *[({}, "abcde"), ({"d": 1}, "dabce"), ({"a": 4}, "bcdae"), ({"a": 99}, "bcdea")],
        *[({"e": 2, "c": 2}, "aecbd"), ({"a": 5, "e": 1}, "ebcda")],
    ],
)
def test_an_item_ends_at_its_position_and_the_others_keep_their_order(positions, order):
    assert "".join(reordered("abcde", positions)) == order
