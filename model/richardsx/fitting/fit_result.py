"""What `fit` returns."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from richardsx.case.case import Case
from richardsx.fitting.measurements import Measured
from richardsx.results.markdown import table
from richardsx.runtime.parallel import Floats


class Band(NamedTuple):
    """A fitted curve `at` times or heads, with its 95% limits and those of a new measurement."""

    at: Floats
    fitted: Floats
    low: Floats
    high: Floats
    measured_low: Floats
    measured_high: Floats


class Compared(NamedTuple):
    """An observation, the `fitted` value for each of its own, and the curve between them."""

    measured: Measured
    fitted: Floats
    band: Band

    @property
    def rmse(self) -> float:
        """In the measurements' unit, without weights."""
        return float(np.sqrt(np.mean((self.fitted - self.measured.values) ** 2)))


@dataclass(frozen=True)
class FitResult:
    """Every rank has the same. `summary` is `fit.json`, and `cases` are the fitted ones by name.

    `fields` has each field's cell centres and values, and `samples` the posterior's, by name.
    """

    summary: dict[str, Any]
    cases: dict[str, Case]
    series: list[Compared]
    fields: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    samples: dict[str, Floats] = field(default_factory=dict)

    @property
    def case(self) -> Case:
        """The fitted case, or the first experiment's."""
        return next(iter(self.cases.values()))

    @property
    def objective(self) -> float:
        """The sum of the squared residuals, the priors' included."""
        return float(self.summary["objective"])

    @property
    def values(self) -> dict[str, float]:
        """By parameter."""
        return {name: each["value"] for name, each in self.summary["parameters"].items()}

    @property
    def standard_errors(self) -> dict[str, float]:
        """By parameter. One that is not known is infinite."""
        errors = {name: each["standard_error"] for name, each in self.summary["parameters"].items()}
        return {name: np.inf if error is None else error for name, error in errors.items()}

    def tables(self) -> list[tuple[list[str], list[list[str]]]]:
        """The headers and rows of the parameters and of the observations."""
        header = ["parameter", "value", "standard error", "95% interval", "first guess"]
        header += ["posterior's 95%"] * bool(self.samples)
        rows = [
            [
                name,
                f"{each['value']:.5g}",
                figure(each["standard_error"], 2),
                _span(each["interval"]),
                f"{each['start']:.5g}",
                *([_span(each["posterior"]["interval"])] if self.samples else []),
            ]
            for name, each in self.summary["parameters"].items()
        ]
        rows += [
            [name, f"{values.min():.3g} to {values.max():.3g}", "", f"{len(values):,} cells", ""]
            for name, (_, values) in self.fields.items()
        ]
        fits = [
            [each.measured.label, f"{len(each.fitted):,}", f"{each.rmse:.3g}", each.measured.unit]
            for each in self.series
        ]
        return [(header, rows), (["observation", "values", "RMSE", "unit"], fits)]

    @property
    def work(self) -> str:
        """The objective and the effort in one line."""
        s = self.summary
        return (
            f"Objective {s['objective']:.5g}, from {figure(s['first_objective'], 5)}, after "
            f"{s['runs']:,} runs ({s['failed_runs']:,} failed) in {s['seconds']:.1f} s"
        )

    def __str__(self) -> str:
        return "\n\n".join([*(table(*each) for each in self.tables()), self.work])


def figure(value: float | None, digits: int) -> str:
    """A number, or a mark for none."""
    return "?" if value is None else f"{value:.{digits}g}"


def _span(ends: list[float | None] | None) -> str:
    return " to ".join(figure(each, 4) for each in ends) if ends else "?"
