"""One comparison, and what kind of evidence it is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from richardsx.case.case import Case
from richardsx.results.result import Result

type Run = Callable[[Case], Result]
type Benchmark = Callable[[Run], Iterator[Check]]


class Kind(StrEnum):
    """What our value is compared with."""

    EXACT = "exact"
    PUBLISHED = "published"
    MEASURED = "measured"
    REGRESSION = "regression"
    SELF_CHECK = "self-check"


MEANINGS = {
    Kind.EXACT: "a solution in closed form",
    Kind.PUBLISHED: "another program's printed result",
    Kind.MEASURED: "an experiment",
    Kind.REGRESSION: "a finer run of this solver, or of an earlier one of ours",
    Kind.SELF_CHECK: "the run's own balance, input, symmetry or effort",
}
# Only these owe nothing to our own code.
VERIFICATION = (Kind.EXACT, Kind.PUBLISHED, Kind.MEASURED)


@dataclass(frozen=True)
class Check:
    """Our value beside theirs. Without a tolerance, theirs is an upper limit."""

    what: str
    ours: float
    theirs: float
    tolerance: float | None
    source: str
    kind: Kind = Kind.SELF_CHECK

    @classmethod
    def within(
        cls, share: float, what: str, ours: float, theirs: float, source: str, kind: Kind
    ) -> "Check":
        """A check whose tolerance is a share of their value."""
        return cls(what, ours, theirs, share * abs(theirs), source, kind)

    @property
    def passed(self) -> bool:
        if self.tolerance is None:
            return self.ours <= self.theirs
        return abs(self.ours - self.theirs) <= self.tolerance

    def row(self) -> list[str]:
        """Its line of the table."""
        ours, theirs = f"{self.ours:.3g}", f"at most {self.theirs:.3g}"
        if self.tolerance is not None:
            ours, theirs = f"{self.ours:.6g}", f"{self.theirs:.6g} ± {self.tolerance:.2g}"
        return [self.what, ours, theirs, self.source, self.kind, "ok" if self.passed else "MISSED"]


def falling(what: str, errors: list[float], ratio: float, order: float, source: str) -> Check:
    """That the last error fell at least at this order, on cells `ratio` times smaller."""
    observed = np.log(errors[-2] / errors[-1]) / np.log(ratio)
    limit, needs = errors[-2] / ratio**order, f"{source}; order {order:g} at least"
    return Check(f"{what}: order {observed:.2f}", errors[-1], limit, None, needs, Kind.EXACT)


def root_mean_square(errors: np.ndarray, volumes: np.ndarray) -> float:
    """Of nodal errors, by volume."""
    return float(np.sqrt(np.average(errors**2, weights=volumes)))
