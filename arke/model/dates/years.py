"""A run of years. Those before the common era are negative."""

from collections.abc import Iterable
from typing import NamedTuple


class Years(NamedTuple):
    first: int
    last: int

    def clip(self, first: int, last: int) -> "Years":
        return Years(max(first, self.first), min(last, self.last))


EVER = Years(-9999, 9999)


def in_words(years: Iterable[int]) -> str:
    return "–".join(f"{-year} BCE" if year < 0 else str(year) for year in dict.fromkeys(years))
