"""A soil parameter that is a correlated random field."""

from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from richardsx.inputs import units
from richardsx.inputs.keys import POSITIVE, Converted, Number, Whole, to_number, within
from richardsx.inputs.quantities import InCase, Quantity
from richardsx.inputs.table import Table
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats


def _lengths(value: Any) -> tuple[float, ...]:
    listed = value if isinstance(value, list | tuple) else [value]
    lengths = tuple(to_number(each, units.LENGTH) for each in listed)
    if not lengths or min(lengths) <= 0:
        raise CaseError("must be greater than 0: one length, or one for each axis.")
    return lengths


def _deviation(value: Any) -> float:
    """It keeps any unit, which is checked once the field's key is known."""
    if isinstance(value, str) and units.NUMERAL.match(value) and not value[-1].isdigit():
        return Quantity(*units.parse_unit(value))
    return value if isinstance(value, Quantity | InCase) else to_number(value, units.NUMBER)


class Correlation(Table):
    """The shape of a random field: lognormal about a median, or normal about a mean."""

    covariance: Literal["exponential", "gaussian", "spherical"] = "exponential"
    """How correlation falls with the distance r, in units of `length`: exp(-r), exp(-π r² / 4), or
    1 - 1.5 r + 0.5 r³ up to r = 1."""
    length: Annotated[tuple[float, ...], Converted(_lengths, units.LENGTH, takes_one=True)]
    """One, or one for each axis: the integral scale, but the range if spherical."""
    log_deviation: Annotated[Number, POSITIVE] | None = None
    """The deviation of the value's natural logarithm."""
    deviation: Annotated[float, Converted(_deviation), POSITIVE] | None = None
    """Or that of the value itself."""

    @model_validator(mode="after")
    def _one_spread(self) -> Self:
        if (self.log_deviation is None) == (self.deviation is None):
            raise CaseError("needs exactly one of: log_deviation, deviation.")
        return self


class RandomField(Correlation):
    """One realisation. It is a function of place alone, so no mesh or partition changes it."""

    around: Any
    """The median or the mean."""
    seed: Annotated[Whole, within(0, 2**32 - 1)] = 0
    """Chooses the realisation."""

    def at(self, points: Floats, time: float = 0.0) -> Floats:
        """The value at each point."""
        dimension = points.shape[1]
        if len(self.length) not in (1, dimension):
            raise CaseError(f"has {len(self.length)} values for a mesh in {dimension}D.", "length")
        if not len(points):
            return np.empty(0)
        # On a grid, a box's simplices share one centre.
        places, where = np.unique(points, axis=0, return_inverse=True)
        field = _standard_field(self.covariance, dimension, self.length, self.seed)
        normal = field(places.T, store=False)[where.ravel()]
        if self.log_deviation:
            return self.around * np.exp(self.log_deviation * normal)
        return self.around + self.deviation * normal


@lru_cache(maxsize=8)
def _standard_field(covariance: str, dimension: int, length: tuple[float, ...], seed: int) -> Any:
    """Drawing a field's modes takes seconds, and several soils may share them."""
    import gstools

    gstools.config.NUM_THREADS = 1
    model = getattr(gstools, covariance.title())(dim=dimension, var=1.0, len_scale=list(length))
    return gstools.SRF(model, seed=seed)
