"""The URLs that an archive's public ARKs lead to."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import NamedTuple

from arke.ark.api import BindingReply
from arke.ark.syntax import parse_ark
from arke.client._client import Client
from arke.model.errors import ArkeError, Invalid, raise_if_fatal

_THREADS = 4
_AT_ONCE = 100


class TargetLink(NamedTuple):
    """An ARK's target. If `pi` is set, the URL is that entity's custom URL, not a binding's."""

    ark: str
    url: str
    pi: str | None = None


def list_links(client: Client, prefix: str | None) -> Iterator[TargetLink]:
    """The targets, in order of ARK. `prefix` filters by URL if it looks like one, else by ARK."""
    start = prefix if prefix and prefix.lower().startswith(("http:", "https:")) else ""
    if prefix and not start and "ark:" not in prefix.lower():
        raise Invalid(
            f"The prefix {prefix[:80]!r} starts with neither ark: nor http:// or https://."
        )
    bindings = _resolving(client, None if start else prefix)
    with ThreadPoolExecutor(_THREADS) as threads:
        while some := list(islice(bindings, _AT_ONCE)):
            links = threads.map(lambda binding: _link(client, binding), some)
            yield from (link for link in links if link and link.url.startswith(start))


def _resolving(client: Client, prefix: str | None) -> Iterator[BindingReply]:
    """The bindings that resolve, with only one for each entity.

    Nothing beneath a withdrawn ARK resolves. The server lists that ARK before those beneath it.
    """
    withdrawn: set[str] = set()
    entities: set[str] = set()
    for binding in client.bindings(prefix):
        if binding["status"] == "withdrawn":
            withdrawn.add(binding["ark"])
        elif binding["status"] == "public" and binding["pi"] not in entities:
            entities.update(filter(None, [binding["pi"]]))
            if not withdrawn or withdrawn.isdisjoint(parse_ark(binding["ark"]).prefixes()):
                yield binding


def _link(client: Client, binding: BindingReply) -> TargetLink | None:
    if not (pi := binding["pi"]):
        return TargetLink(binding["ark"], binding["url"]) if binding["url"] else None
    try:
        settings = client._http.get(f"/entities/{pi}/ark")
    except ArkeError as error:
        raise_if_fatal(error)
        return None  # it was hidden or withdrawn since it was listed
    url = settings["enabled"] and settings["custom_url"]
    return TargetLink(binding["ark"], url, pi) if url else None
