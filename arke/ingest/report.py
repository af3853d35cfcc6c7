"""What a run has to tell: messages as they arise, and warnings that wait for the plan."""

from dataclasses import dataclass, field

from arke.ingest.items import Item
from arke.ingest.planning.summary import description_of
from arke.model import limits
from arke.model.api.access import AffectedList
from arke.model.api.restrictions import affected_in_words, shift_in_words
from arke.model.errors import WouldOpen
from arke.model.messages import Message, MessageSink

IF_MEANT = "If that is meant, give --allow-opening."
_NAMED = 10


@dataclass
class RunReport:
    tell: MessageSink
    skipped: int = 0
    failed: int = 0
    warnings: list[str] = field(default_factory=list)
    """The plan's warnings. They are sent after it, and `strict` or a person may stop at them."""
    opens: AffectedList | None = None
    """What the run has made public, or public sooner."""

    def note(self, text: str) -> None:
        self.tell(Message("note", text))

    def caution(self, text: str) -> None:
        """Send a warning at once. Unlike the plan's warnings, it never stops the run."""
        self.tell(Message("warning", text))

    def note_opened(self, opens: AffectedList | None) -> None:
        """Tell what a write has opened. The first are named, and the rest are counted."""
        if not (opens and opens["count"]):
            return
        total = self.opens or AffectedList(items=[], count=0, entity_count=0, file_count=0)
        named = opens["items"][: limits.AFFECTED_ITEMS - len(total["items"])]
        for item in named:
            self.note(f"Opened {shift_in_words(item)}")
        if more := opens["count"] - len(named):
            self.note(f"Opened {more:,} more entities and files")
        self.opens = {
            "items": total["items"] + named,
            "count": total["count"] + opens["count"],
            "entity_count": total["entity_count"] + opens["entity_count"],
            "file_count": total["file_count"] + opens["file_count"],
        }

    def skip(self, where: object, cause: str) -> None:
        self.skipped += 1
        self.tell(Message("skipped", f"{where}: {cause}"))

    def fail(self, where: object, cause: object, row_title: str | None = None) -> None:
        self.failed += 1
        if isinstance(cause, WouldOpen):
            cause = _would_open(cause.details["opens"])
        text = f"{where}: {getattr(cause, 'strerror', None) or cause}"
        if row_title:
            text = f"{text.removesuffix('.')}. The row's title is {row_title[:60]!r}."
        self.tell(Message("failed", text))

    def fail_item(self, item: Item, cause: object) -> None:
        """Exclude an item from the run. Only its first failure is told."""
        if not item.is_excluded:
            item.is_excluded = True
            title = description_of(item).title if item.kind == "row" else None
            self.fail(item.where, cause, title)


def _would_open(opens: AffectedList) -> str:
    named = list(map(affected_in_words, opens["items"][:_NAMED]))
    more = f" and {rest:,} more" if (rest := opens["count"] - len(named)) and named else ""
    what = ", ".join(named) or "restricted material"
    return f"it is not stored, since that would open {what}{more} to the public. {IF_MEANT}"
