"""Filling an archive through its API."""

import json
import time
from concurrent.futures import ThreadPoolExecutor


def populate(api, count, *, batch=1000, own_files=False, keep=20_000):
    """Return an even sample of the replies."""
    shared, step = api.upload({"title": "An entity"}), max(count // keep, 1)

    def write(start):
        numbers = range(start, min(start + batch, count))
        cids = [shared] * len(numbers)
        if own_files:
            files = [("f", ("f", json.dumps({"title": f"Entity {n}"}))) for n in numbers]
            cids = [item["cid"] for item in api.ok("POST", "/upload", files=files)]
        return api.ok(
            "POST", "/batch", {"writes": [{"components": {"metadata": c}} for c in cids]}
        )["results"][::step]

    with ThreadPoolExecutor(2) as threads:
        return [made for some in threads.map(write, range(0, count, batch)) for made in some]


def bind_urls(api, count):
    """Return each ARK with its URL."""
    targets = {f"ark:12345/x6{n * 7919:09}": f"https://example.org/items/{n}" for n in range(count)}
    items = [{"ark": ark, "url": url} for ark, url in targets.items()]
    for start in range(0, count, 1000):
        api.ok("POST", "/api/v1/arks", {"arks": items[start : start + 1000]})
    return targets


def indexed(api, q="absent"):
    """The reply to a search, once the server has indexed all that was written."""
    while (found := api.read("/api/v1/search", q=q))["indexing"]:
        time.sleep(0.2)
    return found
