"""When garbage is looked for, and when its memory goes back to the system."""

import ctypes
import gc
from collections.abc import Iterator
from contextlib import contextmanager

# With fewer nodes on a rank, the time to get memory back matters more than the memory.
LARGE = 100_000


@contextmanager
def collection_paused() -> Iterator[None]:
    """For making many objects that last. Searching them adds a sixth to an import."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():
            # That makes them old, or the first search would go through them all.
            gc.freeze()
            gc.unfreeze()
        if was_on:
            gc.enable()


def return_free_memory(nodes: int) -> None:
    """Hand the system what DOLFINx has freed in small pieces. Only glibc holds on to those."""
    if nodes >= LARGE and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
