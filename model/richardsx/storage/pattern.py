"""Many small HDF5 files of one layout, each made by putting new numbers into the first's bytes.

HDF5 takes 2 ms to make a file, which is ten steps of a column.
"""

import struct
from collections.abc import Mapping

import numpy as np

from richardsx.runtime.parallel import MPI
from richardsx.storage.store import Store

# A time that no run has, by which its place in the file is found.
_MARK = -1.2345678987654321e-123


class Pattern:
    """A file with arrays like these, and the attribute `time`.

    The arrays lie whole and unfiltered, and HDF5's earliest layout has no checksums.
    """

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        store, blank = Store(None), {name: np.zeros_like(each) for name, each in arrays.items()}
        store.save(MPI.COMM_SELF, "pattern", blank, {"time": _MARK})
        self._content = content = bytearray(store.content("pattern"))
        self._time_at = content.index(struct.pack("d", _MARK))
        with store.opened("pattern") as file:
            self._views = {
                name: np.ndarray(each.shape, each.dtype, content, file[name].id.get_offset())
                for name, each in arrays.items()
                if each.size
            }

    def filled(self, arrays: Mapping[str, np.ndarray], time: float) -> bytes:
        """The file with these values."""
        struct.pack_into("d", self._content, self._time_at, time)
        for name, view in self._views.items():
            view[:] = arrays[name]
        return bytes(self._content)
