"""Keys that cannot act in their case. Released cases have them, so they get a notice."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from richardsx.case.boundaries import Vent
from richardsx.case.solutes import idle_solute_keys

if TYPE_CHECKING:
    from richardsx.case.case import Case

_STEP_KEYS = (
    *("time_scheme", "time_weight", "tolerance", "saturation_change"),
    *("iteration_control", "step", "first_step", "max_step"),
)


def idle_keys(case: "Case") -> Iterator[str]:
    """A sentence for each."""
    for key, reason in _found(case):
        yield f"{key} has no effect, as {reason}."


def _found(case: "Case") -> Iterator[tuple[str, str]]:
    for name in sorted(case.soils.keys() - {zone.soil for zone in case.zones}):
        yield f"soils.{name}", "no region has that soil"
    for key, boundary in case.parts("boundaries"):
        if isinstance(boundary, Vent) and not case.air:
            yield key, "it passes no water, and the case has no [air]"
    for key in case.solver.given():
        if case.time.steady and key in _STEP_KEYS:
            yield f"solver.{key}", "a steady run chooses its own steps"
        elif key == "max_step" and case.solver.step:
            yield "solver.max_step", "step sets the length"
    yield from idle_solute_keys(case)
    if case.initial.branch and not case.hysteretic:
        yield "initial.branch", "no soil has hysteresis"
    for name in case.hysteretic * case.time.steady:
        yield f"soils.{name}.hysteresis", "a steady run keeps to the main curve of initial.branch"
    by_permeability = any(soil.permeability is not None for soil in case.soils.values())
    if case.water and "viscosity" in case.water.given() and not (case.air or by_permeability):
        yield "water.viscosity", "every soil has its k_sat, and the case has no [air]"
