from arke.archive.files.cache import Cache


def test_a_cache_holds_no_more_than_its_bytes_or_else_one_value():
    cache = Cache(1 << 20)
    for key in range(100):
        cache.put(key, "value", 100_000)
    assert [key for key in range(100) if cache.get(key)] == list(range(90, 100))
    cache.put(0, "heavy", 9 << 20)
    assert [key for key in range(100) if cache.get(key)] == [0]
