"""Forcing that changes within a step, and how closely a straight line follows it."""

import math
from collections.abc import Callable

import numpy as np

from richardsx.runtime.parallel import Comm, Floats, together, total

# A formula of time is sampled this often over the run, and no step is longer than that.
FORMULA_SAMPLES = 200
# What depends on the state cannot be integrated over a step beforehand, so steps keep closer to it.
CLOSER = 50

# A step is sampled just after its start, at the points of Gauss's rule, and at its end.
_SHARES = np.array([1e-9, 0.5 - 0.15**0.5, 0.5, 0.5 + 0.15**0.5, 1])
GAUSS_WEIGHTS = np.array([0, 5, 8, 5, 0]) / 18
# From those samples: the last, and how far each inner one is from the line between the outer two.
_STRAY = np.eye(5)[[4, 1, 2, 3]]
_STRAY[1:, 0], _STRAY[1:, 4] = _SHARES[1:4] - 1, -_SHARES[1:4]

# From some times to the parts that vary, each by time and node.
type Sample = Callable[[Floats], dict[str, Floats]]


def last_moment(start: float, length: float) -> float:
    """The end of a step, before any jump there."""
    return max(start, min(start + length * (1 - 1e-12), math.nextafter(start + length, 0)))


class Signal:
    """Values at `count` of this rank's nodes. A part's size is its sum over all ranks' nodes.

    Sampling the whole run at once also finds a formula's faults before any result is touched.
    """

    def __init__(
        self, comm: Comm, sample: Sample, count: int, end: float, depends_on_state: bool
    ) -> None:
        self._comm, self._sample, self._depends_on_state = comm, sample, depends_on_state
        self._count, self._step, self._parts = count, (0.0, 0.0), dict[str, Floats]()
        # Irregular times, which no daily or yearly cycle can hide between.
        times = end * (np.arange(FORMULA_SAMPLES) * (5**0.5 - 1) / 2 % 1)
        times[0] = end

        def survey() -> list[Floats]:
            low, high, sizes = np.array(np.inf), np.array(-np.inf), []
            for some in times.reshape(-1, len(_SHARES)):
                rows = self._stacked(sample(some))
                low, high = np.minimum(low, rows.min(axis=1)), np.maximum(high, rows.max(axis=1))
                sizes += [*np.abs(rows).sum(axis=2).T]
            return [np.sum(high - low, axis=1), *sizes]

        swept, *sizes = total(comm, together(comm, survey))
        # A pulse that travels sweeps far more than it ever is.
        largest = np.max(sizes, axis=0)
        scale = np.minimum(swept, 2 * largest) + 1e-9 * largest + np.finfo(float).tiny ** 0.5
        self._range: list[float] = scale.tolist()

    def over(self, start: float, length: float) -> dict[str, Floats]:
        """The samples of a step, which go with the `GAUSS_WEIGHTS`."""
        if self._depends_on_state or self._step != (start, length):
            times = start + length * _SHARES
            times[-1] = last_moment(start, length)
            self._parts, self._step = self._sample(times), (start, length)
        return self._parts

    def bend(self, start: float, length: float) -> float:
        """How far it is from a line in a step, as a share of its range."""

        def stray() -> Floats:
            return np.add.reduce(np.abs(_STRAY @ self._stacked(self.over(start, length))), 2)

        worst, by_part = 0.0, total(self._comm, together(self._comm, stray)).tolist()
        for (size, *gaps), scale in zip(by_part, self._range, strict=True):
            # If it depends on the state, it may have been idle when its range was found.
            worst = max(
                worst, max(gaps) / (max(scale, size) / CLOSER if self._depends_on_state else scale)
            )
        return worst

    def _stacked(self, parts: dict[str, Floats]) -> Floats:
        """By part, time and node. A bound that is infinite does not vary."""
        rows = np.empty((len(parts), len(_SHARES), self._count))
        for at, (name, part) in enumerate(parts.items()):
            rows[at] = np.where(np.isfinite(part), part, 0) if name in ("lower", "upper") else part
        return rows
