"""Short ways to describe entities and to search for them."""

from tests.support.parts import eventually


def search(api, q="", *, key=None, **asked):
    """The reply, once all is indexed."""

    def whole():
        found = api.ok("GET", "/api/v1/search", params={"q": q, **asked}, key=key)
        return not found["indexing"] and found

    return eventually(whole)


def titles(api, q="", **asked):
    return [result["title"] for result in search(api, q, **asked)["results"]]


def facet(found, name):
    return {entry.get("title") or entry["value"]: entry["count"] for entry in found["facets"][name]}


def described(api, title, fields=(), files=(), **others):
    """`files` are given by name, as ingest lists them."""
    files = {name.replace(".", "_"): (name, data) for name, data in dict(files).items()}
    components = {"metadata": {"title": title, **dict(fields)}}
    components |= {label: data for label, (_, data) in files.items()}
    listed = {label: {"name": name} for label, (name, _) in files.items()}
    return api.create(components | ({"_files": listed} if files else {}), **others)
