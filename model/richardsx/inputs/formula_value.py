"""A value that is a function of place and time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from richardsx.geometry.points import AXES, describe
from richardsx.inputs import formula
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats

# A switch in a formula is looked for at this many times: hourly switches for thirty years.
SWITCH_SAMPLES = 1 << 19


@dataclass(frozen=True)
class Formula:
    """A formula of x, y, z and t, in the case's units."""

    formula: str

    def __post_init__(self) -> None:
        with about("formula"):
            if not isinstance(self.formula, str):
                raise CaseError('must be text in quotes, like "2 - z".')
            formula.parse(self.formula)

    @property
    def variables(self) -> frozenset[str]:
        """Which of x, y, z and t it uses."""
        return formula.variables(formula.parse(self.formula))

    def at(self, points: Floats, time: float) -> Floats:
        """The value at each point."""
        axes = AXES[points.shape[1]]
        if missing := self.variables - {*axes, "t"}:
            raise CaseError(
                f"uses {min(missing)}, but this mesh has only {' and '.join(axes)}.", "formula"
            )
        where = dict(zip(axes, points.T, strict=True))
        values = np.full(len(points), self._evaluate({**where, "t": time}, points))
        if not np.isfinite(values).all():
            place = describe(points[np.argmin(np.isfinite(values))])
            raise CaseError(
                f"is not a finite number at {place}, t = {time:g}. "
                "Guard divisions, logarithms and roots with where() or maximum().",
                "formula",
            )
        return values

    def changes(self, end: float) -> list[float]:
        """The times before `end` at which a comparison of t flips."""
        found: list[float] = []
        for switch in formula.switches(formula.parse(self.formula)):
            times = np.linspace(0, end, SWITCH_SAMPLES)
            state = formula.evaluate(switch, {"t": times})
            flips = np.flatnonzero(np.diff(state))
            before, after = times[flips], times[flips + 1]
            for _ in range(np.finfo(float).nmant):
                middle = (before + after) / 2
                same = formula.evaluate(switch, {"t": middle}) == state[flips]
                before, after = np.where(same, middle, before), np.where(same, after, middle)
            found.extend(after)
        return found

    def _evaluate(self, where: dict[str, Any], points: Floats) -> Any:
        return formula.evaluate(formula.parse(self.formula), where)
