"""What a finding aid is read into."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Dao(NamedTuple):
    """A digital object. Its address is as written: a URL, a path or anything else."""

    address: str
    title: str = ""
    role: str = ""
    is_internal: bool = False


@dataclass(slots=True, eq=False)
class Component:
    line: int
    id: str | None = None
    ark: str | None = None
    """From `ark:` on, as written and unchecked."""
    is_internal: bool = False
    """Whether it is marked so itself, or by the `dsc` or `ead` that holds it."""
    is_draft: bool = False
    """Whether it or any component above it is internal."""
    fields: dict[str, Any] = field(default_factory=dict)
    staff_fields: dict[str, Any] = field(default_factory=dict)
    """No name is also in `fields`."""
    daos: tuple[Dao, ...] = ()
    children: list["Component"] = field(default_factory=list)

    def walk(self) -> Iterator["Component"]:
        """This component and all below it, in the document's order."""
        waiting = [self]
        while waiting:
            yield (component := waiting.pop())
            waiting.extend(reversed(component.children))


class FindingAid(NamedTuple):
    top: Component
    unread: Counter[str]
    """By name, how many elements have text that is in no field."""
    warnings: list[str]
