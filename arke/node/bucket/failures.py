"""A bucket's failures as the node's own."""

from collections.abc import Iterator
from contextlib import contextmanager

from arke.model.errors import NodeError, NoSpace
from arke.objects.errors import Full, ObjectError


@contextmanager
def as_node_errors() -> Iterator[None]:
    try:
        yield
    except Full as error:
        raise NoSpace(error.message) from error
    except ObjectError as error:
        raise NodeError(error.message) from error
