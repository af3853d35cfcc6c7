"""What a run has to tell: messages as they arise, and warnings that wait for the plan."""

from dataclasses import dataclass, field

from arke.ingest.items import Item
from arke.model.api.access import AffectedList
from arke.model.messages import Message, MessageSink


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

    def skip(self, where: object, cause: str) -> None:
        self.skipped += 1
        self.tell(Message("skipped", f"{where}: {cause}"))

    def fail(self, where: object, cause: object) -> None:
        self.failed += 1
        self.tell(Message("failed", f"{where}: {getattr(cause, 'strerror', None) or cause}"))

    def fail_item(self, item: Item, cause: object) -> None:
        """Exclude an item from the run. Only its first failure is told."""
        if not item.is_excluded:
            item.is_excluded = True
            self.fail(item.where, cause)
