"""The status in words, which the command, the page and the mail share."""

from arke.model import clock
from arke.model.status.shapes import CopyStatus, Lost, Place, Status, Trouble

Rows = list[tuple[str, str]]


def counted(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def size(count: float) -> str:
    for unit in ("bytes", "KiB", "MiB", "GiB"):
        if count < 1024:
            return f"{count:,.{0 if unit == 'bytes' else 1}f} {unit}"
        count /= 1024
    return f"{count:,.1f} TiB"


def day(ts: str, with_time: bool = False) -> str:
    moment = clock.to_datetime(clock.from_text(ts))
    return f"{moment.day} {moment:%B %Y}" + (f", {moment:%H:%M} UTC" if with_time else "")


def summary(troubles: list[Trouble], copies: int, waiting: int) -> str:
    """The troubles come with the worst first."""
    if troubles:
        first, others = troubles[0], len(troubles) - 1
        verdict = "Damaged" if first["state"] == "damaged" else "Warning"
        more = f" There {'is' if others == 1 else 'are'} {counted(others, 'other trouble')}."
        return f"{verdict}: {first['text']}{more if others else ''}"
    if not copies:
        return "Safe: this is a mirror of another archive, and no damage is known."
    on_the_way = f" {counted(waiting, 'change is', 'changes are')} on the way." if waiting else ""
    held = counted(copies, "copy", "copies")
    return f"Safe: the archive has {held}, and no damage remains.{on_the_way}"


def places(status: Status) -> list[tuple[str, Rows]]:
    """Each place's heading, and what there is to say of it."""
    if status["store"] is None:
        return []
    waiting = counted(status["waiting"], "change") if status["waiting"] else "nothing"
    store = [("In no copy yet", waiting), *_of_place(status["store"])]
    copies = [(f"The copy {x['name']}", _of_copy(x, status["on_hold"])) for x in status["copies"]]
    return [("The archive itself", store), *copies]


def _of_place(place: Place) -> Rows:
    mended = "nothing"
    if last := place["last_mended"]:
        mended = f"{counted(place['mended'], 'file')}, last on {day(last, True)}"
    rows = [
        ("Last read in full", day(place["checked"], True) if place["checked"] else "not yet"),
        ("Mended", mended),
    ]
    rows += [("Still damaged", counted(place["damaged"], "file"))] if place["damaged"] else []
    return [*rows, ("Room left", "not known" if place["room"] is None else size(place["room"]))]


def _of_copy(copy: CopyStatus, on_hold: bool) -> Rows:
    behind = counted(copy["waiting"], "change") if copy["waiting"] else "nothing"
    if copy["waiting"] and (since := copy["waiting_since"]):
        behind += f", since {day(since, True)}"
    rows = [("Address", copy["address"])] if copy["address"] else []
    if copy.get("on_own_disk"):  # an older server does not say
        rows.append(("Disk", "the same as the archive's, so one failure can take both"))
    rows += [("Behind by", "not known while on hold" if on_hold else behind), *_of_place(copy)]
    if copy["destroyed_held"]:
        due = f", to be erased from {day(copy['erase_due'])}" if copy["erase_due"] else ""
        rows.append(("Still holds", counted(copy["destroyed_held"], "destroyed file") + due))
    if remain := copy["destroyed_remain"]:
        files = counted(remain, "destroyed file")
        rows.append(("Old versions", f"may hold {files}, which Arke was not allowed to delete"))
    elif copy["keeps_versions"]:
        rows.append(("Old versions", "are kept by the service"))
    return rows


def _of_lost(lost: Lost) -> str:
    if lost["pi"] is None:
        return f"A file of no known record: {lost['cid']}"
    line = f"{lost['name']}, in {lost['title'] or 'an untitled record'} ({lost['ark']})"
    return " ".join(line.split())  # so that a title cannot pass for a line of the status


def as_text(status: Status) -> str:
    parts = [status["summary"]]
    for trouble in status["troubles"]:
        lines = [trouble["text"], trouble["cause"], f"What to do: {trouble['remedy']}"]
        parts.append("- " + "\n  ".join(filter(None, lines)))
    if status["lost"]:
        parts.append("\n  ".join(["Lost files", *map(_of_lost, status["lost"])]))
    if steps := [f"{step['text']} {step['remedy']}" for step in status["checklist"]]:
        parts.append("\n  ".join(["Left to do", *steps]))
    for heading, rows in places(status):
        parts.append("\n  ".join([heading, *(f"{name + ':':19}{text}" for name, text in rows)]))
    return "\n\n".join(parts)


def as_mail(status: Status, url: str | None, has_mended: bool) -> str:
    mended = "Arke has mended damage. If one place needs that again and again, replace its disk."
    where = f"{url}/curate/status" if url else "`arke status`"
    ending = (
        f"For the present state, see {where}. Arke mails each new trouble, and at least once a "
        "month. If a month passes with no mail, go and look."
    )
    return "\n\n".join([*[mended] * has_mended, as_text(status | {"checklist": []}), ending]) + "\n"
