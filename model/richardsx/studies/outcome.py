"""What a study keeps of one member."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from richardsx.results.result import Result
from richardsx.runtime.parallel import Floats

FIELDS = ("head", "water_content")


@dataclass(frozen=True)
class Outcome:
    """`fields` are by output and node, and `probes` by output and field."""

    times: list[float]
    unit: str
    inflows: dict[str, float]
    storage: tuple[float, float]
    balance_error: float
    iterations: int
    fields: dict[str, np.ndarray]
    probes: dict[str, Floats]
    sections: dict[str, float] = field(default_factory=dict)
    # Rows, as `rows` has them.
    solutes: list[tuple[str, str, float, float]] = field(default_factory=list)

    @classmethod
    def of(cls, result: Result, points: Floats | None = None) -> Self:
        """From a run of its own. With `points`, its fields are kept there and not at its nodes."""
        budget, times = result.budget, result.times.tolist()

        def values(key: str, time: float) -> Floats:
            return (
                result.field(key, time) if points is None else result.like_nodes(key, points, time)
            )

        return cls(
            times,
            budget.unit,
            budget.boundaries | budget.sinks,
            (budget.initial_storage, budget.final_storage),
            budget.balance_error,
            result.summary["nonlinear_iterations"],
            {key: np.array([values(key, time) for time in times], np.float32) for key in FIELDS},
            {name: np.array([*map(each.at, times)]) for name, each in result.probes.items()},
            result.summary["sections"],
            [*_solute_rows(result, times)],
        )

    def rows(self, measured: Mapping[str, float]) -> list[tuple[str, str, float, float]]:
        """Each quantity, name, time and value."""
        initial, final = self.storage
        found = {
            "inflow": self.inflows,
            "section": self.sections,
            "storage": {"final": final, "change": final - initial},
            "solver": {
                "balance_error": self.balance_error,
                "nonlinear_iterations": self.iterations,
            },
            "measure": measured,
        }
        rows = [
            (what, name, self.times[-1], float(value))
            for what, each in found.items()
            for name, value in each.items()
        ]
        rows += [(what, name, time, value) for what, name, time, value in self.solutes]
        return rows + [
            (what, name, time, value)
            for name, record in self.probes.items()
            for time, values in zip(self.times, record.tolist(), strict=True)
            for what, value in zip(FIELDS, values, strict=True)
        ]


def _solute_rows(result: Result, times: list[float]) -> Iterator[tuple[str, str, float, float]]:
    for solute, budget in result.solutes.items():
        amounts = {
            f"inflow_{solute}": budget.boundaries | result.summary["solutes"][solute]["sinks"],
            f"storage_{solute}": {"final": budget.final_storage, "change": budget.stored},
        }
        yield from ((k, n, times[-1], v) for k, each in amounts.items() for n, v in each.items())
        for name, probe in result.probes.items():
            values = np.interp(times, probe.time, probe.concentrations[solute]).tolist()
            yield from (
                (f"concentration_{solute}", name, *pair) for pair in zip(times, values, strict=True)
            )
