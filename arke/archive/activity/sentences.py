"""What happened in an event, as the sentence that both the page and the spreadsheet give."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from arke.archive.actors import grants
from arke.catalog import entities
from arke.catalog.engine.database import Sql
from arke.model import clock
from arke.model.api.activity import ActivityEvent, AffectedFiles, NamedActor, OpenedItem
from arke.model.pi import Pi

_EFFECTS = {
    "created": "Restricted from the start:",
    "published": "Published",
    "unpublished": "Made a draft of",
    "closed": "Closed",
    "opened": "Opened",
    "changed": "Changed access to",
    "sooner": "Brought forward the opening of",
    "later": "Put off the opening of",
    "below": "Opened what lies below",
}
_BINDINGS = {"public": "Bound", "reserved": "Reserved", "withdrawn": "Withdrew"}


class Name(NamedTuple):
    """Users' text within a sentence. With a `pi`, it is that entity's title."""

    text: str
    pi: str | None = None


Sentence = list[str | Name]


def of_each(sql: Sql, events: Sequence[ActivityEvent]) -> list[Sentence]:
    within = {Pi(pi) for event in events for pi in event.get("within", ())}
    found = entities.current_of_each(sql, within)
    titles = {str(pi): one.version.description.heading for pi, one in found.items()}
    orgs = {event["org"] for event in events if event["action"] == "grant"}
    places = {org: grants.place_in_words(sql, org) for org in orgs}
    return [
        _grant(event, titles, places[event["org"]]) if event["action"] == "grant" else _deed(event)
        for event in events
    ]


def of_opened(item: OpenedItem) -> Sentence:
    file: Sentence = [_file(item["name"], item["cid"]), " in "] if item["cid"] else []
    return [*file, _entity(item["pi"], item["title"]), _date(", from", item["opens"])]


def as_text(sentence: Sentence) -> str:
    return "".join(piece.text if isinstance(piece, Name) else piece for piece in sentence)


def actor_in_words(actor: NamedActor) -> str:
    name, kind = actor["name"], actor["kind"]
    if not actor["id"] or (name and kind == "person"):
        return name or ""
    prefix = {"key": "key ", "link": "share link "}.get(kind or "", "")
    return f"{name + ', ' if name else ''}{prefix}{actor['id']}"


def _deed(event: ActivityEvent) -> Sentence:
    it = _entity(event["pi"], event["title"]) if event["pi"] else event["title"] or ""
    match event["action"]:
        case "version":
            return ["Created " if event["ver"] == 1 else f"Made version {event['ver']} of ", it]
        case "access" if "files" in event:
            files, verb = event["files"], _EFFECTS[event["effect"]]
            return [f"{verb} ", *_some(files), " in ", it, _date(", until", files["until"])]
        case "access":
            is_partial = event["effect"] == "opened" and event["level"] != "open"
            verb = "Partly opened" if is_partial else _EFFECTS[event["effect"]]
            return [f"{verb} ", it, _date(", which is restricted until", event.get("until"))]
        case "destruction":
            return [f"Destroyed {_files(event['file_count'])} of ", it]
        case "binding":
            return [f"{_BINDINGS[event['status']]} {event['ark']}", it and ", an ARK of ", it]
        case "read":
            return ["Read ", _file(event["name"], event["cid"]), " in ", it]
    return ["Followed the share link" if event["actor"]["kind"] == "link" else "Signed in"]


def _grant(event: ActivityEvent, titles: Mapping[str, str | None], place: str) -> Sentence:
    whom, role = Name(actor_in_words(event["to"])), event["role"]
    said: Sentence
    match event["change"]:
        case "revoked":
            return ["Took access away from ", whom]
        case "reset":
            return ["Reset the password of ", whom]
        case "password":
            return ["Changed their own password"]
        case "changed":
            said = ["Changed the role of ", whom, f" to {role}", Name(place)]
        case _ if role == "link":
            said = ["Gave access to ", whom]
        case _:
            said = ["Gave access to ", whom, f" as {role}", Name(place)]
    for at, pi in enumerate(event["within"]):
        said += [" and " if at else " for " if role == "link" else ", within "]
        said += [_entity(pi, titles.get(pi))]
    return [*said, _date(", until", event["expires"])]


def _entity(pi: str, title: str | None) -> Name:
    return Name(title or f"Untitled …{pi[-6:]}", pi)


def _file(name: str | None, cid: str) -> str | Name:
    return Name(name) if name else f"the file …{cid[-8:]}"


def _some(files: AffectedFiles) -> Sentence:
    if not files["names"]:
        return [_files(files["count"])]
    said: Sentence = [piece for name in files["names"] for piece in (", ", Name(name))]
    more = files["count"] - len(files["names"])
    return [*said[1:], f" and {more:,} more" if more else ""]


def _files(count: int) -> str:
    return f"{count:,} {'file' if count == 1 else 'files'}"


def _date(words: str, ts: str | None) -> str:
    if not ts:
        return ""
    moment = clock.to_datetime(clock.from_text(ts))
    return f"{words} {moment.day} {moment:%B %Y}"
