"""The one list of troubles, which every way of telling people follows. This does no I/O."""

from collections.abc import Iterator

from arke.archive.status.facts import CopyFacts, Facts, PlaceFacts
from arke.model import clock
from arke.model.errors import ArkeError, NodeError, NoSpace
from arke.model.holds import Act, Hold
from arke.model.status.shapes import State, Trouble, TroubleCode
from arke.model.status.wording import counted, day

LONG_BEHIND = 15 * 60 * 1000
_HOUR = 3600 * 1000

_SYNC = "Keep a server running, or run `arke copy sync`."
_HOLDS = {
    "restored": "This archive was restored, and is on hold.",
    "replaced": "Another archive has taken over the copies, so this one takes no changes.",
    "behind": "A copy is newer than the archive, so the archive takes no changes.",
    "set-back": "The archive has been set back in time, so it takes no changes.",
    "names": "ARKs that are numbered in order are not being made.",
    "signing": "Receipts are not being signed.",
}
_OF_COPIES: dict[str, tuple[TroubleCode, str, str]] = {
    "away": (
        "copy-away",
        "cannot be reached",
        "Plug in its disk, or check the network. It then catches up by itself.",
    ),
    "full": ("copy-full", "is full", "Make room there, or add a larger copy and remove this one."),
    "refused": (
        "copy-refused",
        "does not let Arke in",
        "Let Arke read, write and delete there. It then catches up by itself.",
    ),
}
_FAILED: tuple[TroubleCode, str, str] = (
    "copy-failed",
    "could not be brought up to date",
    "Have Arke try again. Run `arke copy sync`, and then `arke copy check`.",
)


def _trouble(
    code: TroubleCode,
    text: str,
    remedy: str,
    *,
    state: State = "warning",
    copy: str | None = None,
    count: int = 1,
    cause: str | None = None,
) -> Trouble:
    return Trouble(
        code=code, state=state, copy=copy, count=count, text=text, remedy=remedy, cause=cause
    )


def of(facts: Facts, refusal: ArkeError | None = None) -> list[Trouble]:
    """The worst come first. `refusal` is what a write would meet now."""
    found = [*_of_store(facts, refusal), *(x for c in facts.copies for x in _of_copy(c, facts))]
    if facts.mailed.failure:
        text = "A mail to the administrator could not be sent."
        remedy = "Check the mail server's address and password. `arke status --test-mail` tries it."
        found.append(_trouble("mail-failed", text, remedy, cause=facts.mailed.failure))
    if facts.edition_failure:
        text = "The static edition is out of date, and may hold what has since been closed."
        remedy = "Mend the cause, which Jobs gives. The server then tries again by itself."
        found.append(_trouble("edition-failed", text, remedy, cause=facts.edition_failure))
    return sorted(found, key=lambda trouble: trouble["state"] != "damaged")


def of_refusal(refusal: ArkeError) -> Trouble:
    state: State = "warning"
    if isinstance(refusal, NodeError) and refusal.details.get("damaged"):
        state, text = "damaged", "Part of the archive's storage is damaged or gone."
        remedy = "Arke mends it from the copies. To do that now, run `arke copy check`."
    elif refusal.details.get("damaged"):
        state, text = "damaged", "The archive's own bookkeeping is damaged."
        remedy = "Stop the server, and have Arke write it anew. Run `arke rebuild`."
    elif isinstance(refusal, NoSpace):
        text, remedy = "The archive's disk is full, so it takes no changes.", "Make room on it."
    else:
        text = "The archive cannot take changes."
        remedy = "Whoever runs the server must mend the cause, which administrators see here."
    return _trouble("no-writes", text, remedy, state=state, cause=refusal.message)


def _of_hold(hold: Hold) -> Trouble:
    return _trouble("hold", _HOLDS[hold.reason], hold.message, copy=hold.subject or None)


