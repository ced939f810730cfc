"""Adding up rates over the steps by the time scheme's own rule."""

import numpy as np

from richardsx.equations.forcing import Step
from richardsx.runtime.parallel import Floats


class Tally:
    """`amounts` are volumes since time 0, or the last rates in a steady run."""

    def __init__(self, count: int, steady: bool) -> None:
        self.steady = steady
        self.amounts, self.last = np.zeros(count), np.zeros(count)
        self.arrays = {"amounts": self.amounts, "last": self.last}

    def add(self, step: Step, rates: Floats) -> None:
        """Enter the rates at the end of a step."""
        if self.steady:
            self.amounts[:] = rates
        else:
            self.last[:] = step.span * rates + step.memory * self.last
            self.amounts += self.last
