import asyncio

from arke.web.load import turns
from arke.web.load.turns import Turns, end_turn


def test_only_a_few_work_at_once(monkeypatch):
    monkeypatch.setattr(turns, "_STUCK_SECONDS", 60)
    working = []

    async def work():
        working.append(None)
        await asyncio.sleep(0)
        count = len(working)
        working.pop()
        return count

    async def flood():
        line = Turns(3)
        return await asyncio.gather(*(line.run(work) for _ in range(100)))

    assert max(asyncio.run(flood())) == 3


async def behind_endless(begin):
    async def endless():
        begin()
        await asyncio.Event().wait()

    line = Turns()
    before = [asyncio.create_task(line.run(endless)) for _ in range(200)]
    await asyncio.sleep(0)
    for task in before[::3]:
        task.cancel()
    return await asyncio.wait_for(line.run(lambda: asyncio.sleep(0, "done")), 10)


def test_work_that_is_stuck_or_given_up_holds_nobody_up(monkeypatch):
    monkeypatch.setattr(turns, "_STUCK_SECONDS", 0.01)
    assert asyncio.run(behind_endless(lambda: None)) == "done"


def test_work_can_end_its_turn_and_go_on(monkeypatch):
    monkeypatch.setattr(turns, "_STUCK_SECONDS", 60)
    assert asyncio.run(behind_endless(end_turn)) == "done"
