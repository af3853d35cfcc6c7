from arke.archive.search.throttle import IndexerThrottle


def resting(rates, search_at=None):
    """The seconds in which the indexer rests, given the changes that come in each."""
    now, last, rests = 0, 0, []
    throttle = IndexerThrottle(lambda: now)
    for now, rate in enumerate([0, *rates]):
        if now == search_at:
            throttle.note_search()
        if throttle.should_pause(last := last + rate):
            rests.append(now)
    return rests


def test_the_indexer_rests_during_a_burst_and_only_then():
    assert resting([50, 50, 1000, 1000, 50, 50, 50, 50, 1000]) == [3, 4, 5, 9]


def test_a_search_ends_the_rest_for_a_minute():
    assert resting([1000] * 70, search_at=3) == [1, 2, *range(63, 71)]


def test_under_a_steady_load_it_rests_for_two_minutes_at_most():
    assert max(resting([1000] * 300)) == 120
