"""What every soil has, whichever law it follows."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from types import SimpleNamespace
from typing import Annotated, Any, Literal, Self

import numpy as np
import ufl
from pydantic import model_validator

from richardsx.inputs import units
from richardsx.inputs.formula_value import Formula
from richardsx.inputs.keys import (
    POSITIVE,
    READER,
    Compressibility,
    Converted,
    Fraction,
    Number,
    PerLength,
    to_number,
    within,
)
from richardsx.inputs.random_field import RandomField
from richardsx.inputs.spatial import PerCell, Profile
from richardsx.inputs.table import Table
from richardsx.inputs.varying import read_value
from richardsx.runtime.errors import CaseError, about

type Expression = Any
_Parameter = int | float | Formula | Profile | PerCell | RandomField

# Below e^-200 a logarithm is bent to level off at e^-400, so that the driest soil keeps a
# non-zero row in the Jacobian. No measurable water is held or moved there.
LOG_FLOOR = -200.0

# A smaller suction counts as none. Clay's k_r is still 0.97 at a suction of 1e-18 cm.
SATURATED_WITHIN = 1e-140

# The series below are exact to round-off up to here, and the plain forms lose 3 digits at most.
SERIES_LIMIT = 1e-3


def log1p(x: Expression) -> Expression:
    """ln(1 + x), accurate for small x. UFL has none of its own."""
    series = x * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5)))))
    return ufl.conditional(abs(x) < SERIES_LIMIT, series, ufl.ln(1 + x))


def expm1(x: Expression) -> Expression:
    """exp(x) - 1, accurate for small x."""
    series = x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
    return ufl.conditional(abs(x) < SERIES_LIMIT, series, ufl.exp(x) - 1)


def _floored(logarithm: Expression) -> Expression:
    return ufl.conditional(
        logarithm > LOG_FLOOR, logarithm, LOG_FLOOR * (2 - LOG_FLOOR / logarithm)
    )


def _spatial(value: Any, dimension: units.Dimension) -> Any:
    if getattr(value, "ndim", 0):
        value = PerCell(value)
    # The numbers inside a random field are plain ones.
    token = READER.set(to_number)
    try:
        read = read_value(value, dimension)
    finally:
        READER.reset(token)
    if not isinstance(read, _Parameter) or "t" in getattr(read, "variables", ""):
        raise CaseError(
            "cannot change with time. Give a number, a formula of x, y and z, or cells."
        )
    return read


def _by_axis(value: Any, dimension: units.Dimension) -> Any:
    several = isinstance(value, list | tuple) or getattr(value, "shape", None) in ((2,), (3,))
    values = tuple(_spatial(each, dimension) for each in (value if several else [value]))
    if not 1 <= len(values) <= 3 or any(isinstance(each, float) and each <= 0 for each in values):
        raise CaseError("must be greater than 0: one value, or one for each axis.")
    return values if several else values[0]


def _along_axes(dimension: units.Dimension) -> Converted:
    return Converted(partial(_by_axis, dimension=dimension), dimension)


def _from_porosity(keys: dict[str, Any]) -> dict[str, Any]:
    """Petroleum engineers' way to give the two water contents."""
    given = {}
    for key, twin in (("porosity", "theta_s"), ("residual_saturation", "theta_r")):
        if key in keys:
            with about(key):
                given[key] = to_number(keys.pop(key), units.NUMBER)
                if twin in keys or not 0 <= given[key] < 1:
                    raise CaseError(f"must be from 0 to below 1, and stand in place of {twin}.")
    keys |= {"theta_s": given["porosity"]} if "porosity" in given else {}
    if "residual_saturation" in given:
        if "porosity" not in given:
            raise CaseError("is missing. It goes with residual_saturation.", "porosity")
        keys["theta_r"] = given["residual_saturation"] * given["porosity"]
    return keys


_NOT_OF_THE_CURVES = (
    *("k_sat", "permeability", "conductivity_scale"),
    *("dip", "azimuth", "compressibility"),
)
_OF_HYSTERESIS = "hysteresis", "wetting_ratio", "wetting_theta_s", "wetting_k_r"
# What Kool and Parker (1987) found for α on wetting, over α on drying.
USUAL_WETTING_RATIO = 2.0


