"""A value that is a function of place and time."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from richardsx.geometry.points import AXES, describe
from richardsx.inputs import formula
from richardsx.inputs.frame import FRAME
from richardsx.inputs.quantities import System
from richardsx.inputs.series import Times
from richardsx.inputs.units import Dimension
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats

# A switch in a formula is looked for at this many times: hourly switches for thirty years.
SWITCH_SAMPLES = 1 << 19
_TIME_ALONE = frozenset("t")


@dataclass(frozen=True)
class Formula:
    """A formula of x, y, z and t, in the case's units."""

    formula: str
    # The units of the case that has read it.
    system: System | None = field(default=None, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        with about("formula"):
            if not isinstance(self.formula, str):
                raise CaseError('must be text in quotes, like "2 - z".')
            formula.parse(self.formula)

    @cached_property
    def variables(self) -> frozenset[str]:
        """Which of x, y, z and t it uses."""
        return formula.variables(formula.parse(self.formula))

    @property
    def is_continuous(self) -> bool:
        """Whether it may change at any moment."""
        return "t" in self.variables

    def taken_in(self, dimension: Dimension) -> Self:
        """As a value of the case that is being read, unless it was written for other units."""
        if (frame := FRAME.get()) is None or frame.system == self.system:
            return self
        uses = dimension.length or self.variables - {"t"}, dimension.time or "t" in self.variables
        for own, new, used in zip(self.system or frame.system, frame.system, uses, strict=True):
            if used and own != new:
                raise CaseError(f"is a formula in {own}, but this case is in {new}. Write it anew.")
        return replace(self, system=frame.system)

    def at(self, points: Floats, time: Times) -> Floats:
        """The value at each point. If it has t in it, a column of times gives a row for each."""
        axes, used = AXES[points.shape[1]], self.variables
        where: dict[str, Any] = {"t": np.asarray(time, dtype=float)}
        if used != _TIME_ALONE:
            if missing := used - {*axes, "t"}:
                raise CaseError(
                    f"uses {min(missing)}, but this mesh has only {' and '.join(axes)}.", "formula"
                )
            where.update(zip(axes, points.T, strict=True))
        rows = where["t"].shape[:1] if "t" in used else ()
        values = np.empty((*rows, len(points)))
        values[:] = self._evaluate(where, points)
        if not math.isfinite(np.add.reduce(values, None)) and not np.isfinite(values).all():
            raise CaseError(
                f"is not a finite number at {where_and_when(~np.isfinite(values), points, time)}. "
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


def where_and_when(faults: np.ndarray, points: Floats, time: Times) -> str:
    """The place and the time of the first fault in values that are laid out as `Formula.at`'s."""
    row, point = np.argwhere(np.atleast_2d(faults))[0]
    return f"{describe(points[point])}, t = {np.ravel(time)[row]:g}"
