"""The spans of time in a cataloguer's words, found from what stands between their mentions."""

import re

from arke.model.dates.mentions import Mention, mentions
from arke.model.dates.spans import LATEST, Point, Span
from arke.model.dates.spellings import plainly_spelled

_BEFORE_ERA = r"b\.? ?c\.?(?:e\.?)?(?![a-z])|v\. ?chr|av\. ?j"
_ERA = r"(?:a\.? ?d|c\.?e)\b|n\. ?chr"
_ANY_ERA = re.compile(rf"(?<![a-z])(?:({_BEFORE_ERA})|{_ERA})")
_ERA_AFTER = re.compile(rf"[^,;|]{{0,40}}?{_ANY_ERA.pattern}")
_ERA_BEFORE = re.compile(rf"(?<![a-z])(?:{_ERA})\W{{0,3}}\Z")
_BEFORE_PRESENT = re.compile(r" ?(?:cal |years )?b\.?p\b")

_CLAUSE = r"(?:[^,;|)\]]|(?<![0-9]{4}),)*"  # the comma of `May 1, 1970` does not end it
_ACQUIRED = re.compile(
    rf"\b(?:acc\.|accessioned|acquired|digiti[sz]ed|donated|purchased|scanned){_CLAUSE}"
)
_AFTERWARDS = re.compile(
    r"\b(?:(?:re)?(?:printed|cast|published|issued)|reprint|exhibited|copied|restored|engraved)\b"
    rf"{_CLAUSE}|\([0-9]{{4}}\)"
)
_FULL_YEAR = re.compile("[0-9]{4}")

_LIST = re.compile("[,;|]")
_RANGE = re.compile(r"[-/~]|\.\.|\b(?:to|until|till|through|thru|bis|à)\b")
_BETWEEN = re.compile(r"\b(?:between|betw|zwischen|entre)\b")
_AND = re.compile(r"&|\b(?:and|und|et|y)\b")
_OR = re.compile(r"\bor\b")
_ROUGHLY = r"\?|~|(?<![a-z.])(?:ca?|circa|about|around|approx\w*|probably|possibly|um|vers)\b"
_UNCERTAIN = re.compile(_ROUGHLY)
_FILLER = rf"(?:[ .\[\]]|{_ROUGHLY}|the|(?:early|mid|late)-?)*"
_ABBREVIATES = re.compile(rf"[ ?\]]*(?:[-/]|to|or|and){_FILLER}")
_NOT_THE_END = re.compile(r"\.? (?!and|or)[^\W\d]")
_BULK = re.compile(r"\b(?:bulk|predominant|mainly|mostly|chiefly)")
_CORRECTION = re.compile(r"\bi\. ?e\b")
_BOUND = re.compile(
    r"(?<![a-z0-9])(?P<negated>not? )?(?:(?P<before>before|pre|ante|prior to|earlier than|vor"
    r"|avant)|(?P<after>after|post|later than|nach|après)"
    r"|(?P<until>by|until|till|up to|\? ?(?=-))|since)"
    rf"-?{_FILLER}\Z"
)
_OPEN_END = re.compile(
    r"[ ?\]]*(?:(?:-|to) ?(?:\Z|[,;|)\]]|\?|9999|present|ongoing|date\b|now\b)|onwards?"
    r"|(?:or|and) (?:(?P<earlier>earlier|before)|later|after)(?! ?[0-9]))"
)
_ONLY_SMALL_YEARS = re.compile(r"\W*(?:(?:ca?|circa)\W*)?[0-9]{3}s?(?:\W+[0-9]{1,4}s?)?\W*")


def read_prose(text: str) -> list[Span]:
    """Of lower-case text with ASCII's digits."""
    text = _without_other_events(plainly_spelled(text))
    spans, groups = list[Span](), _groups(text)
    for n, group in enumerate(groups):
        lead = text[groups[n - 1][-1].to if n else 0 : group[0].at]
        tail = text[group[-1].to : groups[n + 1][0].at if n + 1 < len(groups) else None]
        if spans and _CORRECTION.search(lead):
            spans.pop()
        span = _span(text, group, lead, tail, n + 1 == len(groups))
        start = spans[-1].start if spans and not spans[-1].end else None
        if start and span.end and not span.start and start <= span.end.last_day:
            spans[-1] = span._replace(start=start)  # `after 1850, before 1900`
        else:
            spans.append(span)
    return spans


def _without_other_events(text: str) -> str:
    """An acquisition never dates a work. A printing does, unless an earlier date is given."""
    text = _ACQUIRED.sub("", text)
    year = _FULL_YEAR.search(text)
    if not year or int(year[0]) > LATEST:
        return text
    return text[: year.end()] + _AFTERWARDS.sub("", text[year.end() :])


