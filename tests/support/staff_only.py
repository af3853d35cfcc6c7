"""Entities with staff-only fields and files."""

import json

from arke.model.staff_component import StaffComponent, next_staff_component
from tests.support.closure import unique

HIDDEN = {"params": {"access": "hidden"}}


def secret():
    return f"secret{unique(16).decode()}"


def staff_bytes(**fields):
    return next_staff_component(None, StaffComponent(json.dumps(fields).encode()))


def with_staff(api, public=None, staff=None, files=None, **form):
    """A new entity, made as the form makes it. `files` are staff-only, by name."""
    sent = [
        {"name": name, "cid": api.upload(data, **HIDDEN), "staff_only": True}
        for name, data in (files or {}).items()
    ]
    body = {
        "fields": {"title": "Letter", **(public or {}), **(staff or {})},
        "staff_only": dict.fromkeys(staff or (), True),
        "files": sent,
    }
    return api.ok("POST", "/curate", body | form)


def saving(api, entity, key=None, **form):
    """Send the form for the newest version, or with `merge` for the version that `entity` is."""
    tip = entity["tip"] if form.get("merge") else api.read(f"/resolve/{entity['pi']}")["tip"]
    return api.post("/curate", {"pi": entity["pi"], "expect_tip": tip, **form}, key=key)


def save(api, entity, **form):
    reply = saving(api, entity, **form)
    assert reply.status_code == 201, reply.text
    return reply.json()


def components(api, entity):
    return api.read(f"/entities/{entity['pi']}")["components"]


def public_fields(api, entity):
    fields = api.get(f"/cat/{components(api, entity)['metadata']}").json()
    return {key: value for key, value in fields.items() if key != "title"}


def staff_fields(api, entity):
    return api.read(f"/entities/{entity['pi']}/staff-only")["fields"]


def staff_files(api, entity):
    """The labels, by name."""
    files = api.read(f"/entities/{entity['pi']}/staff-only")["files"]
    return {file["name"]: label for label, file in files.items()}


def public_files(api, entity):
    cid = components(api, entity).get("_files")
    return sorted(entry["name"] for entry in api.get(f"/cat/{cid}").json().values()) if cid else []
