"""The `[water]` and `[air]` tables. Bare numbers in them are in SI units; defaults are for 20 °C."""

from typing import Annotated

from richardsx.inputs import units
from richardsx.inputs.table import POSITIVE, Compressibility, Table, in_si

GRAVITY = 9.80665

Density = Annotated[float, in_si(units.Dimension(-3, 0, 1)), POSITIVE]
Viscosity = Annotated[float, in_si(units.Dimension(-1, -1, 1)), POSITIVE]


class Water(Table):
    """Used for permeabilities, compressibilities and air. Without the table, water is rigid."""

    density: Density = 998.2
    viscosity: Viscosity = 1.002e-3
    compressibility: Compressibility = 4.59e-10

    @property
    def weight(self) -> float:
        """Pascals per metre of head."""
        return self.density * GRAVITY


class Air(Table):
    """Turns on two-phase flow. Air is an ideal gas, of `density` at the atmosphere's `pressure`."""

    density: Density = 1.204
    viscosity: Viscosity = 1.81e-5
    pressure: Annotated[float, in_si(units.Dimension(-1, -2, 1)), POSITIVE] = 101325.0
