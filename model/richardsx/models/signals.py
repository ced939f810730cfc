"""Forcing that changes within a step, and how closely a straight line follows it."""

from collections.abc import Callable, Sequence

import numpy as np

from richardsx.runtime.parallel import Comm, Floats, together, total

# A formula of time is sampled this often over the run, and no step is longer than that.
FORMULA_SAMPLES = 200
# What depends on the state cannot be integrated over a step beforehand, so steps keep closer to it.
CLOSER = 50


class Signal:
    """`sample` gives rows of values at this rank's nodes. A row's size is its sum over all nodes.

    Sampling the whole run at once also finds a formula's faults before any result is touched.
    """

    def __init__(
        self, comm: Comm, sample: Callable[[float], Floats], end: float, depends_on_state: bool
    ) -> None:
        self._comm, self._sample, self._depends_on_state = comm, sample, depends_on_state
        # Irregular times, which no daily or yearly cycle can hide between.
        times = end * (np.arange(1, FORMULA_SAMPLES) * (5**0.5 - 1) / 2 % 1)

        def survey() -> list[Floats]:
            low = high = sample(end)
            sizes = [_size(low)]
            for time in times:
                rows = sample(time)
                low, high = np.minimum(low, rows), np.maximum(high, rows)
                sizes.append(_size(rows))
            return [_size(high - low), *sizes]

        swept, *sizes = total(comm, together(comm, survey))
        # A pulse that travels sweeps far more than it ever is.
        largest = np.max(sizes, axis=0)
        self._range = np.minimum(swept, 2 * largest) + 1e-9 * largest + np.finfo(float).tiny ** 0.5

    def bend(self, start: float, end: float, shares: Sequence[float]) -> float:
        """How far it is from a line at these shares of the way, as a share of its range."""

        def stray() -> list[Floats]:
            first, last = self._sample(start), self._sample(end)
            lines = [(start + s * (end - start), first + s * (last - first)) for s in shares]
            return [_size(last), *(_size(self._sample(time) - line) for time, line in lines)]

        size, *gaps = total(self._comm, together(self._comm, stray))
        if not self._depends_on_state:
            return float(np.max(gaps / self._range))
        # Its range was found in the initial state, in which it may have been idle.
        return CLOSER * float(np.max(gaps / np.maximum(self._range, size)))


def _size(rows: Floats) -> Floats:
    return np.abs(rows).sum(axis=1)
