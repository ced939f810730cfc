"""The lengths over which a soil's water content changes."""

import numpy as np

from richardsx.runtime.parallel import Floats
from richardsx.soils.curves import logarithms_along
from richardsx.soils.soil import Soil

# Suctions in metres, from within any capillary fringe to oven-dry.
SUCTIONS = np.geomspace(1e-6, 1e5, 300)
# The fringe is where effective saturation falls from the first of these to the second.
FRINGE = 0.9, 0.5
# Clay drains over kilometres of suction, but a water table moves little beyond so many lengths.
WIDEST_FRINGE = 6.0


class SoilScales:
    """Of a uniform soil, in a case whose unit of length is so many `metre`.

    `capillary_length` is ∫ k_r dh. The capillary fringe ends `fringe_height` above a water table,
    and drains over the `fringe_width` below that.
    """

    def __init__(self, soil: Soil, k_sat: float, metre: float) -> None:
        self.soil, self.k_sat = soil, k_sat
        suctions = SUCTIONS[::-1] / metre
        self._heads = soil.saturated_at - suctions
        self._saturations, k_r = np.exp(logarithms_along(soil, self._heads)[[0, 2]])
        # Over the logarithm of suction, in which the integrand is smooth.
        parts = k_r * suctions * np.log(suctions[0] / suctions[1])
        self._potentials = np.cumsum(parts) - parts / 2
        self.capillary_length = float(self._potentials[-1])
        wet, drained = np.interp(FRINGE, self._saturations, suctions)
        self.fringe_width = float(min(drained - wet, WIDEST_FRINGE * self.capillary_length))
        self.fringe_height = float(wet - soil.saturated_at) + self.fringe_width

    def saturation(self, heads: Floats | float) -> Floats:
        """The effective saturation."""
        return np.interp(heads, self._heads, self._saturations)

    def head_holding(self, water_contents: Floats) -> Floats:
        """Roughly the heads at which it has these."""
        soil = self.soil
        wanted = (water_contents - soil.theta_r) / (soil.fullest - soil.theta_r)
        return np.where(wanted >= 1, 0.0, np.interp(wanted, self._saturations, self._heads))

    def reach(self, held: Floats | float, start: Floats | float, duration: float) -> Floats:
        """How far a held head wets or dries soil that started at another: √(2 ΔΦ t / Δθ)."""
        soil = self.soil
        pull = np.abs(self._potential(held) - self._potential(start))
        change = np.abs(self.saturation(held) - self.saturation(start))
        change = np.maximum((soil.fullest - soil.theta_r) * change, 1e-12)
        return np.sqrt(2 * self.k_sat * pull * duration / change)

    def _potential(self, heads: Floats | float) -> Floats:
        """Kirchhoff's, over the saturated conductivity."""
        above_entry = np.maximum(np.subtract(heads, self._heads[-1]), 0)
        return np.interp(heads, self._heads, self._potentials) + above_entry
