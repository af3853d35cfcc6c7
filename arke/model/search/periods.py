"""The periods of the date facet. A date is its ranges of years, which are sorted and disjoint."""

from collections.abc import Iterable, Sequence

from arke.model.dates.years import EVER, Years

_MOST = 16


def touch(date: Iterable[Years], period: Years) -> bool:
    return any(first <= period.last and last >= period.first for first, last in date)


def known(span: Years) -> Years:
    """Of an open range, only its known end."""
    first, last = span
    return Years(last if first == EVER.first else first, first if last == EVER.last else last)


def counted(
    dates: Sequence[tuple[Sequence[Years], int]], bounds: Years = EVER
) -> list[tuple[Years, int]]:
    """Group dates, each with its count, into years, decades or centuries within the bounds.

    A date counts once in each period that it touches. An open range adds no periods of its own.
    """
    start, end = bounds
    ends = {x for date, _ in dates for s in date if s[0] <= end and s[1] >= start for x in s}
    if not (ends := ends - set(EVER)):
        return []
    low, high = (min(max(year, start), end) for year in (min(ends), max(ends)))
    fits = (x for x in (1, 10, 50, 100, 500) if high // x - low // x < _MOST)
    width = next(fits, 1000)
    found = dict.fromkeys(range(low // width, high // width + 1), 0)
    for date, count in dates:
        done = None
        for first, last in date:
            if first <= end and last >= start:
                first, last = low if first < low else first, high if last > high else last
                for step in range(first // width, last // width + 1):
                    if step != done:
                        found[done := step] += count
    return [(bounds.clip(n * width, (n + 1) * width - 1), x) for n, x in found.items() if x]
