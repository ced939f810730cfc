"""What a fit is worth, by the linear theory around its optimum."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Self

import numpy as np
from scipy.special import stdtrit

from richardsx.fitting.unknowns import Unknown
from richardsx.runtime.parallel import Floats

# A direction in which the residuals change by less than this share of the most is not seen.
UNSEEN = 1e-7
# In coordinates: a greater standard error leaves a parameter open, and less is on a bound.
NOT_FIXED, ON_A_BOUND = 1.0, 1e-3
# Beyond this correlation, the data tell little more than a combination of two parameters.
TWINNED = 0.99
# Residuals of over so many deviations are worth a word.
SURPRISING = 2.0


@dataclass(frozen=True)
class Uncertainty:
    """`covariance` is the coordinates'. `scatter` is the factor on the residuals' variance."""

    covariance: Floats
    is_open: np.ndarray
    scatter: float
    freedom: int

    @classmethod
    def of(cls, residuals: Floats, slopes: Floats, data: int, has_deviations: bool) -> Self:
        """The first so many residuals are the `data`'s, and the rest are priors'.

        Without deviations the scatter is the residuals' own. With them it is never less than 1.
        """
        freedom = len(residuals) - slopes.shape[1]
        scatter = float(residuals[:data] @ residuals[:data] / freedom) if freedom > 0 else np.nan
        scatter = float(np.fmax(scatter, 1)) if has_deviations else scatter
        # Priors hold as they are given, however the data scatter.
        relative = np.where(
            np.arange(len(residuals)) < data, 1, np.nan_to_num(scatter, nan=1) ** 0.5
        )
        scaled = np.pad(slopes * relative[:, None], ((0, max(-freedom, 0)), (0, 0)))
        _, sizes, directions = np.linalg.svd(scaled, full_matrices=False)
        seen = sizes > UNSEEN * sizes.max(initial=0)
        root = directions[seen].T / sizes[seen]
        is_open = (np.abs(directions[~seen]) > 1e-3).any(axis=0)
        return cls(root @ root.T * scatter, is_open, scatter, freedom)

    @property
    def errors(self) -> Floats:
        """The coordinates' standard errors. They are infinite where nothing is known."""
        errors = np.sqrt(self.covariance.diagonal())
        return np.where(self.is_open | np.isnan(errors), np.inf, errors)

    @property
    def correlations(self) -> Floats:
        """NaN where nothing is known."""
        errors = np.where(np.isinf(self.errors) | (self.errors == 0), np.nan, self.errors)
        return self.covariance / np.outer(errors, errors)

    @property
    def width(self) -> float:
        """Half of a 95% interval, in standard errors, by Student's t."""
        return float(stdtrit(max(self.freedom, 1), 0.975))

    def entries(self, unknowns: list[Unknown], values: Floats) -> dict[str, dict[str, Any]]:
        """By name: the value, its standard error and its 95% interval, or None for those two."""
        found: dict[str, dict[str, Any]] = {}
        for each, value, error in zip(unknowns, values.tolist(), self.errors.tolist(), strict=True):
            at, is_known = each.coordinate(value), error < np.inf
            ends = np.sort(each.value(at + self.width * error * np.array([-1, 1])))
            found[each.name] = {
                "value": value,
                "standard_error": abs(each.slope(value)) * error if is_known else None,
                "interval": [e if np.isfinite(e) else None for e in ends.tolist()]
                if is_known
                else None,
                "start": each.start,
            }
        return found

    def warnings(self, unknowns: list[Unknown], values: Floats) -> Iterator[str]:
        """A sentence for each parameter, or pair, that should not be trusted."""
        if self.freedom <= 0 and np.isnan(self.scatter):
            yield "There are no more measurements than parameters, so there are no standard errors."
        for each, value, error in zip(unknowns, values.tolist(), self.errors.tolist(), strict=True):
            gaps = [
                abs(each.coordinate(value) - each.coordinate(end)) for end in (each.low, each.high)
            ]
            if min(gaps) < ON_A_BOUND:
                side = ("lower", "upper")[gaps[1] < gaps[0]]
                yield (
                    f"{each.name} sits on its {side} bound, {value:.4g}, where a standard error "
                    "means little. Widen the bound, or fix the value."
                )
            elif error > NOT_FIXED and not np.isnan(self.scatter):
                yield f"The data do not fix {each.name}. Give it a prior, or leave it out."
        for (a, one), (b, other) in combinations(enumerate(unknowns), 2):
            if abs(correlation := self.correlations[a, b]) > TWINNED:
                yield (
                    f"{one.name} and {other.name} correlate by {correlation:+.3f}: the data fix "
                    "little more than a combination of them."
                )
