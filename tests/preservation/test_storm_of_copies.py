import pytest

from tests.support.storm_of_copies import StormOfCopies


@pytest.mark.extended
def test_nothing_is_lost_or_brought_back_while_each_block_is_in_one_place(rig):
    (storm := StormOfCopies(rig, seed=1)).run(rounds=3)
    assert storm.injuries == 18
