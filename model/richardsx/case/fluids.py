"""The `[water]` and `[air]` tables."""

from typing import Annotated

from richardsx.inputs import units
from richardsx.inputs.keys import POSITIVE, Compressibility, in_si
from richardsx.inputs.table import Table

Density = Annotated[float, in_si(units.Dimension(-3, 0, 1)), POSITIVE]
Viscosity = Annotated[float, in_si(units.Dimension(-1, -1, 1)), POSITIVE]


class Water(Table):
    """Used for pressures, permeabilities, compressibilities and air. Without it, water is rigid.

    Bare numbers here and in `[air]` are in SI units, and the defaults are for 20 °C.
    """

    density: Density = units.WATER_DENSITY
    """Its density."""
    viscosity: Viscosity = 1.002e-3
    """Its dynamic viscosity."""
    compressibility: Compressibility = 4.59e-10
    """Its compressibility."""

    @property
    def weight(self) -> float:
        """Pascals per metre of head."""
        return self.density * units.GRAVITY

    def conductivity(self, length: str, time: str) -> float:
        """The k_sat of a unit permeability, in these units."""
        return self.weight / self.viscosity * units.UNITS[length][0] * units.UNITS[time][0]


class Air(Table):
    """Turns on two-phase flow. Air is an ideal gas, of `density` at the atmosphere's `pressure`."""

    density: Density = 1.204
    """Its density at that pressure."""
    viscosity: Viscosity = 1.81e-5
    """Its dynamic viscosity."""
    pressure: Annotated[float, in_si(units.Dimension(-1, -2, 1)), POSITIVE] = 101325.0
    """The atmosphere's absolute pressure."""
