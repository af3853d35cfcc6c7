"""Reading a server's signed log."""

from arke.tlog.checkpoint import Checkpoint
from tests.support.parts import eventually


def vkey(api):
    return eventually(lambda: (reply := api.get("/tlog/key")).ok and reply.text.strip())


def change_count(api):
    count, page = 0, {"has_more": True, "next_after": 0}
    while page["has_more"]:
        page = api.read("/events", after=page["next_after"], limit=1000)
        count += sum(len(event["changes"]) for event in page["events"])
    return count


def covering(api):
    """The checkpoint, once it covers all that has been written."""
    count = change_count(api)

    def served():
        reply = api.get("/tlog/checkpoint")
        return reply.ok and Checkpoint.unverified(reply.text).size >= count and reply.text

    return eventually(served)


def standing(api):
    """A store on hold is unhealthy, and still says how its log stands."""
    health = api.get("/health").json()
    return (health["details"] if health.get("error") == "ON_HOLD" else health)["log"]
