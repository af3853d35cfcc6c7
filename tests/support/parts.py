"""Finding the programs, data and ports that tests need, and waiting for a condition."""

import atexit
import os
import random
import socket
import subprocess
import time
from collections import deque
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

ROOT = Path(__file__).parents[2]
OUTSIDE_DATA = ROOT.parent / "shared" / "data"

LASTING = ExitStack()
"""Cleans up what is made once and shared by all the tests of a process."""
atexit.register(LASTING.close)


def lasting_folder():
    return Path(LASTING.enter_context(TemporaryDirectory(prefix="arke-tests-")))


def missing(what):
    """Skip the test for lack of a part, or fail it in CI, where every part must be there."""
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(f"{what}, and CI=true", pytrace=False)
    pytest.skip(f"!!! NOT TESTED: {what} !!!")


def outside(name):
    """A file of others' data, which is kept beside the checkout. A plain clone has none of it."""
    if not OUTSIDE_DATA.parent.exists():
        pytest.skip(f"!!! NOT TESTED: there is no ../shared, so no data/{name} !!!")
    if not (OUTSIDE_DATA / name).exists():
        missing(f"../shared/data/{name} is absent")
    return OUTSIDE_DATA / name


_RESERVED = deque()


def free_port():
    """A port that stays free while its server is stopped, or has yet to start.

    It is below the range that the kernel hands out. Other test processes pass it over because this
    one holds the UDP port of the same number, which no server uses.
    """
    while True:
        address = "127.0.0.1", random.SystemRandom().randrange(10_000, 32_000)
        with ExitStack() as unused, socket.socket() as probe, suppress(OSError):
            unused.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(address)
            probe.bind(address)
            _RESERVED.append(unused.pop_all())
            if len(_RESERVED) > 200:
                _RESERVED.popleft().close()
            return address[1]


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.03)
    return result


@cache
def _find_ipfs():
    return subprocess.run([ROOT / "kubo-config/build.sh"], stdout=subprocess.PIPE, text=True)


def ipfs_binary():
    return _find_ipfs().stdout.strip() or missing("Kubo is neither on the PATH nor buildable")
