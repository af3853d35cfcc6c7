"""Sizes, pages and regions of pictures, shared by the server and its decoder."""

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
        """Scale down to fit a square of `side` pixels. Never scale up."""
        return self.scaled(min(side / max(self), 1))


class Page(NamedTuple):
    size: Size
    """The size after the page is turned upright."""
    place: int = 0
    """Where the decoder finds the page: its index in a PDF, or its offset in a TIFF."""


class RegionRequest(NamedTuple):
    """An IIIF image request. The operations apply in the order of the fields."""

    region: tuple[int, int, int, int]
    """Left, top, width and height, all within the picture."""
    size: Size
    is_mirrored: bool
    degrees: int
    quality: str
    format: str

    @property
    def reduction(self) -> float:
        """The factor by which the region shrinks, along the side that shrinks less."""
        return min(self.region[2] / self.size[0], self.region[3] / self.size[1])

    @property
    def pixels_read(self) -> float:
        """About how many pixels are read from a pyramid.

        That exceeds the output if the shape is distorted.
        """
        return self.region[2] * self.region[3] / self.reduction**2
