"""A table and a folder whose contents lie in parts, laid out as ingest lays them out."""

import json


def upload_all(api, values):
    files = [("f", ("f", json.dumps(value).encode())) for value in values]
    return [part["cid"] for part in api.ok("POST", "/upload", files=files)]


def rows(api, titles):
    cids = upload_all(api, ({"title": title, "artist": "Millais"} for title in titles))
    writes = [{"components": {"metadata": cid}} for cid in cids]
    return [made["pi"] for made in api.ok("POST", "/batch", {"writes": writes})["results"]]


def holder(api, kind, title, children=(), names=()):
    labels = {name.replace(".", "_"): name for name in names}
    listed = {label: {"name": name} for label, name in labels.items()}
    own = {"metadata": {"title": title}, "_folder": {"kind": kind}, "_files": listed} | labels
    components = dict(zip(own, upload_all(api, own.values()), strict=True))
    return api.ok("POST", "/entities", {"components": components, "children_pi": list(children)})


def table(api, title, count, size):
    """The whole, its parts, and the PIs of its rows."""
    pis = rows(api, (f"{title} row {n}" for n in range(count)))
    parts = [
        holder(api, "part", f"{title}, from {n}", pis[n : n + size]) for n in range(0, count, size)
    ]
    return holder(api, "table", title, [part["pi"] for part in parts]), parts, pis
