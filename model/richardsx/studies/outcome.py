"""What a study keeps of one member."""

from collections.abc import Mapping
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
        return rows + [
            (what, name, time, value)
            for name, record in self.probes.items()
            for time, values in zip(self.times, record.tolist(), strict=True)
            for what, value in zip(FIELDS, values, strict=True)
        ]