def _groups(text: str) -> list[list[Mention]]:
    """The mentions that are dates. Those of one range are together, as in `1794-c.1830-5`."""
    groups, is_between = list[list[Mention]](), False
    may_be_small = bool(_ONLY_SMALL_YEARS.fullmatch(text))
    for written in mentions(text):
        last = groups[-1][-1] if groups else None
        gap = text[max(last.to if last else 0, written.at - 60) : written.at]
        if not (mention := _as_date(text, written, last, gap, may_be_small)):
            continue
        is_joined = _RANGE.search(gap) or (is_between and _AND.search(gap))
        if last and is_joined and not _LIST.search(gap) and not _BULK.search(gap):
            if mention.last.last_day >= last.first:
                groups[-1].append(mention)
            else:  # it would end before it starts, so only the start is believed
                groups[-1][-1] = last._replace(to=mention.to)
            is_between = False
        else:
            groups.append([mention])
            is_between = bool(_BETWEEN.search(gap))
    return groups


def _as_date(
    text: str, mention: Mention, last: Mention | None, gap: str, may_be_small: bool
) -> Mention | None:
    """With its era and any digits left out. None if it is only a number, as in `Box 12`."""
    first, final = mention.first.year, mention.last.year
    if _BEFORE_PRESENT.match(text, mention.to):
        return None
    era = _ERA_AFTER.match(text, mention.to)
    is_of_our_era = bool(_ERA_BEFORE.search(gap))
    if era and era[1] and not is_of_our_era:
        shift = mention.unit == "century"
        return _in_years(mention, -final - shift, -first - shift) if first + shift > 0 else None
    if last and 10**mention.digits <= last.first.year and _ABBREVIATES.fullmatch(gap):
        is_another_word = gap.endswith(" ") and _NOT_THE_END.match(text, mention.to)
        return None if is_another_word else _completed(mention, last.first.year, gap)
    ends_early_range = last and 0 < last.first.year < 1000 and _ABBREVIATES.fullmatch(gap)
    may_be_small = may_be_small or bool(era or is_of_our_era or ends_early_range)
    is_year = first >= 1000 or may_be_small or mention.unit == "century"
    return _in_years(mention, first or 1, final) if is_year and 0 < final <= LATEST else None


def _in_years(mention: Mention, first: int, last: int) -> Mention:
    return mention._replace(
        first=mention.first._replace(year=first), last=mention.last._replace(year=last)
    )


def _completed(short: Mention, year: int, gap: str) -> Mention | None:
    """The end of `1851-2`, `1799-02` or `1920s-30s`. In `1851-05` it is a month, and no year."""
    unit: int = 10**short.digits
    base = year // unit * unit
    if base + short.first.year < year:
        if gap in ("-", "/") and unit == 100 and 1 <= short.first.year <= 12:
            return None
        base += unit
    last = base + short.last.year
    return _in_years(short, base + short.first.year, last) if last <= LATEST else None


def _span(text: str, group: list[Mention], lead: str, tail: str, is_last: bool) -> Span:
    """`lead` and `tail` are the words between this range and its neighbours."""
    start, end = group[0].first, group[-1].last
    if start > end.last_day:
        end = group[0].last
    lead = _LIST.split(lead)[-1] if not _BULK.search(lead) else lead
    is_uncertain = bool(
        _UNCERTAIN.search(lead + text[group[0].at : group[-1].to])
        or tail.lstrip(" ([").startswith(("?", "~"))
        or _OR.search(lead + _LIST.split(tail)[0])
        or any(mention.unit != "year" for mention in group)
    )
    is_bulk = bool(_BULK.search(lead) or (is_last and _BULK.search(tail)))
    if bound := _BOUND.search(lead[-60:]):
        step = 0 if bound["negated"] or bound["until"] else 1
        if bound["until"] or bound["after" if bound["negated"] else "before"]:
            return Span(None, _beside(start, -1) if step else end, True, is_bulk)
        if len(group) == 1:
            return Span(_beside(end, 1) if step and bound["after"] else start, None, True, is_bulk)
    if open_end := _OPEN_END.match(tail if is_last else f"{tail}0"):
        if open_end["earlier"]:
            return Span(None, end, is_uncertain, is_bulk)
        return Span(start, None, is_uncertain, is_bulk)
    return Span(start, end, is_uncertain, is_bulk)


def _beside(point: Point, step: int) -> Point:
    """`before 1900` leaves that year out, but `before May 1900` does not. There is no year 0."""
    year = point.year + step or step
    return point if point.month or not -9999 <= year <= LATEST else Point(year)
