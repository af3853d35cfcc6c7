"""An archive with every kind of change in it, and a record of all that it answers."""

import hashlib

from tests.support.vectors import content

URL = "https://example.org/"


def fill(api):
    api.ok("POST", "/orgs", {"slug": "maps", "naan": "54321", "policy": "Ours."})
    api.ok("POST", "/api/v1/shoulders", {"shoulder": "s1", "template": "sddk"})
    box = api.create(
        {"metadata": {"title": "Box é"}, "scan": content(270_000)}, source_id="box", note="First"
    )
    ship = api.create({"Ship": [{"id": "1", "home": URL}]}, parent_pi=box["pi"], org="maps")
    api.append(box, {"metadata": {"title": "Box", "who": "Board"}}, components_remove=["scan"])
    api.ok(
        "PATCH",
        f"/entities/{ship['pi']}/ark/record-types",
        {"record_type": "Ship", "redirect_url_field": "home"},
    )
    api.ok("PATCH", f"/entities/{ship['pi']}/ark", {"custom_url": URL})
    api.ok("PATCH", "/orgs/maps", {"naan": "54322"})
    first, second, _ = api.mint(shoulder="s1", count=3)
    api.bind(first, url=f"{URL}old")
    api.bind(first, url=f"{URL}new", what="Moved")
    api.bind(second, status="withdrawn", reason="Lost")
    api.bind("ark:13030/old1", pi=box["pi"])
    return box


def answers(api):
    """Replies by path, with the server's own address taken out."""
    paths = ["/head", "/events", "/orgs", "/api/v1/info", "/api/v1/arks", "/ark:54321/"]
    paths += ["/entities?include_metadata=true", "/entities?source_id=box"]
    for binding in api.read("/api/v1/arks")["arks"]:
        paths += [
            f"/api/v1/arks/{binding['ark']}",
            *(f"/{binding['ark']}{rest}" for rest in ("", "?json", "/Ship/1")),
        ]
    for item in api.read("/entities")["entities"]:
        path = f"/entities/{item['pi']}"
        paths += [
            f"{path}{rest}" for rest in ("", "/versions", "/parents", "/ark", "/ark/record-types")
        ]
        for version in api.read(f"{path}/versions")["items"]:
            paths += [
                state := f"{path}/versions/ver:{version['ver']}",
                f"{path}/versions/asof:{version['cid']}",
            ]
            paths += [f"/cat/{cid}" for cid in api.read(state)["components"].values()]
    return {path: answer(api, path) for path in paths}


def answer(api, path):
    reply = api.get(path)
    text = hashlib.sha256(reply.content).hexdigest() if path.startswith("/cat") else reply.text
    return [reply.status_code, reply.headers.get("Location", text).replace(api.url, "")]
