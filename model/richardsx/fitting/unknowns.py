"""A parameter's place in the cases, and the scale on which an optimiser sees it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from richardsx.case.case import Case
from richardsx.case.dotted_keys import Route, matches
from richardsx.fitting.description import Parameter
from richardsx.inputs import units
from richardsx.inputs.frame import framed
from richardsx.inputs.keys import to_number
from richardsx.inputs.table import Table
from richardsx.runtime.errors import CaseError, about

# These choose cells or times, and so have no derivative.
_FIXED = ("mesh", "regions", "time", "solver", "sections")
# A telling change in a water content, or in any other share.
SHARE_SCALE = 0.1

# By experiment: the route to a value, and what is there.
type Places = dict[str, list[tuple[Route, Any]]]


@dataclass(frozen=True)
class Unknown:
    """Its coordinate is 0 at the `start`, and a change of 1 is a large one.

    That is the logarithm of its distance from a `limit`, or else its change over a `scale`.
    """

    name: str
    places: Places
    axis: str | None
    start: float
    low: float
    high: float
    limit: float | None
    scale: float
    # The centre and the deviation of its prior, of logarithms if that is lognormal.
    prior: tuple[float, float] | None
    is_lognormal: bool

    def value(self, coordinate: Any) -> Any:
        """At this coordinate, but within its bounds."""
        if self.limit is None:
            return np.clip(self.start + self.scale * coordinate, self.low, self.high)
        with np.errstate(over="ignore"):
            found = self.limit + (self.start - self.limit) * np.exp(coordinate)
        return np.clip(found, self.low, self.high)

    def slope(self, value: Any) -> Any:
        """Of the value by the coordinate."""
        return self.scale if self.limit is None else value - self.limit

    def coordinate(self, value: float) -> float:
        """Of this value."""
        if self.limit is None:
            return (value - self.start) / self.scale
        ratio = (value - self.limit) / (self.start - self.limit)
        return math.log(ratio) if ratio > 0 else -math.inf

    @property
    def bounds(self) -> list[float]:
        """Of the coordinate."""
        return sorted(map(self.coordinate, (self.low, self.high)))

    def from_prior(self, value: float) -> tuple[float, float]:
        """The residual of its prior, and that residual's slope by the value."""
        centre, deviation = self.prior or (0.0, math.inf)
        if self.is_lognormal:
            return (math.log(abs(value)) - centre) / deviation, 1 / (value * deviation)
        return (value - centre) / deviation, 1 / deviation

    def changes(self, experiment: str, value: float, earlier: dict[Route, Any]) -> dict[Route, Any]:
        """What gives an experiment this value, after `earlier` changes to other axes."""
        found = self.places.get(experiment, [])
        return {route: self._put(earlier.get(route, old), value) for route, old in found}

    def _put(self, old: Any, value: float) -> Any:
        if not isinstance(old, tuple):
            return value
        if self.axis:
            return tuple(value if a == self.axis else each for a, each in _by_axis(old).items())
        return tuple(value * float(each) / float(old[0]) for each in old)


def places_of(parameter: Parameter, cases: dict[str, Case]) -> Places:
    """Each of its keys must be in some experiment."""
    places: Places = {}
    for key in parameter.key:
        failures = []
        for name, case in cases.items():
            try:
                found = matches(case, key) if parameter.experiment in (None, name) else []
            except CaseError as error:
                failures.append(error)
            else:
                places[name] = places.get(name, []) + found
        if len(failures) == (1 if parameter.experiment else len(cases)):
            raise CaseError(f'"{key}": {failures[0].problem}', "key")
        if key.split(".")[0] in _FIXED:
            raise CaseError(f'"{key}" chooses cells or steps, so it cannot be fitted.', "key")
    return {name: found for name, found in places.items() if found}


