"""Whatever a curator does, the public gains only what the curator asked to open, and was told of.

Seeded random steps run on a small tree with parts, shared files and several parents. After each,
the public reads everything: today, between the two embargo dates, and after both.
"""

import random
from collections import Counter, defaultdict

import pytest

from arke.model import clock
from tests.support.clock import Clock
from tests.support.closure import unique, with_keys

DATES = [None, "2080-01-01", "2090-01-01"]
LATER = [(clock.from_text(day) - clock.now()) // 1000 for day in ("2085-01-01", "2095-01-01")]
NAMES = ["a.txt", "b.txt", "c.txt"]
LABELS = [name.replace(".", "_") for name in NAMES]
STEPS = 70


class Curator:
    """Each step gives a reply, and the entities of which it asked to open anything."""

    def __init__(self, api, seed):
        self.api, self.random = api, random.Random(seed)
        self.pis, self.parts, self.files = [], [], []
        self.had = defaultdict(set)
        for level in ("hidden", "closed", "open"):
            self.note(self.form(access={"level": level}, files=[self.new_file()]))
        for whole in self.pis[:2]:
            own = {"metadata": {"title": "Letters, from A"}, "_folder": {"kind": "part"}}
            part = api.create(own | {"a_txt": unique()}, parent_pi=whole)["pi"]
            self.parts.append(part)
            self.files.append(self.state(part)["components"]["a_txt"])
            self.had[part].add(self.files[-1])

    def state(self, pi):
        return self.api.read(f"/entities/{pi}")

    def note(self, reply):
        if reply.status_code == 201:
            pi = reply.json()["pi"]
            self.pis += [pi] * (pi not in self.pis)
            self.had[pi].update(self.state(pi)["components"].values())

    def within(self, pi, is_recursive):
        children = self.state(pi).get("children_pi", [])
        below = (self.within(c, is_recursive) for c in children if is_recursive or c in self.parts)
        return {pi}.union(*below)

    def entity(self):
        return self.random.choice(self.pis)

    def new_file(self):
        self.files.append(self.api.upload(unique(), params={"access": "hidden"}))
        return {"name": self.random.choice(NAMES), "cid": self.files[-1]}

    def file(self):
        if self.random.random() < 0.4:
            return self.new_file()
        return {"name": self.random.choice(NAMES), "cid": self.random.choice(self.files)}

    def terms(self):
        only = self.random.choice([None, [self.random.choice(LABELS)]])
        return {"until": self.random.choice(DATES), "only": only}

    def access(self):
        level = self.random.choice(["open", "closed", "closed", "hidden"])
        terms = {"closed": self.terms(), "hidden": {"until": self.random.choice(DATES)}}
        return {"level": level, **terms.get(level, {})}

    def maybe(self):
        return self.random.random() < 0.5

    def form(self, pi=None, **fields):
        saved = {"pi": pi, "expect_tip": self.state(pi)["manifest_cid"]} if pi else {}
        return self.api.post("/curate", saved | fields)

    def append(self, pi, **fields):
        body = {"expect_tip": self.state(pi)["manifest_cid"], **fields}
        return self.api.post(f"/entities/{pi}/versions", body)

    def closure(self, pi):
        found = self.api.read(f"/entities/{pi}/access")["restrictions"]
        return self.random.choice([r["id"] for r in found if r["level"] == "closed"] or ["none"])

    def step_create(self):
        parent = self.entity() if self.maybe() else None
        return self.form(parent_pi=parent, access=self.access(), files=[self.file()]), set()

    def step_add_file(self):
        return self.form(self.entity(), files=[self.file()]), set()

    def step_rename(self):
        held = self.state(pi := self.entity())["components"]
        old = next((label for label in LABELS if label in held), "metadata")
        new = {"name": self.random.choice(NAMES), "cid": held[old]}
        return self.form(pi, remove=[old], files=[new] if old in LABELS else []), set()

    def step_move(self):
        parents = self.api.read(f"/entities/{(pi := self.entity())}/parents")["parents"]
        return self.form(pi, move={"into": self.entity(), "out_of": (parents or [None])[0]}), set()

    def step_restore(self):
        return self.form(self.entity(), restore=1), set()

    def step_new_parent(self):
        child = self.random.choice(self.pis + self.parts)
        return self.append(self.entity(), children_pi_add=[child], hand_down=self.maybe()), set()

    def step_close_beside(self):
        body = {"level": "closed", "add": True, "recursive": self.maybe(), **self.terms()}
        return self.api.request("PUT", f"/entities/{self.entity()}/access", json=body), set()

    def step_add_closure(self):
        body = self.terms() | {"below": self.maybe()}
        return self.api.post(f"/entities/{self.entity()}/closures", body), set()

    def step_write_that_may_not_open(self):
        put = {self.random.choice(LABELS): self.file()["cid"]}
        given = {"components": put, "access": self.access(), "allow_opening": False}
        return self.append(self.entity(), **given), set()

    def step_set_access_that_may_not_open(self):
        body = self.access() | {"recursive": True, "allow_opening": False}
        return self.api.request("PUT", f"/entities/{self.entity()}/access", json=body), set()

    def step_set_access(self):
        pi, body = self.entity(), self.access() | {"recursive": self.maybe()}
        reply = self.api.request("PUT", f"/entities/{pi}/access", json=body)
        return reply, self.within(pi, body["recursive"])

    def step_plain_append(self):
        pi, put = self.entity(), {self.random.choice(LABELS): self.file()["cid"]}
        return self.append(pi, components=put), {pi}

    def step_publish(self):
        return self.api.post(f"/entities/{(pi := self.entity())}/publish", {}), self.within(
            pi, True
        )

    def step_unpublish(self):
        return self.api.post(f"/entities/{self.entity()}/unpublish", {"below": self.maybe()}), set()

    def step_change_closure(self):
        path = f"/entities/{(pi := self.entity())}/closures/{self.closure(pi)}"
        return self.api.request("PUT", path, json=self.terms()), self.within(pi, True)

    def step_lift_closure(self):
        path = f"/entities/{(pi := self.entity())}/closures/{self.closure(pi)}/lift"
        return self.api.post(path, {}), self.within(pi, True)


@pytest.fixture(scope="module")
def archive(module_rig):
    time = Clock(module_rig)
    return with_keys(module_rig.server(**time.env)), time


def withheld(archive, things):
    """Each of the entities and files that the public cannot read, with each date on which not."""
    (api, time), found = archive, set()
    for seconds in (0, *LATER):
        time.move(seconds)
        read = api.ok("POST", "/batch/read", {"pis": things, "cids": things}, key="")
        time.move(-seconds)
        found |= {(x, seconds) for x in things if x not in read["entities"] | read["files"]}
    return found


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(n, marks=pytest.mark.extended) for n in range(2, 6))]
)
def test_only_an_opening_opens(archive, seed):
    api, curator, outcomes = archive[0], Curator(archive[0], seed), Counter()
    steps = [name for name in dir(curator) if name.startswith("step_")]
    for _ in range(STEPS):
        step, named = curator.random.choice(steps), set().union(*curator.had.values())
        things = [*curator.pis, *(file for file in curator.files if file in named)]
        before, head = withheld(archive, things), api.read("/head")
        closed = {
            x
            for x in things
            if step == "step_publish" and api.get(f"/cat/{x}", key="").status_code == 403
        }
        reply, asked = getattr(curator, step)()
        curator.note(reply)
        opened = {thing for thing, _ in before - withheld(archive, things)}

        assert reply.status_code < 500 and (reply.ok or api.read("/head") == head), step
        assert opened <= asked.union(*(curator.had[pi] for pi in asked)) - closed, step
        told = reply.json().get("opens", {"items": []})["items"]
        assert opened == {item["cid"] or item["pi"] for item in told}, step
        outcomes[reply.json().get("error") or ("opened" if opened else "saved")] += 1
    assert outcomes["opened"] and outcomes["WOULD_OPEN"] and outcomes["saved"] > STEPS / 3
