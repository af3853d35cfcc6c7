import re
from importlib.resources import files

from hypothesis import example, given, settings
from hypothesis import strategies as st

from arke.web.pages.appearance.accent import STANDARD, shades

_STYLES = {x.name: x.read_text() for x in files("arke.web.pages").joinpath("static").iterdir()}
LIGHT, DARK = (
    dict(re.findall(r"(--[\w-]+): (#[0-9a-f]{6});", block))
    for block in re.findall(r":root \{(.*?)\}", _STYLES["arke.css"], re.S)[:2]
)
FILLS = set(re.findall(r"background: var\((--[\w-]+)\)", "".join(_STYLES.values())))
BACKGROUNDS = FILLS - {"--accent", "--danger"}  # buttons, whose text has the paper's colour


def contrast(*colours):
    def luminance(colour):
        shares = (int(colour[n : n + 2], 16) / 255 for n in (1, 3, 5))
        linear = (x / 12.92 if x <= 0.03928 else ((x + 0.055) / 1.055) ** 2.4 for x in shares)
        return sum(x * weight for x, weight in zip(linear, (0.2126, 0.7152, 0.0722), strict=True))

    darker, lighter = sorted(map(luminance, colours))
    return (lighter + 0.05) / (darker + 0.05)


@settings(max_examples=300)
@given(st.binary(min_size=3, max_size=3))
@example(b"\xff\xff\x00")
@example(b"\xff\xff\xff")
@example(b"\x00\x00\x00")
@example(b"\x00\x00\xff")
@example(b"\x77\x77\x77")
def test_any_accent_can_be_read_on_every_background_in_light_and_in_dark(colour):
    assert {"--paper", "--card", "--notice"} <= BACKGROUNDS
    for shade, palette in zip(shades(f"#{colour.hex()}"), (LIGHT, DARK), strict=True):
        for name in BACKGROUNDS:
            assert contrast(shade, palette[name]) >= 4.5, (shade, name)


def test_a_colour_keeps_its_hue_and_is_changed_only_if_it_must_be():
    assert LIGHT["--accent"] == STANDARD == shades(STANDARD).light
    light, dark = shades("#ffff00")
    assert dark == "#ffff00" and re.fullmatch(r"#(..)(\1)00", light)
    assert contrast(light, LIGHT["--paper"]) < 6.5
