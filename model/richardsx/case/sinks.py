"""Water that enters or leaves inside the soil: sources, roots, wells, drains and drippers."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from richardsx.case.conditions import (
    Concentrations,
    Condition,
    Exchange,
    Items,
    Nodal,
    Response,
    Site,
    Uptake,
)
from richardsx.case.growth import Growth
from richardsx.case.places import Selection
from richardsx.case.stress import STRESSES, Stress
from richardsx.case.trigger import Trigger
from richardsx.inputs import units
from richardsx.inputs.keys import POSITIVE, Converted, Length, Name, Number, to_number, within
from richardsx.inputs.series import Series
from richardsx.inputs.table import one_of
from richardsx.inputs.varying import Demand, Times, Value, varying
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats

Flow = Annotated[Value, varying(units.FLOW)]


class Sink(Exchange):
    """An exchange inside the domain. As everywhere, inflow is positive."""

    def flow(self, key: str, time: Times) -> Nodal:
        """A volume per time for the whole sink, which may vary in time but not in space."""
        return self.of_time_alone(key, time, "is the whole sink's")


class Spread(Sink, Selection):
    """A sink throughout the cells that its ranges, `group` and `region` select."""

    region: Name | None = None
    """The name of a region to which it keeps."""


class Source(Spread):
    """An inflow throughout the selected cells: a `rate` per unit volume, or a `total`."""

    rate: Annotated[Value, varying(units.PER_TIME)] | None = None
    """Inflow per unit volume of soil."""
    total: Flow | None = None
    """Inflow in all: per unit area in 1D, and per unit width in a plane section."""

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        if (self.rate is None) == (self.total is None):
            raise CaseError("needs exactly one of: rate, total.")
        return self

    def condition(self, site: Site, time: Times) -> Condition:
        if self.rate is not None:
            return Condition(inflow=self.value("rate", site.points, time) * site.size)
        return Condition(inflow=self.flow("total", time) * site.share)


class UflTerm(Spread):
    """A term of the user's own. A subclass adds its parameters as keys and writes it in UFL."""

    @abstractmethod
    def inflow(self, head: Any, test: Any, x: Any, t: Any) -> Any:
        """The integrand of the inflow per unit volume, times the test function. x ends in z."""

    def condition(self, site: Site, time: Times) -> Condition:
        return Condition()


# Root density against depth as a share of the rooting depth.
_SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "uniform": np.ones_like,
    "linear": lambda depth: 1 - depth,
    # Hoffman and van Genuchten (1983): even over the top fifth, then falling to nothing.
    "trapezoid": lambda depth: np.minimum(1, (1 - depth) / 0.8),
    # 95% of an endless exponential lies within the rooting depth.
    "exponential": lambda depth: np.exp(-3 * depth),
}


def _stress(given: Any) -> Stress:
    keys = {"model": given} if isinstance(given, str) else given
    return one_of(Stress, "model", STRESSES).convert(keys)


