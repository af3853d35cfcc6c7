"""Setting access, and finding what the public is let see."""

from arke.hashed_file import HashedFile


def put(api, entity, level, **terms):
    return api.ok("PUT", f"/entities/{entity['pi']}/access", {"level": level, **terms})


def level(api, entity):
    """As the public finds it."""
    reply = api.get(f"/entities/{entity['pi']}/access", key="")
    return "hidden" if reply.status_code == 404 else reply.json()["level"]


def levels(sheet):
    """The first letter of each row's, in the order of their ids."""
    return "".join(level(sheet.api, row)[0] for _, row in sorted(sheet.rows().items()))


def status_of(api, path):
    """What the public gets for the bytes of a local file."""
    return api.get(f"/cat/{HashedFile.of(path).cid}", key="").status_code