def _of_store(facts: Facts, refusal: ArkeError | None) -> Iterator[Trouble]:
    if lost := facts.store.tally.lost:
        text = f"{counted(lost, 'file is', 'files are')} lost, with no good copy in reach."
        remedy = (
            "Bring back any copy that is away. Or, if you have the original, open its record, "
            "choose Edit, and choose the file there. Once it is uploaded, leave without saving. "
            "Then run `arke copy check`."
        )
        yield _trouble("lost", text, remedy, state="damaged", count=lost)
    yield from _of_damage(facts.store.tally.remaining - lost, None)
    if refusal and refusal.code != "ON_HOLD":
        yield of_refusal(refusal)
    yield from map(_of_hold, facts.holds)
    if facts.not_signing and facts.not_signing not in (hold.message for hold in facts.holds):
        yield _trouble("not-signing", "Receipts are not being signed.", facts.not_signing)
    if not (facts.copies or facts.is_mirror):
        remedy = (
            "If it had copies and has forgotten them, see the guide Keep it safe. Otherwise add "
            "one on another disk. Run `arke copy add NAME FOLDER --recovery-key FILE`."
        )
        yield _trouble("no-copy", "The archive has no copy.", remedy)
    elif _is_kept(facts) and facts.waiting and not any(x.standing.synced for x in facts.copies):
        yield _trouble("no-copy", "No copy is complete yet.", _SYNC)
    if facts.undeleted_packs:
        packs = counted(facts.undeleted_packs, "old pack")
        text = f"The bucket keeps {packs} that may hold destroyed files."
        remedy = (
            "Let Arke list and delete old versions there, or wait until their locks run out. "
            "A server tries again each day. Or delete the old versions under packs/ yourself."
        )
        yield _trouble("destroyed-remains", text, remedy, count=facts.undeleted_packs)
    if facts.has_little_room and not isinstance(refusal, NoSpace):
        yield _trouble("little-room", "The archive's disk is nearly full.", "Make room on it.")
    yield from _of_checks(facts.store, None, facts.now)


def _of_copy(copy: CopyFacts, facts: Facts) -> Iterator[Trouble]:
    now, has_lost = facts.now, facts.store.tally.lost
    row, name = copy.standing, copy.standing.name
    tally = copy.place.tally  # what is lost everywhere is told once, as the store's
    yield from _of_damage(tally.remaining - (tally.lost if has_lost else 0), name)
    if not _is_kept(facts):
        return
    is_long_behind = row.waiting_since is not None and now - row.waiting_since > LONG_BEHIND
    if row.trouble_kind:
        code, words, remedy = _OF_COPIES.get(row.trouble_kind, _FAILED)
        yield _trouble(code, f"The copy {name} {words}.", remedy, copy=name, cause=row.trouble)
    elif row.waiting and is_long_behind:
        text = f"The copy {name} lacks {counted(row.waiting, 'change')}."
        yield _trouble("copy-behind", text, _SYNC, copy=name)
    elif row.lacking and not has_lost:  # otherwise the lost files say it all
        text = f"The copy {name} lacks {counted(row.lacking, 'file')}."
        yield _trouble("copy-behind", text, _SYNC, copy=name)
    yield from _of_checks(copy.place, name, now)


def _is_kept(facts: Facts) -> bool:
    """Whether there are copies to keep current. While a hold forbids that, it is their trouble."""
    return bool(facts.copies) and not any(hold.stops(Act.WRITE_COPIES) for hold in facts.holds)


def _where(copy: str | None) -> str:
    return f"The copy {copy}" if copy else "The archive"


def _of_damage(count: int, copy: str | None) -> Iterator[Trouble]:
    if count:
        text = f"{_where(copy)} has {counted(count, 'damaged file')}, not mended yet."
        remedy = "See that its disk can be written. Then run `arke copy check`."
        yield _trouble("damaged", text, remedy, state="damaged", copy=copy, count=count)


def _of_checks(place: PlaceFacts, copy: str | None, now: int) -> Iterator[Trouble]:
    """A round is spread over its whole period, so it gets a quarter more before it is late."""
    since = place.checked or place.watched_since
    if since is not None and now - since > place.period * 5 // 4 + _HOUR:
        text = f"{_where(copy)} has not been read in full since {day(clock.to_text(since))}."
        remedy = "Keep a server running, or run `arke copy check`."
        yield _trouble("check-overdue", text, remedy, copy=copy)
