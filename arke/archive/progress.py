"""How a long job tells how far it has come."""

from collections.abc import Callable

Advance = Callable[[int], object]
Progress = Callable[[str, int], Advance]
"""It is told what a new stage counts and their total, and gives what to call with each lot."""
