"""A pytest plugin that decides which tests `make test` leaves to `make test-all`.

Those are the tests with the marker `extended`. A test gets it in one of two ways:

- Its author marks it, because it is slow and is not one of its feature's main tests.
- One of its parameters names Kubo, a bucket or PostgreSQL, as the second variant of the fixtures `api` and
  `fresh` does. The marker `every_backend` keeps such variants in `make test`.

`pytest` by itself leaves out nothing.
"""

import re

import pytest

_EXTERNAL_BACKEND = re.compile(r"(\w+\+)?(kubo|bucket|postgres)([+ ].*)?")


def pytest_configure(config):
    for marker in (
        "extended: left out of `make test`, and run by `make test-all`",
        "every_backend: `make test` runs its Kubo, bucket and PostgreSQL variants too",
    ):
        config.addinivalue_line("markers", marker)


def pytest_itemcollected(item):
    parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
    if any(map(_names_backend, parameters)) and not item.get_closest_marker("every_backend"):
        item.add_marker(pytest.mark.extended)


def _names_backend(value):
    if isinstance(value, tuple):
        return any(map(_names_backend, value))
    return isinstance(value, str) and bool(_EXTERNAL_BACKEND.fullmatch(value))
