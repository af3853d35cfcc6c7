import asyncio
import subprocess
import sys

from arke.ipld.block import Block
from arke.preservation.verify.second_decoder import SecondDecoder, share_of


def disputed(blocks, share):
    async def decode():
        with SecondDecoder(share, found.append) as decoder:
            await decoder.offer(blocks)
            await decoder.finish()

    found = []
    asyncio.run(decode())
    return found


def test_it_disputes_only_the_block_that_it_reads_otherwise():
    good = [Block.encode({"n": n}) for n in range(150)]
    bad = Block(good[0].cid, good[1].data)
    assert disputed([*good, bad, *good[:3]], 1) == [bad]


def test_the_sample_is_drawn_anew_in_each_run():
    bad = [Block(Block.encode(n).cid, b"") for n in range(1000)]
    one, other = disputed(bad, 0.1), disputed(bad, 0.1)
    assert one != other and 10 < len(one) < 300


def test_the_sample_is_one_in_a_hundred_but_not_under_two_hundred():
    assert [share_of(count) for count in (0, 200, 2000, 10**6)] == [1, 1, 0.1, 0.01]


def test_its_processes_do_not_import_the_archive():
    script = (
        "import sys, arke.preservation.verify.second_decoder; print('arke.archive' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
