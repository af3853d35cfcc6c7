"""The colours that stand for an accent in light and in dark, within WCAG AA."""

from colorsys import hls_to_rgb, rgb_to_hls
from importlib.resources import files
from string import Template
from typing import NamedTuple

STANDARD = "#1f5566"
"""The accent of arke.css."""

_TEXT_CONTRAST = 4.5
"""AA for small text. Focus rings and borders need less, and a button only swaps the two colours."""

# A colour that can be read on these can be read on every background of arke.css.
_DARKEST_IN_LIGHT, _LIGHTEST_IN_DARK = "#dcdcdc", "#404040"
_STYLESHEET = Template(files("arke.web.pages.appearance").joinpath("accent.css").read_text("utf-8"))


class Shades(NamedTuple):
    light: str
    dark: str


def shades(accent: str) -> Shades:
    """`accent` is #rrggbb. It is darkened or lightened only as far as it must be."""
    return Shades(_readable(accent, _DARKEST_IN_LIGHT, 0), _readable(accent, _LIGHTEST_IN_DARK, 1))


def stylesheet(accent: str) -> str:
    """The colour as it was given is only a band above the masthead, where nothing is read."""
    light, dark = shades(accent)
    return _STYLESHEET.substitute(light=light, dark=dark, given=accent)


def _readable(colour: str, background: str, towards: int) -> str:
    """Keep the hue and the saturation, and move the lightness towards black (0) or white (1)."""
    hue, lightness, saturation = rgb_to_hls(*_channels(colour))
    behind = _luminance(background) + 0.05
    for step in range(101):
        channels = hls_to_rgb(hue, lightness + (towards - lightness) * step / 100, saturation)
        shade = "#" + bytes(round(channel * 255) for channel in channels).hex()
        ratio = (_luminance(shade) + 0.05) / behind
        if (ratio if towards else 1 / ratio) >= _TEXT_CONTRAST:
            break
    return shade


def _channels(colour: str) -> list[float]:
    return [byte / 255 for byte in bytes.fromhex(colour[1:])]


def _luminance(colour: str) -> float:
    red, green, blue = (
        x / 12.92 if x <= 0.04045 else float(((x + 0.055) / 1.055) ** 2.4)
        for x in _channels(colour)
    )
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue
