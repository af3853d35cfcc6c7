"""Restrictions as paragraphs of `accessrestrict`."""

import re
from collections.abc import Sequence

from arke.ead.plain_text import one_line
from arke.model.access import Restriction, longest_closure
from arke.model.phrases import _

_ALL = _("Its files are closed to the public")
_SOME = _("Some of its files are closed to the public")
_DRAFT = _("This is a draft, hidden from the public")
_NOTE = re.compile(rf"(?:{_ALL}|{_SOME}|{_DRAFT})(?: until \S+)?\.(?: Reason: .+)?")
_ANY_OTHER_LABEL = ""


def closure_notes(restrictions: Sequence[Restriction]) -> list[str]:
    """Only the closures that decide when a file opens, since the public is told of no others."""
    closures = [r for r in restrictions if r.level == "closed"]
    labels = {label for r in closures for label in r.only or ()} | {_ANY_OTHER_LABEL}
    deciding = (longest_closure(closures, label) for label in labels)
    return sorted({_note(_SOME if r.only else _ALL, r) for r in deciding if r})


def draft_notes(restrictions: Sequence[Restriction]) -> list[str]:
    """What `audience="internal"` cannot say: until when, and why."""
    hiding = (r for r in restrictions if r.level == "hidden" and not r.inherited_from)
    return sorted({_note(_DRAFT, r) for r in hiding if r.until or r.reason})


def is_restriction_note(paragraph: str) -> bool:
    return bool(_NOTE.fullmatch(paragraph))


def _note(what: str, restriction: Restriction) -> str:
    until = restriction.until
    note = _("%(restricted)s until %(date)s", restricted=what, date=until) if until else what
    reason = one_line(restriction.reason or "")
    if reason:
        return _("%(restricted)s. Reason: %(reason)s", restricted=note, reason=reason)
    return _("%(restricted)s.", restricted=note)