class Roots(Spread):
    """Potential transpiration per unit of level ground, drawn by root density and cut by stress.

    With `compensation` below 1, unstressed roots make up for the others until the root zone's
    mean stress factor falls to that value (Jarvis, 1989).
    """

    transpiration: Demand | None = None
    """Potential transpiration, unless a boundary's `crop` gives it."""
    crop: Name | None = None
    """The name of that boundary, if several have a crop."""
    depth: Annotated[Value, varying(units.LENGTH, non_negative=True)] | None = None
    """The rooting depth below the ground. With a table or a formula of t, the roots grow."""
    growth: Growth | None = None
    """Or they grow to that depth along a logistic curve."""
    distribution: Literal["uniform", "linear", "trapezoid", "exponential"] | None = None
    """Root density down to that depth, by default linear."""
    density: Annotated[Value, varying(units.NUMBER, non_negative=True, in_time=False)] | None = None
    """Root density on any scale, as a profile or a formula. With t in it, the roots grow."""
    stress: Annotated[Stress, Converted(_stress)] = "feddes"  # type: ignore[assignment]
    """A stress function: its name, or a table with its `model`."""
    compensation: Annotated[Number, POSITIVE, within(high=1)] = 1.0
    """1 for none; near 0 for full compensation."""
    max_concentration: Concentrations = {}  # noqa: RUF012
    """By solute, the most that the water which they take may hold. Without it they take all."""
    has_uptake = True

    @model_validator(mode="after")
    def _has_a_depth(self) -> Self:
        if self.concentration:
            raise CaseError("is for water that enters. Use max_concentration.", "concentration")
        if self.depth is None and (self.distribution or (self.density is None and self.z is None)):
            raise CaseError("is missing. Give a rooting depth, a density or a range of z.", "depth")
        if self.depth == 0:
            raise CaseError("must be greater than 0, not 0.", "depth")
        if self.growth and not isinstance(self.depth, float):
            raise CaseError(
                "must be one number beside growth: the depth when fully grown.", "depth"
            )
        if self.crop and self.transpiration is not None:
            raise CaseError("is given beside transpiration. Keep one of the two.", "crop")
        return self

    @property
    def grow(self) -> bool:
        """Whether their density changes, and so is left out of their `weights`."""
        return "density" in self.formulas_of_time() or self._deepen

    @property
    def _deepen(self) -> bool:
        return bool(self.growth) or not isinstance(self.depth, float | None)

    def weights(self, points: Floats, depth: Floats) -> Floats:
        """Root density, on any scale, at points that are `depth` below the ground."""
        if isinstance(self.depth, float) and not self.growth:
            density = self._shape(depth, self.depth)
        else:
            known = self.depth.values if isinstance(self.depth, Series) else [self.depth]
            deepest = max(each if isinstance(each, float) else np.inf for each in known)
            density = np.where(depth <= deepest * (1 + 1e-5), 1.0, 0.0)
        if self.density is not None and "density" not in self.formulas_of_time():
            density = density * self.value("density", points, 0.0, non_negative=True)
        return density

    def grown(self, points: Floats, depth: Nodal, time: Times) -> Floats:
        """The factor on those weights at this time."""
        factor = np.ones(len(points))
        if "density" in self.formulas_of_time():
            factor = factor * self.value("density", points, time, non_negative=True)
        if not self._deepen:
            return factor
        reach = self.of_time_alone("depth", time, "is that of all the roots")
        return factor * self._shape(depth, self.growth.depth(time, reach) if self.growth else reach)

    def _shape(self, depth: Nodal, reach: Nodal) -> Floats:
        relative = np.maximum(depth / np.maximum(reach, 1e-100), 0)
        # A node on the limit has roots on one side only.
        within_reach = np.where(np.abs(relative - 1) <= 1e-5, 0.5, relative < 1) * (reach > 0)
        return _SHAPES[self.distribution or "linear"](np.minimum(relative, 1)) * within_reach

    def condition(self, site: Site, time: Times) -> Condition:
        rate, demand = self._demand(site, time)
        curve = self.stress.curve_at(time, site.points, rate)
        if curve and self.compensation < 1:
            curve = replace(curve, compensation=self.compensation)
        return Condition(inflow=-demand, uptake=curve)

    def condition_without_uptake(self, site: Site, times: Floats) -> Condition:
        for key in self.stress.formulas_of_time():
            # So that a fault in it shows before the run.
            self.stress.value(key, site.points, times)
        return Condition(inflow=-self._demand(site, times)[1])

    @property
    def items(self) -> tuple[str, ...]:
        return ("potential_transpiration",)

    def itemise(self, given: float, supply: float, excess: float, deficit: float) -> Items:
        return (-given,)

    def _demand(self, site: Site, time: Times) -> tuple[Nodal, Floats]:
        """The potential transpiration, and each node's part of it."""
        rate = self.value("transpiration", site.points, time, non_negative=True)
        demand = rate * site.level_area
        if site.whole:
            points, depths, shares = site.whole
            here = self.grown(site.points, site.depth, time)
            roots = np.sum(self.grown(points, depths, time) * shares, axis=-1, keepdims=True)
            demand = demand * here / np.where(roots, roots, 1)
        return rate, demand


def _stretch(value: Any) -> tuple[float, float]:
    ends = value if isinstance(value, list | tuple) else (value, value)
    if len(ends) != 2:
        raise CaseError("must be one number, or the two ends: [from, to].")
    return to_number(ends[0], units.LENGTH), to_number(ends[1], units.LENGTH)


Stretch = Annotated[tuple[float, float], Converted(_stretch, units.LENGTH, takes_one=True)]


