"""The water budget: flows from the discrete fluxes, storage from the state."""

from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np

from richardsx.budgets.tally import Tally
from richardsx.discretisation.terms import Term
from richardsx.runtime.parallel import Floats, total, totals
from richardsx.stepping.stepper import Stepper, Taken

ADJUSTED = "by setting the state"


@dataclass(frozen=True)
class Budget:
    """Cumulative inflows by name, or their rates in a steady run. Storage includes ponded water."""

    initial_storage: float
    final_storage: float
    boundaries: dict[str, float]
    balance_error: float
    unit: str
    sinks: dict[str, float] = field(default_factory=dict)
    details: dict[str, dict[str, float]] = field(default_factory=dict)
    ponded: float = 0.0
    steady: bool = False
    of: str = "Water"
    # The water that was added by setting the state.
    adjusted: float = 0.0
    # By name, each flow's estimated absolute error, if the case asked for an accuracy.
    errors: dict[str, float] = field(default_factory=dict)
    # By name, the parts of a flow that may be over 10% off on this mesh. "" is the net flow.
    doubtful: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def from_summary(cls, summary: dict[str, Any]) -> "Budget":
        """The budget that a run's summary holds."""
        return cls(
            initial_storage=summary["storage"]["initial"],
            final_storage=summary["storage"]["final"],
            boundaries=summary["boundaries"],
            balance_error=summary["balance_error"],
            unit=summary["volume_unit"],
            sinks=summary["sinks"],
            details=summary["details"],
            ponded=summary["storage"]["ponded"],
            steady=summary["steady"],
            adjusted=summary["storage"].get("adjusted", 0.0),
            errors=summary.get("errors", {}),
            doubtful=summary.get("doubtful_parts", {}),
        )

    @classmethod
    def of_air(cls, summary: dict[str, Any]) -> "Budget":
        """The air's budget in a run's summary."""
        return cls(
            initial_storage=summary["air"]["storage"]["initial"],
            final_storage=summary["air"]["storage"]["final"],
            boundaries=summary["air"]["boundaries"],
            balance_error=summary["air_balance_error"],
            unit=f"{summary['volume_unit']} at atmospheric pressure",
            of="Air",
        )

    @classmethod
    def of_solute(cls, summary: dict[str, Any], name: str) -> "Budget":
        """A solute's budget in a run's summary. Its reactions count among the sinks."""
        own = summary["solutes"][name]
        reactions = {f"({k.replace('_', ' ')})": v for k, v in own["reactions"].items() if v}
        return cls(
            initial_storage=own["storage"]["initial"],
            final_storage=own["storage"]["final"],
            boundaries=own["boundaries"],
            balance_error=own["balance_error"],
            unit=f"{own['unit'] or 'concentration'} times {summary['volume_unit']}",
            sinks=own["sinks"] | reactions,
            details={key: each for key, each in own["details"].items() if each["runoff"]},
            of=name,
        )

    @property
    def stored(self) -> float:
        """The change in storage."""
        return self.final_storage - self.initial_storage

    def mark(self, name: str, part: str = "") -> str:
        """What follows the label of a flow that may be far off."""
        return " (doubtful)" if part in self.doubtful.get(name, ()) else ""

    def rows(self) -> list[tuple[str, str]]:
        """Its lines, each a label and a figure."""
        rows = []
        for name, inflow in (self.boundaries | self.sinks).items():
            rows.append((name + self.mark(name), f"{inflow:+.6g}"))
            if name in self.errors:
                rows.append(("  estimated error", f"±{self.errors[name]:.2g}"))
            for part, value in self.details.get(name, {}).items():
                rows.append((f"  {part.replace('_', ' ')}{self.mark(name, part)}", f"{value:.6g}"))
        if not self.steady:
            rows += [(ADJUSTED, f"{self.adjusted:+.6g}")] * bool(self.adjusted)
            rows.append(("change in storage", f"{self.stored:+.6g}"))
        if self.ponded:
            rows.append(("  ponded at the end", f"{self.ponded:.6g}"))
        return [*rows, ("balance error", f"{self.balance_error:.1e}")]

    def __str__(self) -> str:
        width = max(len(label) for label, _ in self.rows())
        lines = [f"  {label:<{width}}  {value:>13}" for label, value in self.rows()]
        return "\n".join([f"{self.of} budget in {self.unit}, inflow positive", *lines])


