"""Keeps Python's cycle collector from walking every agent of a large process, again and again."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_A_NODE = 100
_FEWEST_OBJECTS = 20_000


@contextmanager
def fewer_gc_passes(nodes: int) -> Iterator[None]:
    """A slot's messages then die by their reference counts, before any collection has seen them."""
    youngest, *older = gc.get_threshold()
    gc.set_threshold(youngest and max(youngest, _OBJECTS_A_NODE * nodes, _FEWEST_OBJECTS), *older)
    try:
        yield
    finally:
        gc.set_threshold(youngest, *older)
