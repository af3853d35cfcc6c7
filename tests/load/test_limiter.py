import asyncio

import pytest

from arke.load import limiter
from arke.load.limiter import ConcurrencyLimiter, end_turn
from arke.load.readers import is_reader, writing
from arke.model.errors import Busy


async def in_turn(limit, work, *, reads=False):
    is_reader.set(reads)
    async with limit.turn():
        return await work()


async def most_at_once(limit):
    working = []

    async def work():
        working.append(None)
        await asyncio.sleep(0)
        count = len(working)
        working.pop()
        return count

    return max(await asyncio.gather(*(in_turn(limit, work) for _ in range(100))))


@pytest.mark.parametrize("overtakes", [False, True])
def test_only_a_few_work_at_once(monkeypatch, overtakes):
    monkeypatch.setattr(limiter, "_STUCK_SECONDS", 60)
    assert asyncio.run(most_at_once(ConcurrencyLimiter(3, overtakes=overtakes))) == 3


def test_fewer_reads_run_at_once_for_as_long_as_a_write_is_in_progress():
    async def run():
        reads = ConcurrencyLimiter(6, gives_way=True)
        with writing():
            during = await most_at_once(reads)
        return during, await most_at_once(reads)

    assert asyncio.run(run()) == (2, 6)


async def behind_endless(begin):
    async def endless():
        begin()
        await asyncio.Event().wait()

    limit = ConcurrencyLimiter(6, overtakes=True)
    before = [asyncio.create_task(in_turn(limit, endless)) for _ in range(200)]
    await asyncio.sleep(0)
    for task in before[::3]:
        task.cancel()
    return await asyncio.wait_for(in_turn(limit, lambda: asyncio.sleep(0, "done")), 10)


def test_work_that_is_stuck_or_given_up_holds_nobody_up(monkeypatch):
    monkeypatch.setattr(limiter, "_STUCK_SECONDS", 0.01)
    assert asyncio.run(behind_endless(lambda: None)) == "done"


def test_work_can_end_its_turn_and_go_on(monkeypatch):
    monkeypatch.setattr(limiter, "_STUCK_SECONDS", 60)
    assert asyncio.run(behind_endless(end_turn)) == "done"


def test_a_queue_full_of_readers_refuses_a_reader_and_lets_a_writer_go_first():
    order = []

    async def run():
        limit = ConcurrencyLimiter(1, most_waiting=2, busy_with="tests")

        def ask(name):
            async def work():
                order.append(name)

            return asyncio.create_task(in_turn(limit, work, reads=name != "writer"))

        async with limit.turn():
            tasks = [ask(name) for name in ("first", "second", "refused", "writer")]
            with pytest.raises(Busy, match="busy with tests"):
                await tasks.pop(2)
        await asyncio.gather(*tasks)

    asyncio.run(run())
    assert order == ["writer", "first", "second"]


def test_a_task_that_is_cancelled_frees_its_place_in_the_queue_or_its_turn():
    async def run():
        limit = ConcurrencyLimiter(1, most_waiting=1)

        async def queued():
            task = asyncio.create_task(in_turn(limit, asyncio.Event().wait))
            await asyncio.sleep(0)
            return task

        async with limit.turn():
            (waiting := await queued()).cancel()
            await asyncio.wait([waiting])
            just_started = await queued()
        just_started.cancel()
        await asyncio.wait([just_started])
        assert just_started.cancelled()
        return await asyncio.wait_for(in_turn(limit, lambda: asyncio.sleep(0, "done")), 10)

    assert asyncio.run(run()) == "done"
