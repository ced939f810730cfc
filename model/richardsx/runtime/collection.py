"""When garbage is looked for, and when its memory goes back to the system."""

import ctypes
import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collection_paused() -> Iterator[None]:
    """For making many objects that last. Searching them adds a sixth to an import."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def return_free_memory() -> None:
    """Hand the system what DOLFINx has freed in small pieces. Only glibc holds on to those."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
