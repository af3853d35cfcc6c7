import asyncio

from arke.web import turns
from arke.web.turns import Turns


def test_few_work_at_once_and_a_flood_of_one_kind_lets_another_by(monkeypatch):
    monkeypatch.setattr(turns, "_STUCK_SECONDS", 60)
    working, most, ended = set(), [], []

    async def ask(line, kind, number):
        async def work():
            working.add(number)
            most.append(len(working))
            await asyncio.sleep(0)
            working.remove(number)
            ended.append(kind)

        await line.run(kind, work)

    async def flood():
        line = Turns()
        await asyncio.gather(*(ask(line, "flood", n) for n in range(100)), ask(line, "other", -1))

    asyncio.run(flood())
    assert max(most) == 6 and len(ended) == 101 and ended.index("other") < 10


def test_work_that_is_stuck_or_given_up_holds_nobody_up(monkeypatch):
    monkeypatch.setattr(turns, "_STUCK_SECONDS", 0.01)

    async def behind_stuck_ones():
        line, never = Turns(), asyncio.Event()
        stuck = [asyncio.create_task(line.run("a", never.wait)) for _ in range(200)]
        await asyncio.sleep(0)
        for task in stuck[::3]:
            task.cancel()
        return await asyncio.wait_for(line.run("a", lambda: asyncio.sleep(0, "done")), 10)

    assert asyncio.run(behind_stuck_ones()) == "done"
