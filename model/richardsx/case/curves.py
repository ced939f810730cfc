"""A soil's retention and conductivity curves, for a user to look at."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from richardsx.case.case import Units, read_soil
from richardsx.case.fluids import Water
from richardsx.inputs.frame import Frame, framed
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats
from richardsx.soils.curves import head_holding, logarithms_along


class Curves:
    """θ(h), K(h), C(h) and h(θ) of a uniform soil, for numbers or arrays, all in `units`.

    The soil's bare numbers are in those units too, as in a case: a case's soil goes with its
    `case.units`. `water` matters only to a soil that is given by a permeability or pressures.
    With hysteresis these are the main drying curves.
    """

    def __init__(self, soil: Any, units: Units, water: Water | None = None) -> None:
        self.units = Units.read(units)
        water = Water.read(water or {})
        with framed(Frame(self.units.length, self.units.time, weight=water.weight)):
            self.soil = read_soil(soil)
        given: Any = self.soil.k_sat or self.soil.permeability
        along_axes = given if isinstance(given, tuple) else (given,)
        for key in self.soil.varied() + ["k_sat"] * any(
            not isinstance(k, float) for k in along_axes
        ):
            raise CaseError("varies in space, so the soil has no one curve. Give a number.", key)
        scale = 1 if self.soil.k_sat else water.conductivity(self.units.length, self.units.time)
        if not isinstance(factor := self.soil.conductivity_scale or 1.0, float):
            raise CaseError("varies in space. Give a number.", "conductivity_scale")
        self._k_sat = scale * factor * np.array(given)

    def water_content(self, head: ArrayLike) -> Floats:
        """θ at each pressure head."""
        return self.soil.theta_r + self._pores * np.exp(self._logarithms(head)[0])

    def capacity(self, head: ArrayLike) -> Floats:
        """C = dθ/dh, without elastic storage."""
        log_saturation, slope, *_ = self._logarithms(head)
        return self._pores * np.exp(log_saturation) * slope

    def conductivity(self, head: ArrayLike) -> Floats:
        """K. With a `k_sat` for each axis, the result has a last axis for those."""
        return np.multiply.outer(np.exp(self._logarithms(head)[2]), self._k_sat)

    def head(self, water_content: ArrayLike) -> Floats:
        """The pressure head that holds each θ. It is 0 at saturation."""
        wanted, soil = np.asarray(water_content, dtype=float), self.soil
        for value in wanted[~((wanted > soil.theta_r) & (wanted <= soil.fullest))]:
            limits = f"above theta_r ({soil.theta_r:g}) and at most theta_s ({soil.fullest:g})"
            raise CaseError(f"is {value:g}. It must be {limits}.", "water_content")
        return head_holding(soil, wanted.ravel()).reshape(wanted.shape)[()]

    @property
    def _pores(self) -> float:
        return self.soil.fullest - self.soil.theta_r

    def _logarithms(self, head: ArrayLike) -> Floats:
        heads = np.asarray(head, dtype=float)
        return logarithms_along(self.soil, heads.ravel()).reshape(4, *heads.shape)
