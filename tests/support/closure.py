"""An archive with two organizations, and short ways to close and destroy."""

from itertools import count

from tests.support.damage import run_sql
from tests.support.folders import live_files
from tests.support.vectors import content

CHUNK = 262_144
_numbers = count()


def with_keys(api):
    """`api.key` is an administrator's from here on, and "" is the public's."""
    api.key = api.cli("key", "create").stdout.strip()
    api.ok("POST", "/orgs", {"slug": "other"})
    api.ours, api.theirs = (
        api.cli("key", "create", "--org", org).stdout.strip() for org in ("default", "other")
    )
    return api


def unique(size=40):
    """Bytes that no other file has, in any of its chunks, and that a search of a disk can find."""
    return content(size, b"unique %d" % next(_numbers)).hex()[:size].encode()


def set_access(api, entity, level, **fields):
    return api.ok("PUT", f"/entities/{entity['pi']}/access", {"level": level, **fields})


def level_of(api, entity):
    return api.read(f"/entities/{entity['pi']}/access")["level"]


def destroying(api, entity, *labels, key=None, **fields):
    body = {"components": list(labels) or None, "reason": "Court order", "confirm": entity["pi"]}
    return api.post(f"/entities/{entity['pi']}/destroy", body | fields, key=key)


def destroy(api, entity, *labels, **fields):
    reply = destroying(api, entity, *labels, **fields)
    assert reply.status_code == 200 and reply.json()["erased"], reply.text
    return reply.json()


def file_of(api, entity, label):
    return api.read(f"/entities/{entity['pi']}/versions/ver:{entity['ver']}")["components"][label]


def status(api, cid, key=""):
    return api.get(f"/cat/{cid}", key=key).status_code


def traces(folder, *secrets):
    """The files under a folder that hold any of these bytes."""
    holds = live_files(folder, lambda path: any(map(path.read_bytes().__contains__, secrets)))
    return [path.name for path in holds if holds[path]]


def is_on_node(api, cid):
    if api.kubo:
        return api.kubo.has(cid)
    return bool(
        run_sql(api.data / "node/blocks.sqlite", f"SELECT 1 FROM blocks WHERE cid = '{cid}'")
    )