class Pipe(Sink):
    """A straight line. Each coordinate is one number, or its values at the two ends."""

    x: Stretch | None = None
    """One number, or the values at the two ends."""
    y: Stretch | None = None
    """As x. A drain without it crosses the whole mesh."""
    z: Stretch | None = None
    """As x. A well without it crosses the whole mesh."""
    # The axis along which it crosses the whole mesh if that coordinate is left out.
    runs_along: ClassVar[str]
    # A node stops yielding over this much head, as a share of the distance between nodes.
    DRYING: ClassVar[float] = 0.1

    def yielding(self, site: Site) -> tuple[Nodal, Nodal]:
        """The heads at which each node starts to yield, and yields fully."""
        return site.threshold, site.threshold + self.DRYING * site.spacing


class Well(Pipe):
    """A screen that injects `rate`, or pumps if that is negative, in proportion to conductivity.

    The pump draws on the wet part of the screen alone, and falls short once all of it is dry.
    """

    rate: Flow
    """Inflow in all: per unit area in 1D, and per unit width in a plane section."""
    trigger: Trigger | None = None
    """When it runs, as a buried dripper, if not always."""
    runs_along = "z"
    has_uptake = True
    # The pump keeps its rate while this share of the screen's yield is under water.
    LEAST_WET: ClassVar[float] = 0.05

    def condition(self, site: Site, time: Times) -> Condition:
        rate = self.flow("rate", time)
        if np.all(rate >= 0):
            return Condition(inflow=rate * site.share)
        uptake = Uptake([self.yielding(site)], compensation=self.LEAST_WET)
        return Condition(inflow=rate * site.share, uptake=uptake)

    @property
    def items(self) -> tuple[str, ...]:
        return ("demand",)

    def itemise(self, given: float, supply: float, excess: float, deficit: float) -> Items:
        return (given,)


class Drain(Pipe):
    """A tile drain without entry resistance. It takes water from saturated soil above its level.

    The water in the pipe stands at its centre.
    """

    radius: Annotated[Length, POSITIVE] | None = None
    """The pipe's effective radius. Without it, the cells around the drain set its size."""
    runs_along = "y"
    has_uptake = True

    def condition(self, site: Site, time: Times) -> Condition:
        held = np.isinf(site.conductance)
        start, full = self.yielding(site)
        # A node above the pipe gains its height as soon as it yields.
        height, width = start - site.lift, full - start

        def head_above_pipe(head: Floats) -> tuple[Floats, Floats]:
            along = (head - start) / width
            on_ramp = (along >= 0) & (along <= 1)
            value = np.maximum(head - start, 0) + height * np.clip(along, 0, 1)
            return value, np.where(along >= 0, 1 + on_ramp * height / width, 0.0)

        ends = {"start": start, "width": width, "height": height}
        response = Response("head_above_pipe", ends, head_above_pipe)
        return Condition(
            inflow=-np.where(held, 0, site.conductance),
            upper=np.where(held, 0, np.inf),
            uptake=Uptake([(start, full)], response, limited=False),
        )


def _on_the_ground(z: Any) -> None:
    if z is not None:
        raise CaseError('is the ground\'s, so remove it. A buried dripper is a "well".')


class Emitter(Pipe):
    """A dripper on the ground. Its water forms a thin pond, as wide as the soil needs to take it.

    The pond spreads alike in all directions, whatever the slope.
    """

    rate: Annotated[Value, varying(units.FLOW, non_negative=True)]
    """Inflow in all: per unit area in 1D, and per unit width in a plane section."""
    y: Stretch | None = None
    """As x. Two ends make a drip line."""
    z: Annotated[None, Converted(_on_the_ground)] = None
    trigger: Trigger | None = None
    """When it runs, if not always."""
    runs_along = ""

    def condition(self, site: Site, time: Times) -> Condition:
        if np.min(rate := self.flow("rate", time)) < 0:
            when = np.ravel(time)[np.argmin(rate)]
            raise CaseError(f"is negative at t = {when:g}. Wrap it in maximum(0, ...).", "rate")
        return Condition(inflow=rate * site.share)


SINK_TYPES: dict[str, type[Sink]] = {
    "source": Source,
    "roots": Roots,
    "well": Well,
    "drain": Drain,
    "emitter": Emitter,
}
