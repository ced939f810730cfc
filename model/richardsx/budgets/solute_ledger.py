"""The solutes' budgets, as columns and as a part of the summary."""

from typing import Any

import numpy as np

from richardsx.case.boundaries import Atmosphere
from richardsx.case.sinks import Roots
from richardsx.discretisation.interfaces import Step
from richardsx.models.plume import REACTIONS
from richardsx.models.solutes import Solutes
from richardsx.runtime.checkpointing import Kept
from richardsx.runtime.parallel import Floats, total

# The balance is judged against at least this share of what was there at the start, and against what
# the least flow that the water is judged by would carry.
LEAST_GROSS = 1e-3


class SoluteLedger:
    """Transport has its own steps, and adds up its own amounts. `header` names those of `row`."""

    def __init__(self, quantity: Solutes, least_water: float) -> None:
        self.quantity, self._comm = quantity, quantity.model.comm
        self._least_water = least_water
        self._names = [term.exchange.name for term in quantity.terms]
        self._liquid = [not isinstance(term.exchange, Roots) for term in quantity.terms]
        outlets = [name for name, liquid in zip(self._names, self._liquid, strict=True) if liquid]
        self.header = [
            column
            for solute in quantity.names
            for column in (
                f"{solute}: storage",
                *(f"{name}: {solute}" for name in self._names),
                *(f"{solute}: {reaction}" for reaction in REACTIONS),
                *(f"{name}: {solute} concentration" for name in outlets),
            )
        ]
        self.initial = self._sums()[:, 0]

    def add(self, step: Step) -> None:
        """They have been entered already."""

    def kept(self) -> Kept:
        """Nothing, beyond what the solutes keep."""
        return Kept()

    def row(self) -> list[float]:
        """Each solute's storage, inflows and reactions, and its concentration in each outflow."""
        sums, count = self._sums(), len(self._names)
        leaving = self.quantity.outflow_concentrations()[:, self._liquid]
        return (
            np.hstack([sums[:, : 1 + count], sums[:, 1 + 2 * count : -1], leaving]).ravel().tolist()
        )

    def summary(self, water_gross: float) -> dict[str, Any]:
        """Its part of the summary."""
        case, count, found = self.quantity.model.case, len(self._names), {}
        sinks = {sink.name for sink in case.sinks}
        skies = {each.name for each in case.boundaries if isinstance(each, Atmosphere)}
        for name, initial, (final, *amounts, gross) in zip(
            self.quantity.names, self.initial.tolist(), self._sums().tolist(), strict=True
        ):
            inflows, runoff = (
                dict(zip(self._names, amounts[at:], strict=False)) for at in (0, count)
            )
            reactions = dict(zip(REACTIONS, amounts[2 * count :], strict=True))
            error = sum(inflows.values()) + sum(reactions.values()) - (final - initial)
            peak = self.quantity.peaks[self.quantity.names.index(name)]
            least = max(LEAST_GROSS * initial, self._least_water * peak, 1e-300)
            found[name] = {
                "unit": case.solutes[name].unit,
                "boundaries": {k: v for k, v in inflows.items() if k not in sinks},
                "sinks": {k: v for k, v in inflows.items() if k in sinks},
                "details": {k: {"runoff": v} for k, v in runoff.items() if k in skies},
                "reactions": reactions,
                "storage": {"initial": initial, "final": final},
                "balance_error": abs(error) / max(gross, least),
            }
        return {"solutes": found, "transport_steps": self.quantity.steps}

    def _sums(self) -> Floats:
        solutes = self.quantity
        return total(self._comm, np.column_stack([solutes.mass.sum(axis=1), solutes.amounts]))
