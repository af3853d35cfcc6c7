"""Reading the record of activity."""

import csv
import io


def events(api, key=None, **query):
    """All that match, newest first, through every page."""
    found = []
    while True:
        page = api.ok("GET", "/activity", params=query, key=key)
        found += page["events"]
        if not page["next_cursor"]:
            return found
        query["cursor"] = page["next_cursor"]


def deeds(api, entity, **query):
    """Who did what to an entity, oldest first."""
    found = events(api, pi=entity["pi"], **query)
    return [(event["actor"]["id"], event["action"]) for event in reversed(found)]


def exported(api, key=None, **query):
    reply = api.get("/activity.csv", params=query, key=key)
    assert reply.status_code == 200, reply.text
    return list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"), newline="")))
