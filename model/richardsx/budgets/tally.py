"""Adding up rates over the steps by the time scheme's own rule."""

import numpy as np

from richardsx.discretisation.interfaces import Step
from richardsx.runtime.parallel import Floats
from richardsx.stepping.schemes import TimeScheme


class Tally:
    """`amounts` are volumes since time 0, or the last rates in a steady run."""

    def __init__(self, count: int, scheme: TimeScheme) -> None:
        self._scheme = scheme
        self.amounts, self.last = np.zeros(count), np.zeros(count)
        self.arrays = {"amounts": self.amounts, "last": self.last}

    def add(self, step: Step, rates: Floats | list[float]) -> None:
        """Enter the rates of a step."""
        rates = np.asarray(rates)
        self.amounts[:], self.last[:] = self._scheme.add_up(step, rates, self.amounts, self.last)
