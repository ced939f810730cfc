"""The air's budget, in volumes at atmospheric pressure."""

from typing import Any

import numpy as np

from richardsx.budgets.tally import Tally
from richardsx.equations.air import AirState
from richardsx.equations.forcing import Step
from richardsx.equations.system import System
from richardsx.runtime.parallel import total
from richardsx.solvers.stepper import LEAST_GROSS


class AirLedger:
    """Boundaries that share a node share its flow of air equally."""

    def __init__(self, system: System) -> None:
        assert isinstance(system.state, AirState)
        self.system, self.arrays = system, system.state.arrays
        self.terms = [term for term in system.forcing.terms if term.exchange.air != "closed"]
        self._sharing = np.zeros(system.state.owned)
        for term in self.terms:
            self._sharing[term.patch.nodes] += 1
        self.header = ["air: storage", *(f"{term.exchange.name}: air" for term in self.terms)]
        self.tally, self.gross = Tally(len(self.terms), steady=False), 0.0
        self.initial = self.row()[0]

    def add(self, step: Step) -> None:
        """Enter one step."""
        inflow = self.arrays["inflow"]
        shared = inflow / np.maximum(self._sharing, 1)
        self.tally.add(step, np.array([shared[term.patch.nodes].sum() for term in self.terms]))
        self.gross += step.span * float(total(self.system.comm, np.abs(inflow).sum()))

    def row(self) -> list[float]:
        """The storage, and each boundary's inflow."""
        return total(
            self.system.comm, [self.arrays["old_content"].sum(), *self.tally.amounts]
        ).tolist()

    def summary(self, water_gross: float) -> dict[str, Any]:
        """Its part of the summary. Where no air passes, the water's flow sets the scale."""
        storage, *flows = self.row()
        scale = max(self.gross, water_gross, LEAST_GROSS * self.system.pore_volume)
        by_name = {term.exchange.name: flow for term, flow in zip(self.terms, flows, strict=True)}
        return {
            "air": {"storage": {"initial": self.initial, "final": storage}, "boundaries": by_name},
            "air_balance_error": abs(sum(flows) - (storage - self.initial)) / scale,
        }
