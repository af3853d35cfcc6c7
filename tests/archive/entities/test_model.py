"""Random operations, checked against a model that is too simple to be wrong."""

import random

from arke.model.pi import new_pi


class Model(dict):
    """PI to the list of its versions, each a pair of components and children."""

    def reaches(self, start, goal):
        children = self[start][-1][1] if start in self else []
        return start == goal or any(self.reaches(child, goal) for child in children)

    def write(self, pi, put, remove, add, drop):
        components, children = self[pi][-1] if pi in self else ({}, [])
        after = {label: cid for label, cid in (components | put).items() if label not in remove}
        bad_labels = not after or set(remove) - (components.keys() - put.keys())
        if bad_labels or set(add) & set(drop) or any(self.reaches(child, pi) for child in add):
            return 400
        children = [c for c in children + [c for c in add if c not in children] if c not in drop]
        self.setdefault(pi, []).append((after, children))
        return 201


def test_the_archive_agrees_with_the_model_before_and_after_losing_its_catalog(fresh):
    chance, model, tips = random.Random(3), Model(), {}
    pis, cids = [new_pi() for _ in range(12)], [fresh.upload(bytes([n])) for n in range(4)]
    seen = set()

    def some(options):
        return chance.sample(options, chance.choice([0, 0, 1, 1, 2]))

    for _ in range(400):
        pi, put, add = (
            chance.choice(pis),
            {label: chance.choice(cids) for label in some("abc")},
            some(pis),
        )
        if chance.random() < 0.2:
            reply = fresh.post("/entities", {"pi": pi, "components": put, "children_pi": add})
            expected = (
                409 if put and pi in model else model.write(pi, put, [], add, []) if put else 400
            )
        else:
            remove, drop, tip = (
                some("abc")[:1],
                some(pis),
                chance.choice(tips.get(pi, cids)[-1:] * 9 + tips.get(pi, [])),
            )
            body = {"expect_tip": tip, "components": put, "components_remove": remove}
            reply = fresh.post(
                f"/entities/{pi}/versions",
                body | {"children_pi_add": add, "children_pi_remove": drop},
            )
            expected = (
                404
                if pi not in model
                else 409
                if tip != tips[pi][-1]
                else model.write(pi, put, remove, add, drop)
            )
        assert reply.status_code == expected, reply.text
        seen.add(expected)
        if expected == 201:
            tips.setdefault(pi, []).append(reply.json()["tip"])
    assert seen == {201, 400, 404, 409}

    def check():
        assert fresh.read("/entities")["entities"] == [
            {"pi": pi, "tip": tips[pi][-1]} for pi in sorted(model)
        ]
        for pi, versions in model.items():
            assert fresh.tip_on_node(pi) == tips[pi][-1]
            parents = sorted(other for other in model if pi in model[other][-1][1])
            assert fresh.read(f"/entities/{pi}/parents")["parents"] == parents
            for ver, version in enumerate(versions, 1):
                state = fresh.read(f"/entities/{pi}/versions/ver:{ver}")
                assert (state["components"], state.get("children_pi", [])) == version
                assert fresh.follow(state["ark"]).json() == state

    check()
    fresh.stop()
    fresh.lose_catalog()
    fresh.start()
    check()
