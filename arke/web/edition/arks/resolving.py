"""Asking the resolver where each ARK leads, and writing the descriptions and notices it gives."""

from arke.archive.identifiers.listing import Listed, every_ark
from arke.ark.syntax import parse_ark
from arke.web.edition.arks.leads import NAME, Kind, Lead, Leads, hashed_name
from arke.web.edition.asking import Answer
from arke.web.edition.edition import Edition, finish_all

_AT_ONCE = 32
_NOTICES: dict[int, Kind] = {403: "403", 404: "404", 410: "410"}


async def find_leads(edition: Edition, leads: Leads) -> None:
    """ARKs that are asked for together share their queries."""

    async def follow(batch: list[Listed]) -> None:
        await finish_all(_follow(edition, leads, listed) for listed in batch)
        edition.advance(len(batch))
        batch.clear()

    batch = list[Listed]()
    async for listed in every_ark(lambda: edition.archive):
        batch.append(listed)
        if len(batch) == _AT_ONCE:
            await follow(batch)
    await follow(batch)


async def _follow(edition: Edition, leads: Leads, listed: Listed) -> None:
    """An ARK is public if the resolver describes it to the public."""
    ark = listed.ark
    about = await edition.ask(f"/{ark}?info", "text/plain")
    answer = await edition.ask(f"/{ark}") if about.status == 200 else about
    if answer.status >= 500:
        edition.fault(f"{ark} was left out: {answer.refusal}")
    if about.status != 200 or not (lead := await _lead(edition, listed, answer)):
        return
    leads.add(lead)
    edition.folder.write(lead.description, about.body, lead.pi)
    if listed.of == "file" and "-" in ark:
        spelling, location = str(parse_ark(ark)), answer.headers.get("Location")
        if location and (await edition.ask(f"/{spelling}")).headers.get("Location") == location:
            leads.add_spelling(spelling, lead)
    if listed.of == "shoulder" and (pattern := await _pattern(edition, ark)):
        leads.add_spelling(pattern.ark, pattern)
        edition.folder.write(pattern.description, about.body)


async def _lead(edition: Edition, listed: Listed, answer: Answer) -> Lead | None:
    ark, of, binding = listed
    pi, location = binding.pi if binding else None, answer.headers.get("Location")
    if location and binding and not pi:
        return Lead(ark, "prefix" if binding.url else "routed", location)
    entity = edition.survey.entity(pi) if pi else None
    if pi and not entity:  # it was made during this run
        return None
    pi = pi if edition.survey.has(pi, None) else None  # a tombstone outlasts its entity's pages
    if location:
        own = location.removeprefix(edition.url)
        is_own = own.startswith(("/view/", "/ipfs/"))
        if is_own and (path := await edition.link(own)):
            return Lead(ark, "page", path, pi)
        if not (is_own and of in ("version", "file")):
            return Lead(ark, "record" if of == "record" else "url", location, pi)
        if not (entity and entity.is_withdrawn):  # it was added or closed during this run
            return None
        answer = await edition.ask(f"/view/{entity.pi}")  # the edition has none of its files
    if answer.status == 200:
        path = await edition.link(f"/{ark}")
        return Lead(ark, "page", path) if path else None
    if answer.status not in _NOTICES:
        return None
    # All the ARKs that give the same notice share its file.
    path = f"notices/{hashed_name(answer.body)}.html"
    await edition.write_page(path, answer.body.decode(), pi)
    return Lead(ark, _NOTICES[answer.status], path, pi)


async def _pattern(edition: Edition, shoulder: str) -> Lead | None:
    """Where a shoulder's route pattern sends the names that are not bound."""
    unbound = f"{shoulder}anynamethatisnotbound"
    if url := (await edition.ask(f"/{unbound}")).headers.get("Location"):
        return Lead(f"{shoulder}/", "routed", url.replace(unbound.partition("/")[2], NAME))
    return None
