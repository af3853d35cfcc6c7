"""The one XML parser: a stream of events, within limits, that opens nothing but its input."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from xml.parsers import expat

from arke.model.errors import Invalid, TooLarge

STEP = 64 << 10
# With short steps, so few events are alive at once that they seldom start the garbage collector.
_SHORT_STEP = 2 << 10
_LONGEST_TAG = 1 << 20
_NAMES, _NAME_CHARACTERS = 5000, 1 << 20

LINE = "#line"
"""Among the attributes of a numbered element, the line on which it starts."""

Event = str | tuple[str, dict[str, str] | None]
"""A piece of text, or an element's unprefixed name with its attributes (a start) or with None (an
end).
"""


def in_pieces(data: bytes) -> Iterator[bytes]:
    return (data[at : at + STEP] for at in range(0, len(data), STEP))


def unprefixed(attributes: dict[str, str]) -> dict[str, str]:
    """Strip the prefixes from attribute names. If two names then match, the first wins."""
    return {_local_name(name): value for name, value in reversed(attributes.items())}


def _local_name(name: str) -> str:
    return name.rpartition(":")[2]


class _EndEventCache(dict[str, tuple[str, None]]):
    def __missing__(self, name: str) -> tuple[str, None]:
        return self.setdefault(name, (_local_name(name), None))


def event_batches(
    pieces: Iterable[bytes],
    subject: str,
    deepest: int,
    encoding: str | None = None,
    *,
    doctype_refusal: str | None,
    is_numbered: bool = False,
    spend: Callable[[int], None] = lambda elements: None,
) -> Iterator[list[Event]]:
    """Each batch is valid until the next. Messages start with `subject`, such as "The workbook".

    Only a caller that has measured the DOCTYPE's entities may pass no `doctype_refusal`.
    """
    found, ends, names = list[Event](), _EndEventCache(), dict[str, str]()
    add = found.append
    fed = depth = count = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth += 1
        count += 1
        if depth > deepest:
            raise TooLarge(f"{subject}'s XML is nested deeper than {deepest}.")
        if is_numbered:
            attributes[LINE] = str(parser.CurrentLineNumber)
        add((ends[name][0], attributes))

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        add(ends[name])

    def start_doctype(*_: object) -> None:
        if doctype_refusal:
            raise Invalid(doctype_refusal)

    parser = expat.ParserCreate(encoding, intern=names)
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = start_doctype
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = add
    for piece in chain(pieces, [b""]):
        # expat parses an unfinished tag again at each step, so a long tag is fed in long steps.
        step = _SHORT_STEP if fed - parser.CurrentByteIndex < _SHORT_STEP else STEP
        for at in range(0, len(piece) or 1, step):
            try:
                parser.Parse(piece[at : at + step], not piece)
            except expat.ExpatError:
                yield found  # what came before the fault may be all that the caller wants
                raise
            yield found
            found.clear()
        fed += len(piece)
        # expat keeps a tag until it is whole, and every name that it has seen.
        if fed - parser.CurrentByteIndex > _LONGEST_TAG:
            raise TooLarge(f"{subject} holds a tag of more than 1 MiB.")
        # The parts that a DOCTYPE lacks are among the names, as None.
        if len(names) > _NAMES or sum(map(len, filter(None, names))) > _NAME_CHARACTERS:
            raise TooLarge(f"{subject} holds more kinds of tags than any file of its format has.")
        spend(count)
        count = 0
