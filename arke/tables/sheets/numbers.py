"""Displaying a non-negative number by one section of a format code."""

import re
from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction

_PADDING = {"0": "0", "#": "", "?": " "}
_EXACT = Context(prec=1000, rounding=ROUND_HALF_UP)
# Matched against one character for each token.
_FRACTION = re.compile(r"(?<![0#?])([0#?]+)/([0#?]+|[1-9][0-9]*)")


def general(number: float) -> str:
    return str(number) if isinstance(number, int) else f"{number:.15g}"


def format_section(number: float, tokens: Sequence[str]) -> str:
    if "general" in tokens:
        return "".join(general(number) if t == "general" else _literal_text([t]) for t in tokens)
    value = Decimal(general(number)).scaleb(2 * tokens.count("%"), _EXACT)
    shape = "".join("E" if t in ("E+", "E-", "e+", "e-") else t[0].lower() for t in tokens)
    if found := _FRACTION.search(shape):
        return _fraction(value, tokens, found)
    if "E" in shape:
        return _scientific(value, tokens, shape.index("E"))
    return _decimal(value, tokens)


def _literal_text(tokens: Sequence[str]) -> str:
    return "".join(token.removeprefix('"') for token in tokens)


def _count_digit_places(tokens: Sequence[str]) -> int:
    return sum(token in _PADDING for token in tokens)


def _split_at_point(tokens: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    point = tokens.index(".") if "." in tokens else len(tokens)
    return tokens[:point], tokens[point + 1 :]


def _rounded(value: Decimal, places: int) -> Decimal:
    return value.quantize(Decimal(1).scaleb(-places), context=_EXACT)


def _decimal(value: Decimal, tokens: Sequence[str]) -> str:
    kept, is_grouped = list[str](), False
    for at, token in enumerate(tokens):
        if token != "," or not kept or kept[-1] not in _PADDING:
            kept.append(token)
        elif _count_digit_places(tokens[at + 1 : at + 2]):
            is_grouped = True
        else:  # a comma after the digits stands for thousands
            value = value.scaleb(-3, _EXACT)
    before, after = _split_at_point(kept)
    whole, _, decimals = f"{_rounded(value, _count_digit_places(after)):f}".partition(".")
    whole, digits = whole.lstrip("0"), iter(decimals.rstrip("0"))
    if "." not in kept:
        return _fill_integer_part(whole, before, is_grouped)
    rest = "".join(
        next(digits, _PADDING[t]) if t in _PADDING else _literal_text([t]) for t in after
    )
    before = before if _count_digit_places(before) else [*before, "#"]
    return f"{_fill_integer_part(whole, before, is_grouped)}.{rest}"


def _fill_integer_part(digits: str, tokens: Sequence[str], is_grouped: bool = False) -> str:
    """Fill the digit places from the right. The leftmost takes all the digits that remain."""
    pieces, left, count = [], _count_digit_places(tokens), 0
    for token in reversed(tokens):
        if token not in _PADDING:
            pieces.append(_literal_text([token]))
            continue
        left -= 1
        taken, digits = (digits[-1:], digits[:-1]) if left else (digits, "")
        for digit in reversed(taken or _PADDING[token]):
            is_marked = is_grouped and count and count % 3 == 0 and digit != " "
            pieces.append(f"{digit}," if is_marked else digit)
            count += 1
    return "".join(reversed(pieces))


def _scientific(value: Decimal, tokens: Sequence[str], at: int) -> str:
    before, after = _split_at_point(tokens[:at])
    step = max(_count_digit_places(before), 1)
    power = value.adjusted() // step * step if value else 0
    if _rounded(value.scaleb(-power), _count_digit_places(after)) >= 10**step:
        power += step
    sign = "-" if power < 0 else tokens[at][1].strip("-")
    exponent = _fill_integer_part(str(abs(power)), tokens[at + 1 :])
    return f"{_decimal(value.scaleb(-power), tokens[:at])}{tokens[at][0]}{sign}{exponent}"


def _fraction(value: Decimal, tokens: Sequence[str], found: re.Match[str]) -> str:
    before, after = tokens[: found.start()], _literal_text(tokens[found.end() :])
    if found[2][0] in _PADDING:
        denominator = Fraction(value).limit_denominator(10 ** min(len(found[2]), 9) - 1).denominator
    else:
        denominator = int(found[2])
    numerator = int(_rounded(value * denominator, 0))
    if not _count_digit_places(before):
        return f"{_literal_text(before)}{numerator}/{denominator}{after}"
    whole, numerator = divmod(numerator, denominator)
    start = _decimal(Decimal(whole), before)
    if numerator:
        return f"{start}{numerator}/{denominator}{after}"
    return (start if whole else _fill_integer_part("0", before)).rstrip() + after