class Soil(Table):
    """A soil law. A subclass adds its parameters as keys and writes the two logarithms in UFL.

    They are given the head, which is below `entry_head`, and `p`, which holds each numeric key
    as a UFL value. Logarithms keep their digits where dry gravel's k_r would underflow.
    """

    theta_r: Fraction
    """Residual water content."""
    theta_s: Fraction
    """Saturated water content."""
    k_sat: Annotated[Any, _along_axes(units.VELOCITY)] | None = None
    """Saturated conductivity: one value, or one for each axis, the last across the bedding."""
    permeability: Annotated[Any, _along_axes(units.AREA)] | None = None
    """Intrinsic permeability, in place of k_sat."""
    dip: Annotated[Number, within(-90, 90)] | None = None
    """The angle in degrees at which the bedding rises towards `azimuth`."""
    azimuth: Annotated[Number, within(-360, 360)] | None = None
    """The direction of k_sat's first axis, in degrees from x towards y, by default 0."""
    specific_storage: Annotated[PerLength, within(0)] = 0.0
    """Elastic storage per unit of head."""
    compressibility: Compressibility = 0.0
    """The matrix's compressibility, which adds to that storage."""
    head_scale: Annotated[Number, POSITIVE] | None = None
    """A scaling factor on the heads of both curves (Vogel and others, 1991)."""
    conductivity_scale: Annotated[Number, POSITIVE] | None = None
    """A scaling factor on the conductivity."""
    water_scale: Annotated[Number, POSITIVE] | None = None
    """A scaling factor on θ - θ_r."""
    hysteresis: Literal["parker_lenhard", "kool_parker", "retention_only"] | None = None
    """Makes the law the main drying curve. The first closes its loops; the rest are HYDRUS's."""
    wetting_ratio: Annotated[Number, within(1)] | None = None
    """α on wetting over α on drying, by default 2. Any `wetting_` key turns hysteresis on."""
    wetting_theta_s: Fraction | None = None
    """θ at the end of the main wetting curve, if air is trapped."""
    wetting_k_r: Annotated[Number, POSITIVE, within(high=1)] | None = None
    """k_r there."""

    @model_validator(mode="wrap")
    @classmethod
    def _any_key_may_vary(cls, keys: Any, validate: Callable[[Any], Self]) -> Self:
        if isinstance(keys, Mapping) and {"porosity", "residual_saturation"} & keys.keys():
            keys = _from_porosity(dict(keys))
        token = READER.set(_spatial)
        try:
            return validate(keys)
        finally:
            READER.reset(token)

    @model_validator(mode="after")
    def _holds_water(self) -> Self:
        if (self.k_sat is None) == (self.permeability is None):
            raise CaseError(
                "is missing, or given beside permeability. Give one of the two.", "k_sat"
            )
        along_axes = self.k_sat or self.permeability
        axes = len(along_axes) if isinstance(along_axes, tuple) else 1
        if self.is_turned and axes == 1:
            raise CaseError(
                "changes nothing in a soil that conducts alike in all directions. Remove it, or "
                "give k_sat for each axis of a mesh in 2D or 3D, the last across the bedding.",
                "azimuth" if self.dip is None else "dip",
            )
        if self.is_turned and axes == 2 and self.dip is None:
            raise CaseError("changes nothing in a section with level beds. Add dip.", "azimuth")
        if not {"theta_r", "theta_s"} & {*self.varied()} and self.theta_r >= self.theta_s:
            raise CaseError(
                f"must be less than theta_s ({self.theta_s:g}), not {self.theta_r:g}.", "theta_r"
            )
        if self.hysteresis == "retention_only" and self.wetting_k_r is not None:
            raise CaseError('is no part of "retention_only". Use "kool_parker".', "wetting_k_r")
        if not self.varied():
            if self.fullest > 1:
                raise CaseError(f"makes θ_s {self.fullest:g}. It must be at most 1.", "water_scale")
            if self.wetting_theta_s is not None and not 0 <= self.trapped_air < 1:
                raise CaseError("must be above theta_r and at most theta_s.", "wetting_theta_s")
        return self

    @staticmethod
    @abstractmethod
    def log_saturation(head: Expression, p: Any) -> Expression:
        """ln S_e, where S_e = (θ - θ_r) / (θ_s - θ_r)."""

    @staticmethod
    @abstractmethod
    def log_k_r(head: Expression, p: Any) -> Expression:
        """ln k_r, where k_r = K / K_sat."""

    @property
    def entry_head(self) -> float:
        """The head at and above which the soil is saturated."""
        return 0.0

    @property
    def saturated_at(self) -> Any:
        """The `entry_head`, as it is scaled."""
        return self.entry_head * (1 if self.head_scale is None else self.head_scale)

    @property
    def fullest(self) -> Any:
        """θ_s, as it is scaled."""
        if self.water_scale is None:
            return self.theta_s
        return self.theta_r + self.water_scale * (self.theta_s - self.theta_r)

    @property
    def is_hysteretic(self) -> bool:
        """Whether it wets and dries along different curves."""
        return any(getattr(self, key) is not None for key in _OF_HYSTERESIS)

    @property
    def trapped_air(self) -> Any:
        """1 - S_e at the end of the main wetting curve."""
        wettest = self.theta_s if self.wetting_theta_s is None else self.wetting_theta_s
        return (self.theta_s - wettest) / (self.theta_s - self.theta_r)

    @property
    def is_turned(self) -> bool:
        """Whether its axes of conductivity differ from the mesh's."""
        return self.dip is not None or self.azimuth is not None

    def parameters(self) -> dict[str, Any]:
        """The numeric keys that the law may read."""
        numeric = {key: value for key, value in self if isinstance(value, _Parameter | np.ndarray)}
        return {key: value for key, value in numeric.items() if key not in _NOT_OF_THE_CURVES}

    def varied(self) -> list[str]:
        """Those of them that vary in space."""
        return [
            key for key, value in self.parameters().items() if not isinstance(value, int | float)
        ]

    @classmethod
    def logarithms(cls, head: Expression, p: dict[str, Any]) -> tuple[Expression, Expression]:
        """ln S_e and ln k_r of unsaturated soil, as both assemblers use them."""
        named = SimpleNamespace(**p)
        if "head_scale" in p:
            head = head / p["head_scale"]
        return _floored(cls.log_saturation(head, named)), _floored(cls.log_k_r(head, named))

    def by_axis(self, key: str, dimension: int) -> tuple[Any, ...]:
        """`k_sat` or `permeability` along each axis of a mesh."""
        given = getattr(self, key)
        if not isinstance(given, tuple):
            return (given,) * dimension
        if len(given) != dimension:
            raise CaseError(
                f"has {len(given)} values for a mesh in {dimension}D. "
                "Give one value, or one for each axis.",
                key,
            )
        return given