def unknown(parameter: Parameter, cases: dict[str, Case]) -> Unknown:
    """The first place that has it gives the first guess, and the unit of its other keys."""
    places = places_of(parameter, cases)
    name, ((route, _), *_) = next(iter(places.items()))
    starts = [_number(each, parameter) for found in places.values() for _, each in found]
    if hasattr(starts[0], "dimension") and len({cases[each].units for each in places}) > 1:
        raise CaseError("is shared by experiments in different units. Give them the same.", "key")
    ((_, holder),) = matches(cases[name], ".".join(route[:-1]))
    with framed(cases[name].frame):
        return scaled(parameter, places, starts[0], limits_of(holder, route[-1]))


def scaled(parameter: Parameter, places: Places, first: float, limits: dict[str, float]) -> Unknown:
    """With this first guess, within the `limits` of its key. Its numbers are read in the frame."""
    start, dimension = float(first), getattr(first, "dimension", units.NUMBER)

    def number(key: str, otherwise: float = math.nan) -> float:
        with about(key):
            given = getattr(parameter, key)
            return otherwise if given is None else float(to_number(given, dimension))

    least = limits.get("minimum", limits.get("exclusiveMinimum", -math.inf))
    most = limits.get("maximum", limits.get("exclusiveMaximum", math.inf))
    low, high = max(number("low", least), least), min(number("high", most), most)
    if low >= high:
        raise CaseError(f"must be below high ({high:g}).", "low")
    if not low <= start <= high:
        problem = f"leaves out the case's value, {start:g}, which is the first guess."
        raise CaseError(f"{problem} Change one of them.", "low" if start < low else "high")
    limit = limits.get("exclusiveMinimum", limits.get("exclusiveMaximum"))
    if parameter.log is not None:
        limit = (limit or 0.0) if parameter.log else None
    if limit == start:
        raise CaseError("needs a first guess that is not 0.", "log")
    scale = SHARE_SCALE if (least, most) == (0, 1) else abs(start) or 1.0
    scale = max(scale, 1.0) if dimension == units.NUMBER and not limits else scale
    scale = (
        (high - low) / 4
        if high - low < 4 * scale or (not start and high - low < math.inf)
        else scale
    )
    prior = None
    if parameter.mean is not None:
        prior = number("mean"), number("deviation")
    elif parameter.median is not None:
        if number("median") * start <= 0 or (limit is None and low < 0 < high):
            raise CaseError("needs a value that keeps its sign. Add log = true.", "median")
        prior = math.log(abs(number("median"))), float(parameter.log_deviation or 0)
    if prior and prior[1] <= 0:
        raise CaseError("must be greater than 0.", "deviation")
    about_it = parameter.name, places, parameter.axis, start, low, high, limit, scale, prior
    return Unknown(*about_it, parameter.median is not None)


def _by_axis(values: tuple[Any, ...]) -> dict[str, Any]:
    return dict(zip(("z", "xz", "xyz")[len(values) - 1], values, strict=True))


def _number(value: Any, parameter: Parameter) -> float:
    is_by_axis = isinstance(value, tuple) and parameter.key[0].endswith(("k_sat", "permeability"))
    if parameter.axis and not (is_by_axis and parameter.axis in _by_axis(value)):
        raise CaseError("needs a soil with a k_sat for each axis, that one included.", "axis")
    if is_by_axis and all(isinstance(each, float) for each in value):
        return _by_axis(value)[parameter.axis] if parameter.axis else value[0]
    if not isinstance(value, float):
        problem = f'"{parameter.key[0]}" is not one number in the case.'
        raise CaseError(f"{problem} Give it one there, as the first guess.", "key")
    return value


def limits_of(holder: Table, name: str) -> dict[str, float]:
    """Those that a table puts on its key, by their names in JSON Schema."""
    if name in ("k_sat", "permeability"):
        return {"exclusiveMinimum": 0.0}
    field = next(f for key, f in type(holder).model_fields.items() if (f.alias or key) == name)
    optional = getattr(field.annotation, "__args__", ())
    found: dict[str, float] = {}
    for each in (*field.metadata, *(m for a in optional for m in getattr(a, "__metadata__", ()))):
        found |= getattr(getattr(each, "func", None), "limits", {})
    return found
