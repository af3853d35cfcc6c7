"""Access cells that would open their rows sooner, though none of them has changed to open."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from arke.ingest.report import IF_MEANT
from arke.model.access import Restriction, overall
from arke.model.api.restrictions import in_words

_NAMED = 10


class Loosening(NamedTuple):
    """A restriction that a row's cells would end. `becomes` is None if their date has passed."""

    was: Restriction
    becomes: Restriction | None

    def __str__(self) -> str:
        was = in_words(self.was.model_copy(update={"reason": None}))
        if self.becomes is None:
            return f"it is {was}, and the date in its cell has passed"
        becomes = in_words(self.becomes.model_copy(update={"reason": None}))
        return f"it is {was}, and its cells say only {becomes}"

    @property
    def refusal(self) -> str:
        return f"{self}, so it is left as it is. {IF_MEANT}"


def loosening(
    replaced: Iterable[Restriction], new: Restriction | None, staying: Iterable[Restriction]
) -> Loosening | None:
    """What a row loses when its cells replace some of its restrictions with a new one.

    A date that has passed counts even in a draft, since it is most likely a slip.
    """
    after = [new, *staying] if new else []
    lost = [was for was in replaced if not any(has.is_as_strict_as(was) for has in after)]
    return Loosening(was, new) if (was := overall(lost)) else None


def warning_about(rows: Sequence[tuple[str, Loosening]], is_allowed: bool) -> Iterator[str]:
    """The plan's warning, if there are any such rows. Each is given by where it stands."""
    if rows:
        outcome = "will" if is_allowed else "are left as they are, since they would"
        lines = [f"{where}: {found}." for where, found in rows[:_NAMED]]
        more = [f"And so for {len(rows) - _NAMED:,} more."] if rows[_NAMED:] else []
        heading = f"These rows {outcome} be public sooner, though no cell has changed to open."
        yield "\n  ".join([heading, *lines, *more])
