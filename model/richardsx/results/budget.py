"""The water budget: flows from the discrete fluxes, storage from the state."""

from dataclasses import dataclass

import numpy as np

from richardsx.equations.system import System
from richardsx.parallel import total
from richardsx.solvers.stepper import LEAST_GROSS, Taken


@dataclass(frozen=True)
class Budget:
    """Cumulative inflows by name, or their rates in a steady run. Storage includes ponded water."""

    initial_storage: float
    final_storage: float
    boundaries: dict[str, float]
    sinks: dict[str, float]
    details: dict[str, dict[str, float]]
    ponded: float
    balance_error: float
    unit: str
    steady: bool = False

    @property
    def stored(self) -> float:
        """The change in storage."""
        return self.final_storage - self.initial_storage

    def __str__(self) -> str:
        rows = []
        for name, inflow in (self.boundaries | self.sinks).items():
            rows.append((name, f"{inflow:+.6g}"))
            parts = self.details.get(name, {}).items()
            rows += [(f"  {part.replace('_', ' ')}", f"{value:.6g}") for part, value in parts]
        if not self.steady:
            rows.append(("change in storage", f"{self.stored:+.6g}"))
        if self.ponded:
            rows.append(("  ponded at the end", f"{self.ponded:.6g}"))
        rows.append(("balance error", f"{self.balance_error:.1e}"))
        width = max(len(label) for label, _ in rows)
        lines = [f"  {label:<{width}}  {value:>13}" for label, value in rows]
        return "\n".join([f"Water budget in {self.unit}, inflow positive", *lines])


class Ledger:
    """Adds up each step's flows by the time scheme's own rule."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.steady = system.case.time.steady
        self.columns: list[tuple[str, str]] = [
            (term.boundary.name, item)
            for term in system.forcing.terms
            for item in ("", *term.boundary.items)
        ]
        self.totals = np.zeros(len(self.columns))
        self.gross = 0.0
        self._last = np.zeros(len(self.columns))
        self._span = 1.0
        self._net = np.array([not item for _, item in self.columns], dtype=bool)
        self.initial_storage = self._storage()[0]

    def add(self, taken: Taken) -> None:
        """Enter one step."""
        if self.steady:
            self.totals, self.gross, self._span = taken.flows, taken.gross, taken.step.span
        else:
            self._last = taken.step.span * taken.flows + taken.step.memory * self._last
            self.totals += self._last
            self.gross = taken.gross_so_far

    def budget(self) -> Budget:
        """The budget up to now."""
        storage, ponded = self._storage()
        inflow = float(self.totals[self._net].sum())
        floor = LEAST_GROSS * self.system.pore_volume
        if self.steady:
            error = abs(inflow) / max(self.gross, self.system.least_flow)
        else:
            error = abs(inflow - (storage - self.initial_storage)) / max(self.gross, floor)
        boundaries: dict[str, float] = {}
        details: dict[str, dict[str, float]] = {}
        for (name, item), value in zip(self.columns, self.totals.tolist(), strict=True):
            (details.setdefault(name, {}) if item else boundaries)[item or name] = value
        units = self.system.case.units
        unit = units.length + ("", "²", "³")[self.system.domain.dimension - 1]
        unit += f"/{units.time}" if self.steady else ""
        return Budget(
            self.initial_storage, storage, boundaries, {}, details, ponded, error, unit, self.steady
        )

    def _storage(self) -> tuple[float, float]:
        state = self.system.state
        soil, ponded = total(state.comm, [state.slot_water().sum(), state.ponded()]).tolist()
        return soil + ponded, ponded
