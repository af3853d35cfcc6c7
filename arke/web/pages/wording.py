"""An error's message for a page. `static/messages.js` has the same rule for the forms.

The first clause says what happened, and stays. Advice for a terminal or a program is left out.
"""

import re

from arke.model.errors import ArkeError

_FOR_A_TERMINAL = re.compile(
    r"`(arke|curl)\b|(?<![\w/-])--[a-z]|\bARKE_[A-Z]|\b(GET|POST|PUT|PATCH|DELETE) /|Authorization:"
)
_BETWEEN_CLAUSES = re.compile(r"((?<=[.?])\s+|; |, or )")
_FIELD_BEFORE = re.compile(r"^[a-z_]+(\.\w+)*: ")
_OF_THE_LIBRARY = re.compile(r"\w+ should |Field required|unknown field")
_WITHOUT_A_PI = (
    (re.compile(r"(?<=^You may not change )\w{26}, which"), "an entity that"),
    (re.compile(r"^Entity \w{26}(?= belongs to| is, or would be)"), "That entity"),
)


def for_a_page(error: ArkeError) -> str:
    if faults := error.details.get("faults"):
        causes = (fault["message"] for fault in faults)
        said = "; ".join(dict.fromkeys(x for x in causes if not _OF_THE_LIBRARY.match(x)))
        said = said.rstrip(".")
        message = (
            f"Something in this address cannot be used{': ' if said else ''}{said}. "
            "Go back, and correct it or follow a link from there."
        )
    else:
        message = _FIELD_BEFORE.sub("", error.message)
    for pattern, instead in _WITHOUT_A_PI:
        message = pattern.sub(instead, message)
    kept, *rest = _BETWEEN_CLAUSES.split(message)
    for joint, clause in zip(rest[::2], rest[1::2], strict=True):
        if not _FOR_A_TERMINAL.search(clause):
            begins_anew = kept.endswith(".") and not joint.isspace()
            kept += f" {clause[:1].upper()}{clause[1:]}" if begins_anew else joint + clause
        elif clause.endswith(".") and not kept.endswith("."):
            kept += "."
    return kept