class Ledger:
    """Adds up the flows of boundaries and sinks, and their items."""

    def __init__(self, stepper: Stepper) -> None:
        self.stepper, self.model, self.scheme = stepper, stepper.model, stepper.scheme
        self.columns: list[tuple[str, str]] = [
            (term.exchange.name, item)
            for term in self.model.forcing.terms
            for item in ("", *term.exchange.items)
        ]
        self.tally = Tally(len(self.columns), self.scheme)
        self.adjusted = 0.0
        self._net = [not item for _, item in self.columns]
        self.initial_storage = self._storage()[0]
        # By name, how much more stood on a boundary at time 0 than this mesh would show.
        self.hidden_ponds: dict[str, float] = {}

    def add(self, taken: Taken) -> None:
        """Enter one step."""
        self.tally.add(taken.step, taken.flows.rates)

    def carry_on(self, before: "Ledger") -> None:
        """Go on from the budget on another mesh, once the tally has been brought over."""
        self.initial_storage = before.initial_storage
        for old, new in zip(before.model.forcing.terms, self.model.forcing.terms, strict=True):
            if self._has_pond(new):
                first = before._first_pond(old) - self._first_pond(new)
                self.hidden_ponds[new.exchange.name] = first

    def row(self) -> list[float]:
        """Up to now: the storage, each column's total, the ponded water and the balance error."""
        (storage, ponded), sums = (
            self._storage(),
            totals(self.model.comm, self.tally.amounts),
        )
        inflow = sum(compress(sums, self._net))
        stored = self.scheme.stored(storage - self.initial_storage - self.adjusted)
        error = abs(inflow - stored) / max(self.stepper.gross, self.scheme.least_gross)
        return [storage, *sums, ponded, float(error)]

    def budget(self) -> Budget:
        """The budget up to now."""
        model, (storage, *sums, ponded, error) = self.model, self.row()
        boundaries: dict[str, float] = {}
        details: dict[str, dict[str, float]] = {}
        for (name, item), value in zip(self.columns, sums, strict=True):
            (details.setdefault(name, {}) if item else boundaries)[item or name] = value
        for term in (each for each in model.forcing.terms if self._has_pond(each)):
            name = term.exchange.name
            kept = boundaries[name] - details[name].get("overland_outflow", 0.0)
            details[name]["infiltration"] = kept - self._pond_gain(term)
        sinks = {sink.name: boundaries.pop(sink.name) for sink in model.case.sinks}
        units = model.case.units
        unit = units.length + ("", "²", "³")[model.domain.volume_power - 1]
        storages = self.initial_storage, storage
        return Budget(
            *storages,
            boundaries,
            error,
            unit + self.scheme.per,
            sinks,
            details,
            ponded,
            model.case.time.steady,
            adjusted=self.adjusted,
        )

    def _has_pond(self, term: Term) -> bool:
        return np.ndim(term.condition.pond_area) > 0 and self.scheme.keeps_history

    def _pond_gain(self, term: Term) -> float:
        """A boundary's inflow reaches its pond, and the soil only from there."""
        model, nodes = self.model, term.patch.nodes
        rise = np.maximum(model.state.head[nodes], 0) - np.maximum(model.initial_head[nodes], 0)
        return self._ponded(term, rise) - self.hidden_ponds.get(term.exchange.name, 0.0)

    def _first_pond(self, term: Term) -> float:
        depth = np.maximum(self.model.initial_head[term.patch.nodes], 0)
        return self._ponded(term, depth) + self.hidden_ponds.get(term.exchange.name, 0.0)

    def _ponded(self, term: Term, depth: Floats) -> float:
        return float(total(self.model.comm, np.sum(term.condition.pond_area * depth)))

    def _storage(self) -> tuple[float, float]:
        state = self.model.state
        soil, ponded = totals(state.comm, state.water())
        return soil + ponded, ponded
