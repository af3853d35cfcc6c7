"""Reading an entity's pages as text, and the short ways to give it a history."""

import html
import re


def text_of(markup):
    """Without tags, buttons, times of day or spaces before punctuation."""
    markup = re.sub(r"<time[^>]*>[^<]*UTC</time>|<button.*?</button>", "", markup)
    markup = re.sub(r"</?(a|bdi|time|code)\b[^>]*>", "", markup)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def page(api, path, key="", status=200):
    """As the public gets it, unless a key is given."""
    headers = {"Accept": "text/html"} | api.cookie(key)
    reply = api.get(path, key="", headers=headers)
    assert reply.status_code == status, reply.text
    return reply.text.partition("<main")[2].partition("</main>")[0]


def entries_of(markup):
    """The entries of a page of history, oldest first, each version with only its move and note."""
    found = []
    for item in re.findall(r"<li\b.*?</li>", markup, re.DOTALL):
        if version := re.search(r">(Version \d+)</a>", item):
            said = re.findall(r'<span class="(?:moved|text)">.*?</span>', item, re.DOTALL)
            item = " ".join([version[1], *said])
        found.append(text_of(item))
    return found[::-1]


def history(api, entity, key=""):
    """Every entry of every page, oldest first."""
    found, query = [], ""
    while query is not None:
        markup = page(api, f"/view/{entity['pi']}/history{query}", key)
        found[:0] = entries_of(markup)
        older = re.search(r'rel="next" href="([^"]*)"', markup)
        query = older and html.unescape(older[1])
    return found


def titled(api, title, **fields):
    return api.create({"metadata": {"title": title}}, **fields)


def curate(api, entity, **form):
    tip = api.read(f"/resolve/{entity['pi']}")["tip"]
    return api.ok("POST", "/curate", {"pi": entity["pi"], "expect_tip": tip, **form})


def move(api, entity, into, **form):
    return curate(api, entity, move={"into": into and into["pi"]}, **form)
