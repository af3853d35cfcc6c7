"""Sizes and parts of pictures, as both a server and its decoder speak of them."""

from typing import NamedTuple

TILE = 512


class Size(NamedTuple):
    width: int
    height: int

    @property
    def area(self) -> int:
        return self.width * self.height

    def scaled(self, scale: float) -> "Size":
        return Size(max(round(self.width * scale), 1), max(round(self.height * scale), 1))

    def within(self, side: int) -> "Size":
        """Never larger than it is."""
        return self.scaled(min(side / max(self), 1))


class Page(NamedTuple):
    size: Size
    """Once it is upright."""
    place: int = 0
    """Where its decoder finds it: by its index in a PDF, and by its offset in a TIFF."""


class Cut(NamedTuple):
    """What to make of a picture, in the order of the fields."""

    region: tuple[int, int, int, int]
    """Left, top, width and height, all within the picture."""
    size: Size
    is_mirrored: bool
    degrees: int
    quality: str
    format: str

    @property
    def reduction(self) -> float:
        """Of the side that is reduced less."""
        return min(self.region[2] / self.size[0], self.region[3] / self.size[1])

    @property
    def pixels_read(self) -> float:
        """Roughly, from a pyramid. A distortion makes them more than those that come out."""
        return self.region[2] * self.region[3] / self.reduction**2
