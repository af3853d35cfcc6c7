"""Reading CSV and other delimited text, one row at a time."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from arke.model import limits
from arke.model.errors import Invalid, TooLarge
from arke.tables.budget import Budget
from arke.tables.common_headings import count_first_release_headings, roles
from arke.tables.options import Quotes
from arke.tables.row import Row
from arke.tables.text import quotes as quoting

_LINE = re.compile(rb"[^\r\n]+(?:\r\n?|\n)?|\r\n?|\n")
_SEPARATORS = "\t;,|"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_SAMPLE, _SAMPLE_BYTES = 50, 1 << 20
_BAD_QUOTE = (
    "a quotation mark is not closed, or not doubled within its cell "
    "(--quotes literal takes it as part of the cell)"
)

csv.field_size_limit(1 << 24)


def rows(utf8: bytes, quotes: Quotes | None, budget: Budget) -> Iterator[Row]:
    lines = [line[0] for line in islice(_LINE.finditer(utf8, 0, _SAMPLE_BYTES), _SAMPLE * 4)]
    declared = _DECLARED.fullmatch(lines[0].decode(errors="ignore")) if lines else None
    start, separators = (len(lines.pop(0)), declared[1]) if declared else (0, _SEPARATORS)
    sample = b"".join(lines).decode(errors="ignore").encode()
    scores = {separator: _score_separator(sample, separator) for separator in separators}
    separator = max(scores, key=lambda mark: scores[mark][0])
    first = lines[0].decode(errors="ignore") if lines else ""
    shape = quoting.RowShape(separator, scores[separator][1], first)
    found = _split(utf8, start, shape, quotes, budget)
    return found if quotes or separator == "\t" else _with_fragments_marked(found, shape.width)


def _score_separator(sample: bytes, separator: str) -> tuple[tuple[bool, int, int], int]:
    """How well a separator splits the first rows into one width, and that width."""
    first: list[Row] = []
    with suppress(TooLarge):
        found = _split(sample, 0, quoting.RowShape(separator, 0, ""), "span", Budget())
        first += islice((row for row in found if any(row.cells)), _SAMPLE)
    header = next(
        (
            row.cells
            for row in first
            if count_first_release_headings(row.cells) or len(roles(row.cells)) > 1
        ),
        [],
    )
    widths = Counter(len(row.cells) for row in first or [Row(0, [])])
    width = len(header) or widths.most_common(1)[0][0]
    if width < 2:
        # One column. Whichever separator leaves its rows whole is the right one.
        return (bool(header), 0, widths[1]), width
    return (bool(header), widths[width], width), width


def _split(
    utf8: bytes, start: int, shape: quoting.RowShape, quotes: Quotes | None, budget: Budget
) -> Iterator[Row]:
    """Split text into rows.

    A row with bad quotes is one line, and the next row starts on the next line.
    """
    at, separator = start, shape.separator
    number = unclosed_until = line_count = 0
    mark = separator.encode()

    def lines() -> Iterator[str]:
        nonlocal at, line_count
        separators_seen = 0
        for line in _LINE.finditer(utf8, at):
            is_first, end = at == start, line.end()
            separators_seen = (0 if is_first else separators_seen) + utf8.count(mark, at, end)
            if end - start > budget.row_text or separators_seen > limits.JSON_VALUES:
                if is_first:
                    raise TooLarge(f"Line {number + 1} is too long to be a row of a table.")
                return
            # An earlier open quote already led through these lines without closing. Following every
            # such quote again would take quadratic time.
            if not is_first and at < unclosed_until:
                return
            at, line_count = end, 1 if is_first else line_count + 1
            yield line[0].decode()

    while start < len(utf8):
        released = None
        with suppress(csv.Error):
            for cells in csv.reader(
                lines(), delimiter=separator, strict=True, skipinitialspace=True
            ):
                if line_count > 1 and shape.hides_rows(utf8[start:at], cells, quotes):
                    if quotes is None:
                        raise Invalid(
                            quoting.refusal(number + 1, line_count - 1), options=["quotes"]
                        )
                    released = cells
                    break
                budget.spend_row(number := number + 1, len(cells), at - start)
                start = at
                yield Row(number, cells)
            else:
                return
        unclosed_until = max(unclosed_until, at)
        line = next(_LINE.finditer(utf8, start))[0]
        row = Row(number := number + 1, line.decode().split(separator))
        budget.spend_row(number, len(row.cells), len(line))
        start = at = start + len(line)
        if quotes == "literal":
            row.released = dict(enumerate(released or row.cells))
            row.cells = shape.literal_cells(line.decode())
        # Tab-separated text is seldom quoted, so there a stray quote is just text.
        elif separator != "\t":
            row.fault = _BAD_QUOTE
        yield row


def _with_fragments_marked(found: Iterator[Row], width: int) -> Iterator[Row]:
    """Mark the short lines after a badly quoted cell as faulty, since they may belong to it."""
    opened = 0
    for row in found:
        if opened and 0 < len(row.cells) < width:
            row.fault = row.fault or (
                f"it may be the rest of a badly quoted cell on line {opened} "
                "(--quotes literal takes it as a row)"
            )
            opened *= not any(cell.rstrip().endswith('"') for cell in row.cells)
        elif row.cells:
            opened = row.number if row.fault and "".join(row.cells).count('"') % 2 else 0
        yield row
