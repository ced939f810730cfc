"""A soil whose curves are given as points."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Annotated, Any, Self

import numpy as np
import ufl
from pydantic import model_validator

from richardsx.inputs import units
from richardsx.inputs.column import Column
from richardsx.inputs.frame import FRAME
from richardsx.inputs.header_units import heading_of
from richardsx.inputs.keys import Converted, Fraction, OrElse, to_number, to_numbers
from richardsx.inputs.quantities import Quantity
from richardsx.runtime.errors import CaseError
from richardsx.soils.soil import Expression, Soil, log1p

# Each row adds to the code that is compiled.
MOST_ROWS = 300


def _points(value: Any, dimension: units.Dimension) -> Any:
    if isinstance(value, Column | Mapping):
        column = Column.read(value)
        return _from_file(column, dimension) if FRAME.get() else column
    if not isinstance(value, list | tuple | np.ndarray):
        raise CaseError('must be a list of numbers, or { file = "...", column = "..." }.')
    return to_numbers(value, dimension)


def _from_file(column: Column, dimension: units.Dimension) -> tuple[float, ...]:
    for key in column.given().keys() - {"file", "column", "unit", "sheet", "decimal"}:
        raise CaseError("is for tables of times. Remove it.", key)
    try:
        sheet, at, values = column.numbers()
        for row in np.flatnonzero(np.isnan(values)).tolist():
            raise CaseError(f'line {sheet.lines[row]}: has no "{column.column}". Add it.')
    except CaseError as error:
        raise CaseError(f"{column.file} {error.problem}", "file") from None
    heading = heading_of(sheet, at, partial(units.measures, wanted=dimension))
    unit = units.parse_unit(column.unit) if column.unit else heading and heading.unit
    if heading and not unit and dimension != units.NUMBER:
        raise CaseError(f'is needed, as the header has "{heading.text}". Add it.', "unit")
    return to_numbers(values * (to_number(Quantity(*unit), dimension) if unit else 1), dimension)


def _listed(dimension: units.Dimension) -> Converted:
    return Converted(partial(_points, dimension=dimension), dimension)


class Tabulated(Soil):
    """Points of θ and K, joined by straight lines on logarithms and carried on beyond the driest.

    The wettest row is saturation. Each list may also be a column: `{ file = , column = , unit = }`.
    """

    head: Annotated[tuple[float, ...], _listed(units.HEAD), OrElse(Column)]
    """The pressure heads, which are 0 or negative, in any order."""
    water_content: Annotated[tuple[float, ...], _listed(units.NUMBER), OrElse(Column)]
    """θ at each."""
    conductivity: Annotated[tuple[float, ...], _listed(units.VELOCITY), OrElse(Column)]
    """K at each. A `k_sat` rescales it."""
    theta_r: Fraction = 0.0
    theta_s: Fraction = 1.0

    @model_validator(mode="before")
    @classmethod
    def _saturated_by_the_table(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping):
            return keys
        keys = dict(keys)
        wanted = {"theta_s": ("water_content", units.NUMBER)}
        if keys.get("permeability") is None:
            wanted["k_sat"] = "conductivity", units.VELOCITY
        for key, (name, dimension) in wanted.items():
            try:
                listed = _points(keys.get(name, ()), dimension)
            except CaseError as error:
                raise error.within(name) from None
            if keys.get(key) is None:
                if not isinstance(listed, tuple):
                    raise CaseError("needs its case to read a file. Give the soil as a dict.", name)
                keys[key] = max(listed, default=1.0)
        return keys

    @model_validator(mode="after")
    def _falls(self) -> Self:
        if not FRAME.get():
            return self
        count = len(self.head)
        if not 3 <= count <= MOST_ROWS or len({*self.head}) < count or max(self.head) > 0:
            problem = f"must be 3 to {MOST_ROWS} different heads, none above 0."
            raise CaseError(f"{problem} A suction is a negative head.", "head")
        for key, least in (("water_content", self.theta_r), ("conductivity", 0.0)):
            if len(values := getattr(self, key)) != count:
                raise CaseError(f"has {len(values)} values for {count} heads. Give one each.", key)
            if not isinstance(least, float):
                raise CaseError("must be one number in a tabulated soil.", "theta_r")
            heads, values = np.array(sorted(zip(self.head, values, strict=True))).T
            for at in np.flatnonzero(np.diff(values) < 0):
                problem = f"falls from a head of {heads[at]:g} to the wetter {heads[at + 1]:g}."
                raise CaseError(f"{problem} Correct it, or fit a law with `richardsx curves`.", key)
            if values[0] < least or len({*values[values > least]}) < 2:
                raise CaseError(f"must be at least {least:g}, with two values above that.", key)
        return self

    @property
    def entry_head(self) -> float:
        return self._knots["entry"]

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | (self._knots if isinstance(self.head, tuple) else {})

    @property
    def _knots(self) -> dict[str, float]:
        return _knots(self.head, self.water_content, self.conductivity, self.theta_r)

    def varied(self) -> list[str]:
        return [k for k, v in super().parameters().items() if not isinstance(v, int | float)]

    @staticmethod
    def log_saturation(head: Expression, p: Any) -> Expression:
        return _joined(head, vars(p), "s")

    @staticmethod
    def log_k_r(head: Expression, p: Any) -> Expression:
        return _joined(head, vars(p), "k")


@cache
def _knots(
    head: tuple[float, ...], water: tuple[float, ...], k: tuple[float, ...], theta_r: float
) -> dict[str, float]:
    """By curve: the slope up to its first point, and then each stretch's start, value and slope."""
    suction, *curves = np.array(sorted(zip(np.negative(head), water, k, strict=True))).T
    curves = [(curves[0] - theta_r) / (curves[0][0] - theta_r), curves[1] / curves[1][0]]
    entry = suction[(curves[0] == 1) & (curves[1] == 1)].max()
    knots = {"entry": 0.0 - float(entry)}
    for name, share in zip("sk", curves, strict=True):
        # Of rows that were rounded to one value, the first stands for all.
        kept = (share > 0) & (np.diff(share, prepend=1) < 0)
        x, y = np.log(suction[kept]), np.log(share[kept])
        slopes = np.diff(y) / np.diff(x) if len(x) > 1 else np.array([-1.0])
        knots[f"{name}_first"] = float((1 - share[kept][0]) / (suction[kept][0] - entry))
        for n, slope in enumerate(slopes.tolist()):
            knots |= {f"{name}_x{n}": x[n], f"{name}_y{n}": y[n], f"{name}_slope{n}": slope}
    return knots


def _joined(head: Expression, p: dict[str, Any], name: str) -> Expression:
    x = ufl.ln(-head)

    def stretch(first: int, end: int) -> Expression:
        if end - first == 1:
            return p[f"{name}_y{first}"] + p[f"{name}_slope{first}"] * (x - p[f"{name}_x{first}"])
        middle = (first + end) // 2
        halves = stretch(first, middle), stretch(middle, end)
        return ufl.conditional(x < p[f"{name}_x{middle}"], *halves)

    count, is_wet = sum(key.startswith(f"{name}_x") for key in p), x < p[f"{name}_x0"]
    straight = log1p(ufl.conditional(is_wet, p[f"{name}_first"] * (head - p["entry"]), 0))
    return ufl.conditional(is_wet, straight, stretch(0, count))
