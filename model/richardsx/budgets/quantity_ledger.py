"""The budget of a quantity besides water, such as the air."""

from typing import Any, cast

import numpy as np

from richardsx.budgets.solute_ledger import SoluteLedger
from richardsx.budgets.tally import Tally
from richardsx.discretisation.interfaces import Step
from richardsx.models.model import Carried, Conserved
from richardsx.models.solutes import Solutes
from richardsx.runtime.checkpointing import Kept
from richardsx.runtime.parallel import total
from richardsx.stepping.schemes import TimeScheme


class QuantityLedger:
    """`header` names the columns that `row` fills."""

    def __init__(self, quantity: Conserved, scheme: TimeScheme) -> None:
        self.quantity, self._scheme, self._comm = quantity, scheme, scheme.model.comm
        self._names = [term.exchange.name for term in quantity.terms]
        self.header = [f"{quantity.name}: storage", *(f"{n}: {quantity.name}" for n in self._names)]
        self.tally, self.gross = Tally(len(self._names), scheme), 0.0
        self.initial = self.row()[0]

    def add(self, step: Step) -> None:
        """Enter one step."""
        inflows = self.quantity.inflows()
        self.tally.add(step, np.array([each.sum() for each in inflows]))
        gross = sum(np.abs(each).sum() for each in inflows)
        self.gross += step.length * float(total(self._comm, gross))

    def kept(self) -> Kept:
        """What a checkpoint needs."""
        return Kept(self, ("gross",), summed=self.tally.arrays)

    def row(self) -> list[float]:
        """The storage, and each term's inflow."""
        return total(self._comm, [self.quantity.stored(), *self.tally.amounts]).tolist()

    def summary(self, water_gross: float) -> dict[str, Any]:
        """Its part of the summary. Where none of it passes, the water's flow sets the scale."""
        name, (storage, *flows) = self.quantity.name, self.row()
        scale = max(self.gross, water_gross, self._scheme.least_gross)
        return {
            name: {
                "storage": {"initial": self.initial, "final": storage},
                "boundaries": dict(zip(self._names, flows, strict=True)),
            },
            f"{name}_balance_error": abs(sum(flows) - (storage - self.initial)) / scale,
        }


type AnyLedger = QuantityLedger | SoluteLedger


def ledger_for(quantity: Carried, scheme: TimeScheme) -> AnyLedger:
    """The one that suits it."""
    if isinstance(quantity, Solutes):
        return SoluteLedger(quantity, scheme.least_gross)
    return QuantityLedger(cast(Conserved, quantity), scheme)
