"""Empty places for objects, and running a test that is a coroutine."""

import asyncio
import functools

import pytest

from arke.objects.address import Address
from tests.support import s3

KINDS = ["folder", pytest.param("s3", marks=pytest.mark.extended)]


def empty_place(kind, folder):
    return s3.bucket().address if kind == "s3" else Address.parse(str(folder / "copy"), {})


def in_a_loop(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        return asyncio.run(test(*args, **kwargs))

    return run
